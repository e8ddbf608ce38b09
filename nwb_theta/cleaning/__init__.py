"""Artefacts, clipped samples and mains hum: signals in, signals out."""
