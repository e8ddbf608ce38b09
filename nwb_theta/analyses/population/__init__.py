"""Spectral components and the population (Lopes-dos-Santos et al. 2018)."""
