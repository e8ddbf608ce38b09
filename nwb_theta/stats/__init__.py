"""Estimates and their errors, the regression that holds covariates equal, and surrogate tests."""
