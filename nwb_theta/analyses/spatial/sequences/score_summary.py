"""Decoding scores by gamma state and cell group (Guardamagna et al. 2023, Figures 6 and 7)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nwb_theta.analyses.rows import columns_of
from nwb_theta.analyses.spatial.by_gamma.states import (
    STATES,
    GammaStateParameters,
    state_bounds,
    state_of,
)
from nwb_theta.analyses.spatial.fields.table import GROUPS
from nwb_theta.analyses.spatial.sequences.scores import SCORES
from nwb_theta.analyses.spatial.sequences.table import DecodedSequences
from nwb_theta.numerics.arrays import Bools, Floats, Ints, Texts
from nwb_theta.numerics.parallel import random_stream
from nwb_theta.numerics.surrogates import p_value
from nwb_theta.tables import Table, column, constant

MIN_CYCLES = 10
_LAGS = np.arange(-5, 6)
_LEVELS = 5
_STATE = "medium, mixed or slow by the sequence's gamma coefficient, or all"


def _by_lag(first: str, second: str) -> Floats:
    return column(f"Pearson's r of {first} with {second} some cycles later", dims=("lag",))


def _regrouped(measure: str, unit: str = "") -> Floats:
    return column(f"The mean of {measure} when the cells are dealt into groups at random", unit)


@dataclass(frozen=True, kw_only=True, eq=False)
class ScoreSummary(Table):
    """Local and non-local decoding scores by gamma state and cell group (Guardamagna et al. 2023).

    Correlations over fewer than 10 cycles are NaN.
    """

    name = "decoding_scores"
    nwb_type = "DecodingScoreSummary"

    gamma_state: Texts = column(_STATE)
    group: Texts = column("The cells decoded: locking, intermediate, precessing or all")
    n_cycles: Ints = column("The cycles that have scores")
    local_score: Floats = column("Their mean local score", "probability")
    local_sem: Floats = column("Its standard error", "probability")
    nonlocal_score: Floats = column("Their mean non-local score", "probability")
    nonlocal_sem: Floats = column("Its standard error", "probability")
    difference_variance: Floats = column("The variance of local minus non-local score")
    score_correlation: Floats = column("Pearson's r of the two scores over cycles")
    regrouped_local_score: Floats = _regrouped("local_score", "probability")
    regrouped_nonlocal_score: Floats = _regrouped("nonlocal_score", "probability")
    regrouped_difference_variance: Floats = _regrouped("difference_variance")
    regrouped_score_correlation: Floats = _regrouped("score_correlation")
    local_with_local: Floats = _by_lag("the local score", "itself")
    nonlocal_with_nonlocal: Floats = _by_lag("the non-local score", "itself")
    local_with_nonlocal: Floats = _by_lag("the local score", "the non-local score")
    local_with_gamma: Floats = _by_lag("the local score", "the gamma coefficient")
    nonlocal_with_gamma: Floats = _by_lag("the non-local score", "the gamma coefficient")
    lags: Ints = constant("Successive theta cycles", "cycles", dims=("lag",))


@dataclass(frozen=True, kw_only=True, eq=False)
class ScoreDivergence(Table):
    """How far the scores of locking and of precessing cells in the same cycle lie from being equal
    (Guardamagna et al. 2023, Figure 7). Each group's scores are first divided by their highest."""

    name = "score_divergence"
    nwb_type = "DecodingScoreDivergence"

    gamma_state: Texts = column(_STATE)
    score: Texts = column("local or nonlocal")
    n_cycles: Ints = column("The cycles in which both groups have a score")
    distance: Floats = column("The mean distance of the pair of scores from the diagonal")
    shuffled_distance: Floats = column("The same with the groups' cycles paired at random")
    p_value: Floats = column("Two-sided, of the distance against those shuffles")
    regrouped_distance: Floats = _regrouped("distance")
    distance_by_level: Floats = column(
        "The distance by the pair's mean score; NaN with under 10 cycles", dims=("level",)
    )
    shuffled_by_level: Floats = column("The same in the shuffles", dims=("level",))
    levels: Floats = constant("The centre of each bin of mean score", dims=("level",))


def _states(sequences: DecodedSequences, parameters: GammaStateParameters) -> dict[str, Bools]:
    members = {"all": np.ones(len(sequences), bool)}
    coefficient = sequences.gamma_coefficient
    if coefficient is not None and np.isfinite(coefficient).any():
        states = state_of(coefficient, state_bounds(coefficient, parameters.share))
        members |= {state: states == index for index, state in enumerate(STATES)}
    return members


def _mean(values: Iterable[float]) -> float:
    known = [value for value in values if np.isfinite(value)]
    return float(np.mean(known)) if known else np.nan


def summarize_scores(
    sequences: DecodedSequences,
    regrouped: Sequence[DecodedSequences],
    parameters: GammaStateParameters,
) -> ScoreSummary | None:
    """One row for each state and group with 10 scored cycles; None if there is none."""
    later, rows = _later_rows(sequences), []
    for state, members in _states(sequences, parameters).items():
        for group in ("all", *GROUPS):
            used = np.flatnonzero(members & np.isfinite(sequences.scores("local", group)))
            if len(used) < MIN_CYCLES:
                continue
            measures = _measures(sequences, group, members)
            controls = [_measures(each, group, members) for each in regrouped]
            rows.append(
                {"gamma_state": state, "group": group, "n_cycles": len(used), **measures}
                | {f"regrouped_{key}": _mean(each[key] for each in controls) for key in measures}
                | _over_cycles(sequences, group, used, later[:, used])
            )
    return ScoreSummary(**columns_of(rows), lags=_LAGS) if rows else None


