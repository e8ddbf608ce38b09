"""Tracks and mazes, and the animal's movement along them."""
