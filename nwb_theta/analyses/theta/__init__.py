"""Theta cycles and their spectral components (Lopes-dos-Santos et al. 2018)."""
