"""Models of spiking over position, theta phase and gamma balance (Guardamagna et al. 2023)."""
