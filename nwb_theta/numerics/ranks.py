"""Rank correlations with weighted observations."""

import numpy as np

from nwb_theta.numerics.arrays import Floats, Ints

_BALANCING_BINS = 8


def spearman(columns: Floats | Ints, other: Floats, weights: Floats | None = None) -> Floats:
    """Compute each column's Spearman correlation with `other`, where that is known."""
    known = np.isfinite(other)
    if known.sum() < 3:
        return np.full(columns.shape[1], np.nan)
    shares = np.ones(known.sum()) if weights is None else weights[known]
    shares = shares / shares.sum()

    def centred_ranks(values: Floats) -> Floats:
        level = np.unique(values, return_inverse=True)[1]
        mass = np.bincount(level, shares)
        ranks = (np.cumsum(mass) - mass / 2 - 0.5)[level]
        return ranks / np.sqrt(shares @ ranks**2) if len(mass) > 1 else ranks * np.nan

    target = shares * centred_ranks(other[known])
    return np.array([target @ centred_ranks(values) for values in columns[known].T])


def balanced_spearman(columns: Floats | Ints, other: Floats) -> Floats:
    """Compute Spearman correlations, weighted so that equally wide bins of `other` count alike.

    This is the limit of drawing equally many observations from each bin (Kemere et al. 2013).
    """
    columns, other = columns[np.isfinite(other)], other[np.isfinite(other)]
    if not len(other):
        return np.full(columns.shape[1], np.nan)
    low, high = np.quantile(other, [0.02, 0.98])
    bins = np.digitize(other, np.linspace(low, high, _BALANCING_BINS + 1)[1:-1])
    return spearman(columns, other, 1 / np.bincount(bins)[bins])
