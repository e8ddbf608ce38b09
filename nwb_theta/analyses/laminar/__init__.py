"""Probes, layers and gamma across them (Guardamagna 2023, López-Madrona 2020)."""
