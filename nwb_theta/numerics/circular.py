"""Angles in radians."""

import numpy as np
from numpy.typing import ArrayLike

from nwb_theta.numerics.arrays import Floats, Ints

TAU = 2 * np.pi


def wrap(angles: ArrayLike) -> Floats:
    """Into [0, 2π)."""
    angles = np.asarray(angles)
    wrapped = angles - TAU * np.floor(angles / TAU)  # `mod` is several times slower
    return np.where((wrapped < 0) | (wrapped >= TAU), 0.0, wrapped)  # rounding near a whole turn


def difference(first: ArrayLike, second: ArrayLike) -> Floats:
    """`first - second` the short way round, in [-π, π)."""
    return wrap(np.subtract(first, second) + np.pi) - np.pi


def mean_vector(angles: Floats) -> complex:
    """Its angle is the circular mean, and its length the resultant length. NaN for no angles."""
    return complex(np.mean(np.exp(1j * angles))) if len(angles) else complex(np.nan, np.nan)


def bin_centres(n_bins: int) -> Floats:
    return (np.arange(n_bins) + 0.5) * TAU / n_bins


def bin_index(angles: Floats, n_bins: int) -> Ints:
    """Which of `n_bins` equal bins from 0 holds each angle; -1 for NaN."""
    bins = np.floor(angles * (n_bins / TAU))
    return np.fmax(bins - n_bins * np.floor(bins / n_bins), -1).astype(np.int64)
