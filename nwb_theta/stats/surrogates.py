"""Significance against surrogates."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from nwb_theta.numerics.arrays import Floats

_Z_ONE_SIDED_95 = 1.6448536269514722
_ALPHA = 0.05
_IN_TAIL = 10
_FEWEST_FOR_TAIL = 99


def p_value(observed: ArrayLike, surrogates: Floats) -> Floats:
    """Compute the share of surrogates (first axis) at least as large, the observation included.

    Beyond the largest surrogate it goes on falling, as their tail does, so that a clear effect
    survives a correction for many tests. It is NaN where the observation is, and NaN surrogates are
    left out.
    """
    observed = np.asarray(observed)
    as_large = np.sum(surrogates >= observed, axis=0)
    drawn = np.sum(~np.isnan(surrogates), axis=0)
    share = np.where(np.isnan(observed), np.nan, (as_large + 1) / (drawn + 1))
    if len(surrogates) < _FEWEST_FOR_TAIL or not np.any(as_large == 0):
        return share
    return np.where(as_large == 0, np.fmin(share, _tail(observed, surrogates)), share)


def _tail(observed: Floats, surrogates: Floats) -> Floats:
    """Extrapolate an exponential tail from the largest surrogates (Weissman 1978).

    The power law allows for the error of the fitted scale. It is exact for an exponential tail, and
    errs towards large p-values for a lighter one, such as a Gaussian's. A value that is drawn twice
    counts once, and with few distinct values the result is NaN.
    """
    ordered = np.sort(-np.asarray(surrogates, float), axis=0)
    ordered[1:][np.isclose(ordered[1:], ordered[:-1], rtol=1e-9, atol=0)] = np.nan
    distinct = np.sum(np.isfinite(ordered), axis=0)
    *largest, threshold = -np.sort(ordered, axis=0)[: _IN_TAIL + 1]
    with np.errstate(invalid="ignore"):
        beyond = np.maximum(observed - threshold, 0) / np.sum(np.array(largest) - threshold, axis=0)
    tail = (_IN_TAIL + 1) / (distinct + 1) * (1 + beyond) ** -_IN_TAIL
    return np.where(distinct >= _FEWEST_FOR_TAIL / 2, tail, np.nan)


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
    as_large, valid, every = np.zeros(observed.shape, int), np.zeros(observed.shape, int), []
    unsettled, drawn = ~np.isnan(observed), 0
    while drawn < most and unsettled.any():
        surrogates = np.asarray(draw(size := min(max(2 * enough, drawn // 2), most - drawn)))
        drawn += size
        missing = (1,) * (observed.ndim + 1 - surrogates.ndim)
        surrogates = surrogates.reshape(len(surrogates), *missing, *surrogates.shape[1:])
        every.append(surrogates)
        hits = as_large + np.cumsum(surrogates >= observed, axis=0)
        counts = valid + np.cumsum(~np.isnan(surrogates), axis=0)
        settled = unsettled & (hits[-1] >= enough)
        by_then = np.where(hits >= enough, counts, most).min(axis=0)
        found = np.where(settled, enough / np.maximum(by_then, 1), found)
        as_large, valid, unsettled = hits[-1], counts[-1], unsettled & ~settled
    if not unsettled.any():
        return found
    return np.where(unsettled, p_value(observed, np.concatenate(every)), found)


def corrected_p_values(maps: Floats, two_sided: bool = False) -> Floats:
    """Test each cell of `maps[0]` against every map's most extreme cell (the maximum statistic).

    The other maps are surrogates. Cells differ in their spread, so each is standardised first,
    over all maps alike, which keeps the observed one exchangeable with the surrogates.
    """
    spread = maps.std(axis=0)
    scores = (maps - maps.mean(axis=0)) / np.where(spread > 0, spread, np.inf)
    scores = np.abs(scores) if two_sided else scores
    return p_value(
        scores[0], np.fmax.reduce(scores[1:], axis=tuple(range(1, maps.ndim)), keepdims=True)
    )


def interval_of_test(
    interval: tuple[float, float], estimate: float, chance: float, p: float
) -> tuple[float, float]:
    """Move the bound nearer to `chance` where a 95% interval and an exact test disagree.

    A standard error only approximates such a test. If the test rejects `chance`, the bound becomes
    that of a normal test with the same p-value (Miettinen 1976). If not, it becomes `chance`.
    """
    low, high = interval
    if np.isnan(low + high + chance + p) or (p < _ALPHA) == (not low <= chance <= high):
        return interval
    if p >= _ALPHA:
        return min(low, chance), max(high, chance)
    near = estimate - (estimate - chance) * float(ndtri(_ALPHA / 2) / ndtri(p / 2))
    return (near, high) if estimate > chance else (low, near)


def gaussian_threshold(surrogates: Floats) -> Floats:
    """Fit a Gaussian to each cell's surrogates (first axis), and take its 95th percentile."""
    return surrogates.mean(axis=0) + _Z_ONE_SIDED_95 * surrogates.std(axis=0, ddof=1)
