"""Recordings on the DANDI archive, by their dandi:// addresses."""
