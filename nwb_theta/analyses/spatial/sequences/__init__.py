"""Decoded theta sequences (Zheng et al. 2016) and their scores (Guardamagna et al. 2023)."""
