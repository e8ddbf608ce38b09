"""How strongly an amplitude depends on a phase."""

import numba
import numpy as np
from scipy.special import xlogy

from nwb_theta.numerics.arrays import Complexes, Floats, Ints
from nwb_theta.numerics.circular import bin_centres

_TILE = 512  # samples whose amplitudes stay in the processor's cache over all shifts


def bin_means(sums: Floats, counts: Floats) -> Floats:
    """NaN for an empty bin."""
    return sums / np.where(counts > 0, counts, np.nan)


def _shares(means: Floats) -> Floats:
    return bin_means(means, means.sum(axis=-1, keepdims=True, dtype=float))


def modulation_index(means: Floats) -> Floats:
    """The index of Tort et al. 2008, from the mean amplitude in each phase bin (last axis)."""
    shares = _shares(means)
    return np.maximum(1 + xlogy(shares, shares).sum(axis=-1) / np.log(means.shape[-1]), 0)


def modulation_vector(means: Floats) -> Complexes:
    """The mean vector of Canolty et al. 2006 over the mean amplitude, with bins weighted equally.

    Equal weights keep a wave that lingers in some phases from showing as coupling.
    """
    return _shares(means) @ np.exp(1j * bin_centres(means.shape[-1]))


@numba.njit(cache=True, nogil=True, fastmath=True)
def add_by_bin(bins: Ints, values: Floats, cuts: Ints, sums: Floats, counts: Floats) -> None:
    """Add (time, column) `values` into (cut, bin, column) `sums`, and count into (cut, bin).

    For each cut, `bins` is cut there and its two parts are swapped. Bin -1 is left out.
    """
    size, width = values.shape
    for start in range(0, size, _TILE):
        for row, cut in enumerate(cuts):
            for time in range(start, min(start + _TILE, size)):
                index = bins[time + cut if time + cut < size else time + cut - size]
                if index >= 0:
                    counts[row, index] += 1
                    for column in range(width):
                        sums[row, index, column] += values[time, column]
