"""Angles in radians."""

import numpy as np
from numpy.typing import ArrayLike

from nwb_theta.numerics.arrays import Floats, Ints

TAU = 2 * np.pi


def wrap(angles: ArrayLike) -> Floats:
    """Into [0, 2π)."""
    wrapped = np.mod(angles, TAU)
    return np.where(wrapped >= TAU, 0.0, wrapped)  # a tiny negative angle rounds up to 2π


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
    scaled = np.floor(np.nan_to_num(angles) * (n_bins / TAU)).astype(np.int64)
    return np.where(np.isnan(angles), -1, scaled % n_bins)
