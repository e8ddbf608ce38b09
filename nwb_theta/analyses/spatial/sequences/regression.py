"""A line through each cycle's posterior, and Zheng's shuffle test of it.

The paper fits 1000 positions drawn from each window's posterior. That regression converges to
one that depends only on each window's first two moments, which is what is computed here.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.ragged import Ragged

_BREAKING_SILENCE = 2  # adjacent windows without a spike


@dataclass(frozen=True)
class Lines:
    """One fit per cycle, with position in bins."""

    slope: Floats
    """Bins per unit of time."""
    centre: Floats
    """The line's position at the mean time of the fitted windows."""
    r2: Floats
    p_r2: Floats
    """The share of shuffles with as high an R²."""
    p_residual: Floats
    """The share of shuffles with as low a residual sum of squares."""


def longest_stretch(layout: Ragged, spiking: Bools) -> Bools:
    """The spiking windows of each cycle's longest unbroken stretch; of equal ones, the first."""
    index = np.flatnonzero(spiking)
    chosen = np.zeros(len(spiking), bool)
    if not len(index):
        return chosen
    rows = layout.rows[index]
    opens = np.r_[True, (np.diff(index) > _BREAKING_SILENCE) | (np.diff(rows) > 0)]
    lengths = index[np.roll(opens, -1)] - index[opens]
    by_length = np.lexsort((-lengths, rows[opens]))
    longest = by_length[np.unique(rows[opens][by_length], return_index=True)[1]]
    chosen[index] = np.isin(np.cumsum(opens) - 1, longest)
    return chosen


def fit_lines(
    posteriors: Floats, times: Floats, layout: Ragged, shuffles: int, rng: np.random.Generator
) -> Lines:
    """Fit (window, bin) posteriors against time; NaN for a cycle with under two windows.

    Each shuffle shifts every window circularly by its own random distance. The cycles of one call
    share their draws, so memory grows with shuffles and not with cycles × shuffles.
    """
    longest = layout.lengths.max(initial=0)
    shifts = rng.integers(posteriors.shape[1], size=(longest, shuffles), dtype=np.uint32)
    centred = times - layout.means(times)[layout.rows]
    return Lines(*_fit(posteriors, centred, layout.bounds, shifts))


@njit(cache=True, nogil=True)
def _shifted_moments(probabilities: Floats, first: Floats, second: Floats) -> None:
    """Fill in the mean bin and the mean squared bin after each circular shift."""
    size = len(probabilities)
    scale = 1 / probabilities.astype(np.float64).sum()
    mean = square = 0.0
    for position in range(size):
        mean += scale * probabilities[position] * position
        square += scale * probabilities[position] * position**2
    for shift in range(size):
        first[shift], second[shift] = mean, square
        wrapping = scale * probabilities[size - 1 - shift]
        square += 2 * mean + 1 - wrapping * size**2
        mean += 1 - wrapping * size


@njit(cache=True, nogil=True)
def _quality(sums: Floats, draw: int, n_windows: int, spread: float) -> tuple[float, float]:
    """R² and the residual sum of squares, from the sums of x, x² and t·x."""
    total = sums[1, draw] - sums[0, draw] ** 2 / n_windows
    explained = sums[2, draw] ** 2 / spread
    return min(explained / max(total, 1e-9), 1.0), total - explained


@njit(cache=True, nogil=True)
def _fit(posteriors: Floats, times: Floats, bounds: Ints, shifts: Ints) -> Floats:
    shuffles = shifts.shape[1]
    fits = np.full((5, len(bounds) - 1), np.nan)
    first, second = np.empty(posteriors.shape[1]), np.empty(posteriors.shape[1])
    sums = np.empty((3, shuffles + 1))  # the last draw is the observation
    for cycle in range(len(bounds) - 1):
        start, n_windows = bounds[cycle], bounds[cycle + 1] - bounds[cycle]
        if n_windows < 2:
            continue
        sums[:] = 0
        for window in range(n_windows):
            _shifted_moments(posteriors[start + window], first, second)
            time = times[start + window]
            for draw in range(shuffles + 1):
                shift = shifts[window, draw] if draw < shuffles else np.uint32(0)
                sums[0, draw] += first[shift]
                sums[1, draw] += second[shift]
                sums[2, draw] += time * first[shift]
        spread = np.sum(times[start : start + n_windows] ** 2)
        r2, residual = _quality(sums, shuffles, n_windows, spread)
        as_high = as_low = 0
        for draw in range(shuffles + 1):
            shuffled_r2, shuffled_residual = _quality(sums, draw, n_windows, spread)
            as_high += shuffled_r2 >= r2
            as_low += shuffled_residual <= residual
        fits[0, cycle], fits[1, cycle] = sums[2, -1] / spread, sums[0, -1] / n_windows
        fits[2, cycle] = r2
        fits[3, cycle], fits[4, cycle] = as_high / (shuffles + 1), as_low / (shuffles + 1)
    return fits


def significant(r2: Floats, p_r2: Floats, p_residual: Floats, alpha: float, flat: float) -> Bools:
    """Zheng's two rules: a high R², or small residuals among the `flat` share of lowest R²."""
    is_flat = r2 < np.quantile(r2, flat)
    return (p_r2 < alpha) | (is_flat & (p_residual < alpha))
