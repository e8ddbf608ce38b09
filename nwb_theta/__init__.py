"""Describe every hippocampal theta cycle of an NWB file."""
