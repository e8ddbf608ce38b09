"""Empirical mode decomposition of long signals."""
