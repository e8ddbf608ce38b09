"""Significance against surrogates."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from nwb_theta.numerics.arrays import Floats

_Z_ONE_SIDED_95 = 1.6448536269514722


def p_value(observed: ArrayLike, surrogates: Floats) -> Floats:
    """Compute the share of surrogates (first axis) at least as large, the observation included.

    So it is never 0. It is NaN where the observation is, and NaN surrogates are left out.
    """
    observed = np.asarray(observed)
    as_large = np.sum(surrogates >= observed, axis=0)
    drawn = np.sum(~np.isnan(surrogates), axis=0)
    return np.where(np.isnan(observed), np.nan, (as_large + 1) / (drawn + 1))


def sequential_p_value(
    observed: ArrayLike, draw: Callable[[int], Floats], most: int = 999, enough: int = 10
) -> Floats:
    """Draw surrogates until the p-value is clearly large (Besag and Clifford 1991).

    `draw(n)` gives n more surrogates along its first axis. An observation is settled when `enough`
    of them have been as large, and its p is then `enough` over the number drawn by that time. If
    that never happens, p is as from `p_value` with all `most`. Either way it is valid, and under
    the null a single observation takes about 55 draws in place of 999.
    """
    observed = np.asarray(observed)
    found = np.full(observed.shape, np.nan)
    as_large, valid = np.zeros(observed.shape, int), np.zeros(observed.shape, int)
    unsettled, drawn = ~np.isnan(observed), 0
    while drawn < most and unsettled.any():
        surrogates = np.asarray(draw(size := min(max(2 * enough, drawn // 2), most - drawn)))
        drawn += size
        missing = (1,) * (observed.ndim + 1 - surrogates.ndim)
        surrogates = surrogates.reshape(len(surrogates), *missing, *surrogates.shape[1:])
        hits = as_large + np.cumsum(surrogates >= observed, axis=0)
        counts = valid + np.cumsum(~np.isnan(surrogates), axis=0)
        settled = unsettled & (hits[-1] >= enough)
        by_then = np.where(hits >= enough, counts, most).min(axis=0)
        found = np.where(settled, enough / np.maximum(by_then, 1), found)
        as_large, valid, unsettled = hits[-1], counts[-1], unsettled & ~settled
    return np.where(unsettled, (as_large + 1) / (valid + 1), found)


def corrected_p_values(maps: Floats, two_sided: bool = False) -> Floats:
    """Test each cell of `maps[0]` against every map's most extreme cell (the maximum statistic).

    The other maps are surrogates. Cells differ in their spread, so each is standardised first,
    over all maps alike, which keeps the observed one exchangeable with the surrogates.
    """
    spread = maps.std(axis=0)
    scores = (maps - maps.mean(axis=0)) / np.where(spread > 0, spread, np.inf)
    scores = np.abs(scores) if two_sided else scores
    extremes = np.sort(np.fmax.reduce(scores.reshape(len(maps), -1), axis=1))
    shares = 1 - np.searchsorted(extremes, scores[0]) / len(maps)
    return np.where(np.isnan(scores[0]), np.nan, shares)


def gaussian_threshold(surrogates: Floats) -> Floats:
    """Fit a Gaussian to each cell's surrogates (first axis), and take its 95th percentile."""
    return surrogates.mean(axis=0) + _Z_ONE_SIDED_95 * surrogates.std(axis=0, ddof=1)
