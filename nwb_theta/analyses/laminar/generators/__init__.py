"""Pathway-specific generators of the laminar LFP (López-Madrona et al. 2020)."""
