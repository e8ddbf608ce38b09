"""A line through each cycle's posterior, and Zheng's shuffle test of it.

The paper fits 1000 positions drawn from each window's posterior. That regression converges to
one that depends only on each window's first two moments, which is what is computed here.
"""

from dataclasses import dataclass

import numpy as np

from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.compiling import compiled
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
    """Select the spiking windows of each cycle's longest unbroken stretch, the first if tied."""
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
    shifts = np.pad(shifts, ((0, 0), (0, 1)))  # the last draw is the observation
    centred = times - layout.means(times)[layout.rows]
    fits, sums = np.full((5, len(layout)), np.nan), np.empty((3, shuffles + 1))
    _fit(posteriors, centred, layout.bounds, shifts, fits, sums, np.empty((2, posteriors.shape[1])))
    return Lines(*fits)


def weighted_slopes(x: Floats, y: Floats, weights: Ints, layout: Ragged, least: float) -> Floats:
    """Fit each cycle's least-squares slope; NaN where its x span less than about `least`."""
    total = layout.means(weights.astype(float))
    centred = x - (layout.means(weights * x) / total)[layout.rows]
    spread = layout.means(weights * centred**2)
    wide = spread > total * (least / 2) ** 2
    return layout.means(weights * centred * y) / np.where(wide, spread, np.nan)


# Plain loops over given arrays: slices, allocations and reductions take seconds to compile.
@compiled()
def _shifted_moments(posteriors: Floats, window: int, moments: Floats) -> None:
    """Fill in the mean bin and the mean squared bin after each circular shift."""
    size = posteriors.shape[1]
    total = mean = square = 0.0
    for position in range(size):
        total += posteriors[window, position]
        mean += posteriors[window, position] * position
        square += posteriors[window, position] * position * position
    mean, square = mean / total, square / total
    for shift in range(size):
        moments[0, shift], moments[1, shift] = mean, square
        wrapping = posteriors[window, size - 1 - shift] / total
        square += 2 * mean + 1 - wrapping * size * size
        mean += 1 - wrapping * size


@compiled(error_model="numpy")
def _fit(
    posteriors: Floats,
    times: Floats,
    bounds: Ints,
    shifts: Ints,
    fits: Floats,
    sums: Floats,
    moments: Floats,
) -> None:
    """Fill in `fits`. `sums` holds those of x, x² and t·x in each draw."""
    draws = shifts.shape[1]
    for cycle in range(len(bounds) - 1):
        start, n_windows = bounds[cycle], bounds[cycle + 1] - bounds[cycle]
        if n_windows < 2:
            continue
        for draw in range(draws):
            sums[0, draw] = sums[1, draw] = sums[2, draw] = 0.0
        spread = 0.0
        for window in range(n_windows):
            _shifted_moments(posteriors, start + window, moments)
            time = times[start + window]
            spread += time * time
            for draw in range(draws):
                shift = shifts[window, draw]
                sums[0, draw] += moments[0, shift]
                sums[1, draw] += moments[1, shift]
                sums[2, draw] += time * moments[0, shift]
        fits[0, cycle], fits[1, cycle] = sums[2, draws - 1] / spread, sums[0, draws - 1] / n_windows
        for draw in range(draws):  # the first two rows become R² and the residual sum of squares
            total = sums[1, draw] - sums[0, draw] * sums[0, draw] / n_windows
            explained = sums[2, draw] * sums[2, draw] / spread
            sums[0, draw], sums[1, draw] = min(explained / max(total, 1e-9), 1.0), total - explained
        r2, residual, as_high, as_low = sums[0, draws - 1], sums[1, draws - 1], 0, 0
        for draw in range(draws):
            as_high += sums[0, draw] >= r2
            as_low += sums[1, draw] <= residual
        fits[2, cycle], fits[3, cycle], fits[4, cycle] = r2, as_high / draws, as_low / draws


def significant(r2: Floats, p_r2: Floats, p_residual: Floats, alpha: float, flat: float) -> Bools:
    """Apply Zheng's rules: a high R², or small residuals among the `flat` share of lowest R²."""
    is_flat = r2 < np.quantile(r2, flat)
    return (p_r2 < alpha) | (is_flat & (p_residual < alpha))