def _measures(sequences: DecodedSequences, group: str, members: Bools) -> dict[str, float]:
    pairs = np.stack([sequences.scores(score, group) for score in SCORES])
    local, beyond = pairs[:, members & np.isfinite(pairs[0])]
    enough = len(local) >= MIN_CYCLES
    return {
        "local_score": local.mean() if enough else np.nan,
        "nonlocal_score": beyond.mean() if enough else np.nan,
        "difference_variance": np.var(local - beyond, ddof=1) if enough else np.nan,
        "score_correlation": _pearson(local, beyond),
    }


def _over_cycles(
    sequences: DecodedSequences, group: str, used: Ints, later: Ints
) -> dict[str, Any]:
    """The standard errors and the lagged correlations."""
    gamma = sequences.gamma_coefficient
    series = {score: sequences.scores(score, group) for score in SCORES}
    series["gamma"] = np.full(len(sequences), np.nan) if gamma is None else gamma
    row: dict[str, Any] = {}
    for index, score in enumerate(SCORES):
        values = series[score][used]
        row[f"{score}_sem"] = values.std(ddof=1) / np.sqrt(len(used))
        for other in list(series)[index:]:
            lagged = np.r_[series[other], np.nan][later]
            row[f"{score}_with_{other}"] = [_pearson(values, each) for each in lagged]
    return row


def _later_rows(sequences: DecodedSequences) -> Ints:
    """(lag, row): the row that many cycles later; -1 if a cycle on the way was not decoded."""
    run = np.cumsum(np.r_[True, sequences.start_time[1:] != sequences.stop_time[:-1]])
    later = np.arange(len(run)) + _LAGS[:, None]
    inside = (later >= 0) & (later < len(run))
    return np.where(inside & (run[later % len(run)] == run), later, -1)


def _pearson(first: Floats, second: Floats) -> float:
    known = np.isfinite(second)
    if known.sum() < MIN_CYCLES or min(np.ptp(first[known]), np.ptp(second[known])) == 0:
        return np.nan
    return float(np.corrcoef(first[known], second[known])[0, 1])


def score_divergence(
    sequences: DecodedSequences,
    regrouped: Sequence[DecodedSequences],
    parameters: GammaStateParameters,
    seed: int = 0,
) -> ScoreDivergence | None:
    """One row for each state and score with 10 cycles scored in both groups; None for none."""
    rows = []
    for state, members in _states(sequences, parameters).items():
        for score in SCORES:
            pairs, *controls = (_pairs(each, score, members) for each in (sequences, *regrouped))
            if not pairs.size:
                continue
            rng = random_stream(seed, "score divergence", state, score)
            control = _mean(_off_diagonal(*each).mean() for each in controls if each.size)
            rows.append(
                {"gamma_state": state, "score": score, "n_cycles": pairs.shape[1]}
                | _divergence(pairs, parameters.shuffles, rng)
                | {"regrouped_distance": control}
            )
    levels = (np.arange(_LEVELS) + 0.5) / _LEVELS
    return ScoreDivergence(**columns_of(rows), levels=levels) if rows else None


def _pairs(sequences: DecodedSequences, score: str, members: Bools) -> Floats:
    """(locking or precessing, cycle), over each group's highest; empty with too few cycles."""
    pairs = np.stack([sequences.scores(score, group) for group in ("locking", "precessing")])
    used = members & np.isfinite(pairs).all(axis=0)
    if used.sum() < MIN_CYCLES:
        return pairs[:, :0]
    highest = np.maximum(np.nanmax(pairs, axis=1, keepdims=True), np.finfo(float).tiny)
    return pairs[:, used] / highest


def _off_diagonal(first: Floats, second: Floats) -> Floats:
    return np.abs(first - second) / np.sqrt(2)


def _divergence(pairs: Floats, shuffles: int, rng: np.random.Generator) -> dict[str, Any]:
    first, second = pairs

    def by_level(partner: Floats) -> Floats:
        """The summed distance and the count at each level."""
        level = np.minimum((first + partner) * (_LEVELS / 2), _LEVELS - 1).astype(np.int64)
        distance = _off_diagonal(first, partner)
        return np.array([np.bincount(level, weights, _LEVELS) for weights in (distance, None)])

    real = by_level(second)
    shuffled = np.array([by_level(rng.permutation(second)) for _ in range(shuffles)])
    distance, by_chance = real[0].sum() / len(first), shuffled[:, 0].sum(axis=1) / len(first)
    usual = by_chance.mean()
    filled = np.where(real[1] >= MIN_CYCLES, 1.0, np.nan)
    with np.errstate(invalid="ignore"):
        return {
            "distance": distance,
            "shuffled_distance": usual,
            "p_value": p_value(abs(distance - usual), np.abs(by_chance - usual)),
            "distance_by_level": np.divide(*real) * filled,
            "shuffled_by_level": np.divide(*shuffled.sum(axis=0)) * filled,
        }
