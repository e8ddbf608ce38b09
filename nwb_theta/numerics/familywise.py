"""Significance over the many cells of a map."""

import numpy as np

from nwb_theta.numerics.arrays import Floats

_Z_ONE_SIDED_95 = 1.6448536269514722


def corrected_p_values(maps: Floats, two_sided: bool = False) -> Floats:
    """For each cell of `maps[0]`, the share of maps whose most extreme cell is as extreme.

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
    """The 95th percentile of a Gaussian fitted over the first axis, for each cell by itself."""
    return surrogates.mean(axis=0) + _Z_ONE_SIDED_95 * surrogates.std(axis=0, ddof=1)
