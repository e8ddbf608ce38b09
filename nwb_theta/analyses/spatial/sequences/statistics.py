"""Zheng's tests on the measures of slow and fast gamma sequences."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import stats

from nwb_theta.analyses.spatial.sequences.gamma_cycles import own_band
from nwb_theta.analyses.spatial.sequences.gamma_power import BANDS, unit_ranks
from nwb_theta.effects import Row, StoredTest
from nwb_theta.numerics.arrays import Floats, Ints, Texts
from nwb_theta.tables import Table, column

if TYPE_CHECKING:
    import pandas as pd

MIN_SEQUENCES = 10
"""Of each class, for any test that compares them."""
RANKED_MEASURES = ("slope", "x_span", "t_span", "accuracy")
_STRONGEST_SHARE = 0.2
_POOLED_TERMS = {
    "power_regression": "{} gamma power",
    "power_interaction_clustered": "slow minus fast gamma power",
    "x_span_regression": "x_span in {} gamma",
    "x_span_interaction": "x_span, slow minus fast gamma",
    "mann_whitney": "slow minus fast sequences",
    "wilcoxon": "mean of {} sequences",
}
_RANK_TESTS = ("mann_whitney", "wilcoxon")


def _pooled(test: str) -> StoredTest:
    """Ranks are taken within each recording, so its weight is its size."""

    def error(row: Row) -> float:
        has_t = test not in _RANK_TESTS and row.statistic != 0
        return abs(row.estimate / row.statistic) if has_t else np.nan

    return StoredTest(
        name=f"sequences: {test}",
        p="p_value",
        kind="paper",
        where=lambda row: row.test == test,
        analysis="sequences",
        measure="{measure}",
        term=lambda row: _POOLED_TERMS[test].format(row.gamma_class),
        estimate="estimate",
        error=error,
        n="n",
        weight="n",
    )


class Finding(NamedTuple):
    """One row of `SequenceTests`."""

    measure: str
    test: str
    gamma_class: str
    n: int
    estimate: float
    statistic: float
    p_value: float


@dataclass(frozen=True, kw_only=True, eq=False)
class SequenceTests(Table):
    """Tests on the forward sequences of slow and fast gamma (Zheng et al. 2016), one per row."""

    name = "sequence_tests"
    nwb_type = "SequenceTests"
    tests = tuple(map(_pooled, _POOLED_TERMS))

    measure: Texts = column("What is tested: a column of sequences, or a measure of their spikes")
    test: Texts = column("The test, as listed in the manual")
    gamma_class: Texts = column("slow, fast, or both for a contrast of slow minus fast")
    n: Ints = column("The number of sequences, spikes or fields tested")
    estimate: Floats = column(
        "The effect: a regression's coefficient, a mean, or a difference of means, in the "
        "measure's unit, in ranks, or in radians per gamma cycle; NaN for distributions"
    )
    statistic: Floats = column("t, U, W or χ²; for mock cycles, the shift beyond theirs")
    p_value: Floats = column(
        "Not corrected for the number of tests, and two-sided except for mock_cycles. Too small "
        "for power_interaction and gamma_phase_by_cycle: see the manual"
    )

    @classmethod
    def of(cls, findings: Iterable[Finding]) -> "SequenceTests":
        rows = list(findings)
        columns = {name: [getattr(row, name) for row in rows] for name in Finding._fields}
        return cls(**{name: np.array(values) for name, values in columns.items()})


def classed_forward(sequences: "pd.DataFrame") -> "pd.DataFrame":
    """The rows that the paper's main figures use."""
    return sequences[(sequences["gamma_class"] != "none") & (sequences["slope"] > 0)]


def measure_tests(sequences: "pd.DataFrame") -> Iterator[Finding]:
    """Figures 4 and 7, from the `sequences` table; nothing if a class is too small."""
    classed = classed_forward(sequences)
    if min((classed["gamma_class"] == band).sum() for band in BANDS) < MIN_SEQUENCES:
        return
    for measure in ("slope", "x_span", "t_span", "prediction_error"):
        yield from _class_contrasts(classed, measure)
    for band in BANDS:
        errors = classed.loc[classed["gamma_class"] == band, "prediction_error"]
        test = stats.wilcoxon(errors)
        yield Finding("prediction_error", "wilcoxon", band, len(errors), errors.mean(), *test)
    for measure in RANKED_MEASURES:
        yield from _power_regressions(classed, measure)
    yield from _count_regressions(classed)


def _class_contrasts(classed: "pd.DataFrame", measure: str) -> Iterator[Finding]:
    values, power = classed[measure].to_numpy(), own_band(classed, "gamma_power")
    members = [np.flatnonzero(classed["gamma_class"] == band) for band in BANDS]
    strongest = [rows[unit_ranks(power[rows]) >= 1 - _STRONGEST_SHARE] for rows in members]
    for test, rows in (("mann_whitney", members), ("mann_whitney_strongest", strongest)):
        slow, fast = values[rows[0]], values[rows[1]]
        effect, result = slow.mean() - fast.mean(), stats.mannwhitneyu(slow, fast)
        yield Finding(measure, test, "both", len(slow) + len(fast), effect, *result)


def _power_regressions(classed: "pd.DataFrame", measure: str) -> Iterator[Finding]:
    """The measure's rank against each band's power rank, over the sequences of both classes."""
    size = len(classed)
    ranks = unit_ranks(classed[measure].to_numpy())
    powers = [unit_ranks(classed[f"{band}_gamma_power"].to_numpy()) for band in BANDS]
    for band, power in zip(BANDS, powers, strict=True):
        yield Finding(measure, "power_regression", band, size, *_last_term(ranks, [power]))
    power, is_slow = np.concatenate(powers), np.repeat([1.0, 0.0], size)
    twice, terms = np.tile(ranks, 2), [power, is_slow, power * is_slow]
    yield Finding(measure, "power_interaction", "both", size, *_last_term(twice, terms))
    # The paper's model counts every sequence twice, which clustered errors allow for.
    clustered = _last_term(twice, terms, clusters=np.tile(np.arange(size), 2))
    yield Finding(measure, "power_interaction_clustered", "both", size, *clustered)


def _count_regressions(classed: "pd.DataFrame") -> Iterator[Finding]:
    counts, span = own_band(classed, "gamma_cycles"), classed["x_span"].to_numpy()
    for band in BANDS:
        rows = (classed["gamma_class"] == band).to_numpy()
        fit = _last_term(counts[rows], [span[rows]])
        yield Finding("gamma_cycles", "x_span_regression", band, rows.sum(), *fit)
    is_slow = (classed["gamma_class"] == "slow").to_numpy(float)
    fit = _last_term(counts, [span, is_slow, span * is_slow])
    yield Finding("gamma_cycles", "x_span_interaction", "both", len(span), *fit)


def _last_term(
    response: Floats, terms: list[Floats], clusters: Ints | None = None
) -> tuple[float, float, float]:
    """The coefficient, t and p of the last term in least squares with an intercept."""
    from statsmodels.regression.linear_model import OLS

    if np.ptp(response) == 0:
        return 0.0, np.nan, np.nan
    model = OLS(response, np.column_stack([np.ones(len(response)), *terms]))
    if clusters is None:
        fit = model.fit()
    else:
        fit = model.fit(cov_type="cluster", cov_kwds={"groups": clusters}, use_t=True)
    return fit.params[-1], fit.tvalues[-1], fit.pvalues[-1]
