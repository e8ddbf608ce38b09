"""Spiking compared between gamma states (Guardamagna et al. 2023)."""
