"""The slope on a predictor of any kind, with all held equal that can be told from it.

A covariate that determines the predictor would leave only the errors of its own spline to fit. So
would a fine spline of drift, for a predictor that is slow.
"""

from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.stats.covariates import (
    BLOCKS,
    Covariate,
    Covariates,
    Drift,
    Place,
    effective_number,
    time_blocks,
)
from nwb_theta.stats.drift import allowing_for_drift
from nwb_theta.stats.estimate import Estimate
from nwb_theta.stats.regression import regress

_DETERMINED = 0.9
"""A covariate that gives this share of the predictor's variance cannot be told from it."""
_FEWEST_EXCURSIONS = 5
"""Nor can drift, from a predictor with fewer. Three blocks of laser and their controls are six."""
_KEPT = 0.5
"""Drift is fitted as finely as leaves this share of the predictor's variance about its trend."""
_HEADING_CM = 10.0  # the distance that counts as much as a radian of heading


class Adjusted(NamedTuple):
    """Slopes, and the data that they were fitted to."""

    slopes: list[Estimate]
    """One for each response."""
    confounders: tuple[str, ...]
    """The covariates that could not be held equal."""
    predictor: Floats
    """(observation,), less its fit to the covariates."""
    responses: Floats
    """(observation, response), likewise."""
    scatter: Floats
    """(observation, response): what the slope and all covariates but drift leave."""
    clusters: Ints


class _Undirected(Place):
    """Position, whatever the heading."""

    implies = ()


def adjusted_slopes(
    responses: Floats,
    predictor: Floats,
    covariates: Covariates,
    weights: Floats | None = None,
    groups: Ints | None = None,
) -> Adjusted:
    """Regress each response on the predictor, with an error that follows the predictor.

    Drift that is not fitted finely, or is not among the covariates, widens the error instead.

    Parameters
    ----------
    responses, predictor
        (observation, response) and (observation,), in order of time and without NaN.
    covariates
        What to hold equal, as far as it can be.
    weights
        Of each observation, above 0.
    groups
        Labels of the observations that share one draw of the predictor, as a trial's cycles do.
    """
    held, confounders = _separable(predictor, covariates)
    clusters = time_blocks(len(predictor)) if groups is None else _whole_groups(groups)
    weight = np.ones(len(predictor)) if weights is None else weights
    fit = regress(responses, predictor, held, weights=weights, clusters=clusters)
    projection = held.projection if weights is None else held.weighted(weights)
    x, y = projection.residuals(predictor), projection.residuals(responses)
    slopes, drift = [fit[column] for column in range(y.shape[1])], held.terms.get("drift")
    if np.isfinite(fit.error).all():
        # The drift takes up as much of the noise that lasts as it does of the predictor, and so
        # hides it from the jackknife.
        kept = _share_left(predictor, drift) if isinstance(drift, Drift) else 1.0
        white = (weight * x / (weight @ x**2)) ** 2 @ (y - x[:, None] * fit.estimate) ** 2
        errors = np.sqrt(white + np.maximum(fit.error**2 - white, 0) / kept)
        slopes = [replace(slope, error=error) for slope, error in zip(slopes, errors, strict=True)]
    unexplained = responses - predictor[:, None] * np.nan_to_num(fit.estimate)
    wandering = held.without("drift").weighted(weight).residuals(unexplained)
    if np.isfinite(fit.error).all() and not _is_fine(drift):
        slopes = [
            allowing_for_drift(slope, left, weight, x, held.times, np.arange(len(x)))
            for slope, left in zip(slopes, wandering.T, strict=True)
        ]
    return Adjusted(slopes, confounders, x, y, wandering, clusters)


def _separable(predictor: Floats, covariates: Covariates) -> tuple[Covariates, tuple[str, ...]]:
    """Keep of each covariate what can be told from the predictor, and name what cannot."""
    kept: dict[str, Covariate] = {}
    lost = []
    for name, term in covariates.terms.items():
        if isinstance(term, Drift):
            if _excursions(predictor) >= _FEWEST_EXCURSIONS:
                kept[name] = _coarsened(term, predictor)
        elif isinstance(term, Place):
            position, heading = term.values[:, 0], _HEADING_CM * term.values[:, 1]
            if not _determines(np.c_[position, heading], predictor):
                kept[name] = term
            elif not _determines(position, predictor):
                kept[name] = undirected(term)
                lost.append("direction")
        elif not _determines(term.values.reshape(len(predictor), -1), predictor):
            kept[name] = term
        if name not in kept:
            lost.append(name)
    # A fit for each period would take up a slow predictor as well.
    changes_s = covariates.changes_s if _is_fine(kept.get("drift")) else ()
    remapped_s = covariates.remapped_s if "drift" in kept else ()
    return Covariates(covariates.times, kept, remapped_s, changes_s), tuple(lost)


def _is_fine(drift: Covariate | None) -> bool:
    return isinstance(drift, Drift) and drift.pieces is None


def undirected(place: Covariate) -> Covariate:
    """Hold position equal, but not the direction of travel."""
    return _Undirected(place.values * np.array([[1], [0]]))


def _excursions(predictor: Floats) -> float:
    """Count the predictor's stays above and below its mean, each by its share of the variance."""
    centred = predictor - predictor.mean()
    stay = np.cumsum(np.diff(centred > 0, prepend=False))
    return float(effective_number(np.bincount(stay, centred**2)))


def _coarsened(drift: Drift, predictor: Floats) -> Drift:
    pieces = int(drift.bases(len(predictor))[0].columns.max())
    while pieces > 1 and _share_left(predictor, drift) < _KEPT:
        drift = replace(drift, pieces=(pieces := pieces // 2))
    return drift


def _share_left(predictor: Floats, drift: Drift) -> float:
    """Measure how much of the predictor's variance about its trend the drift leaves."""
    left, about_trend = (
        Covariates(drift.values, {"drift": term}).residuals(predictor).var()
        for term in (drift, replace(drift, pieces=1))
    )
    return float(left / about_trend)


def _determines(values: Floats, predictor: Floats) -> bool:
    """Test whether the predictor is as good as given by that of the nearest other observation.

    That one is sought at other times, since neighbours in time are alike in everything.
    """
    known, odd = np.isfinite(values).all(axis=1), time_blocks(len(values)) % 2 == 1
    if not (known & odd).any() or not (known & ~odd).any():
        return False
    misses = []
    for given, sought in permutations([known & odd, known & ~odd]):
        unique, first = np.unique(values[given], axis=0, return_index=True)
        nearest = KDTree(unique).query(values[sought])[1]
        misses.append(predictor[sought] - predictor[given][first[nearest]])
    return bool(np.mean(np.concatenate(misses) ** 2) / 2 < (1 - _DETERMINED) * predictor.var())


def _whole_groups(groups: Ints) -> Ints:
    """Number the groups in order of time, and join neighbours if there are more than `BLOCKS`."""
    rank = np.cumsum(np.diff(groups, prepend=groups[0]) != 0)
    return rank * min(BLOCKS, rank[-1] + 1) // (rank[-1] + 1)
