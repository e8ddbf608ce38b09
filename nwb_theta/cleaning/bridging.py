"""Estimating the samples that were clipped or lost from those around them.

This is least-squares autoregressive interpolation (Janssen, Veldhuis and Vries 1986): the values
that are likeliest under the channel's own spectrum. They continue the rhythms that enter and leave
the gap, and add no corner or step, whose energy would pass for gamma.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_toeplitz, solveh_banded

from nwb_theta.cleaning.spoilt import LOST, patched
from nwb_theta.numerics.arrays import Floats, Ints

ORDER = 16
_WHITE_SHARE = 1e-4  # keeps the model tame where a filter has left a band empty
_TAPER = 200
_NEWTON_STEPS = 6
# A clipped value lay somewhere beyond the rail. A logarithmic barrier of this weight per second
# moves the estimate from the likeliest value, often the rail itself, to about the mean one.
_BARRIER_HZ = 250.0
_STRONGEST_BARRIER = 0.6


def bridged(values: Floats, kinds: NDArray[np.int8], rate_hz: float) -> Floats:
    """Replace one channel's unknown samples by their likeliest values.

    `kinds` is 0 where a sample is sound, 1 or -1 where the truth is above or below it, or LOST.
    """
    result = patched(values, kinds == LOST)
    if len(values) <= 2 * ORDER or not np.ptp(result):
        return result
    unknown = np.flatnonzero(kinds)
    precision = precision_row(result)
    matrix = _banded(precision, unknown)
    descent = -np.convolve(np.pad(result, ORDER, mode="edge"), precision, "valid")[unknown]
    change = solveh_banded(matrix, descent, lower=True, check_finite=False)
    if (clipped := kinds[unknown] != LOST).any():
        sides = np.where(clipped, kinds[unknown], 0)
        weight = min(_BARRIER_HZ / rate_hz, _STRONGEST_BARRIER)
        beyond = np.maximum(sides * change, 0) + 0.05 * np.diff(result).std()
        for _ in range(_NEWTON_STEPS):
            stiffer = matrix.copy(order="F")
            stiffer[0] += clipped * weight / beyond**2
            pushed = descent + 2 * sides * weight / beyond
            change = solveh_banded(stiffer, pushed, True, lower=True, check_finite=False)
            beyond = np.where(clipped, np.maximum(sides * change, beyond / 4), 1)
        change = np.where(clipped, sides * beyond, change)
    result[unknown] += change
    return result


def precision_row(values: Floats) -> Floats:
    """Estimate one row of the inverse covariance, by an autoregressive model of the differences."""
    steps = np.diff(values)
    ramp = np.arange(1, len(steps) + 1) / _TAPER
    steps *= np.minimum(np.minimum(ramp, ramp[::-1]), 1)
    lags = np.array([steps[lag:] @ steps[: len(steps) - lag] for lag in range(ORDER)])
    lags[0] *= 1 + _WHITE_SHARE
    whitening = np.r_[1, -solve_toeplitz(lags[:-1], lags[1:])]
    variance = whitening @ lags / len(steps)
    whitening = np.convolve(whitening, [1, -1])
    return np.correlate(whitening, whitening, "full") / variance


def _banded(precision: Floats, unknown: Ints) -> Floats:
    """Build the inverse covariance among the unknown samples, by diagonals."""
    by_lag, count = np.r_[precision[ORDER:], 0], len(unknown)
    matrix = np.zeros((min(ORDER + 1, count), count))
    for row, diagonal in enumerate(matrix):
        lags = unknown[row:] - unknown[: count - row]
        diagonal[: count - row] = by_lag[np.minimum(lags, ORDER + 1)]
    return matrix
