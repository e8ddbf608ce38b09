"""Angles in radians."""

import numpy as np
from numpy.typing import ArrayLike

from nwb_theta.numerics.arrays import Floats, Ints

TAU = 2 * np.pi


def wrap(angles: ArrayLike) -> Floats:
    """Wrap angles into [0, 2π)."""
    angles = np.asarray(angles)
    wrapped = angles - TAU * np.floor(angles / TAU)  # `mod` is several times slower
    return np.where((wrapped < 0) | (wrapped >= TAU), 0.0, wrapped)  # rounding near a whole turn


def difference(first: ArrayLike, second: ArrayLike) -> Floats:
    """Compute the circular difference `first - second`, in [-π, π)."""
    return wrap(np.subtract(first, second) + np.pi) - np.pi


def mean_vector(angles: Floats) -> complex:
    """Compute the mean resultant vector, whose angle is the circular mean; NaN for no angles."""
    return complex(np.mean(np.exp(1j * angles))) if len(angles) else complex(np.nan, np.nan)


def bin_centres(n_bins: int) -> Floats:
    return (np.arange(n_bins) + 0.5) * TAU / n_bins


def bin_index(angles: Floats, n_bins: int) -> Ints:
    """Assign each angle to one of `n_bins` equal bins from 0; -1 for NaN."""
    bins = np.floor(angles * (n_bins / TAU))
    return np.fmax(bins - n_bins * np.floor(bins / n_bins), -1).astype(np.int64)
