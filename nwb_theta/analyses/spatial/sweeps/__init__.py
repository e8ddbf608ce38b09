"""Theta sweeps, measured from all cycles of a recording at once."""
