"""Theta synchrony and theta-gamma coupling (López-Madrona et al. 2020)."""
