"""Zheng's tests on the measures of slow and fast gamma sequences, and their controlled twins."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from nwb_theta.analyses.spatial.sequences.gamma_cycles import own_band
from nwb_theta.analyses.spatial.sequences.gamma_power import BANDS, unit_ranks
from nwb_theta.analyses.spatial.sequences.statistics_table import TestRow
from nwb_theta.analyses.spatial.sequences.table import sequence_controls
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.stats.covariates import Covariates
from nwb_theta.stats.regression import difference, regress

if TYPE_CHECKING:
    import pandas as pd

MIN_SEQUENCES = 10
"""Of each class, for any test that compares them."""
RANKED_MEASURES = ("slope", "x_span", "t_span", "accuracy")
_STRONGEST_SHARE = 0.2


def classed_forward(sequences: "pd.DataFrame") -> "pd.DataFrame":
    """Select the forward sequences that have a gamma class, as the paper's main figures do."""
    return sequences[(sequences["gamma_class"] != "none") & (sequences["slope"] > 0)]


def measure_tests(sequences: "pd.DataFrame") -> Iterator[TestRow]:
    """Run the tests of Figures 4 and 7 on the `sequences` table; none if a class is too small."""
    classed = classed_forward(sequences)
    if min((classed["gamma_class"] == band).sum() for band in BANDS) < MIN_SEQUENCES:
        return
    controls = sequence_controls(classed)
    yield from _class_contrasts(classed, controls)
    yield from _errors_off_zero(sequences.query("significant_paper and slope > 0"))
    for measure in RANKED_MEASURES:
        yield from _power_regressions(classed, measure, controls)
    yield from _count_regressions(classed, controls)


def _class_contrasts(classed: "pd.DataFrame", controls: Covariates) -> Iterator[TestRow]:
    power, is_slow = own_band(classed, "gamma_power"), (classed["gamma_class"] == "slow").to_numpy()
    strongest = np.empty(len(classed), bool)
    for own in (is_slow, ~is_slow):
        strongest[own] = unit_ranks(power[own]) >= 1 - _STRONGEST_SHARE
    selections = {
        "mann_whitney": (np.ones(len(classed), bool), controls),
        "mann_whitney_strongest": (strongest, controls[strongest]),
    }
    for measure in ("slope", "x_span", "t_span", "prediction_error"):
        values = classed[measure].to_numpy()
        for test, (rows, given) in selections.items():
            slow, fast = values[rows & is_slow], values[rows & ~is_slow]
            u, p = stats.mannwhitneyu(slow, fast)
            controlled = regress(values[rows], is_slow[rows], given)
            effect = slow.mean() - fast.mean()
            yield TestRow(measure, test, "both", rows.sum(), effect, u, p, controlled)


def _errors_off_zero(forward: "pd.DataFrame") -> Iterator[TestRow]:
    """Test each class's prediction error against 0 (Wilcoxon), and against the other rows.

    Selection and the track's ends move every error off 0, so the control is the other rows.
    """
    errors, controls = forward["prediction_error"].to_numpy(), sequence_controls(forward)
    for band in BANDS:
        own = (forward["gamma_class"] == band).to_numpy()
        (w, p), mean = stats.wilcoxon(errors[own]), errors[own].mean()
        controlled = regress(errors, own, controls)
        yield TestRow("prediction_error", "wilcoxon", band, own.sum(), mean, w, p, controlled)


def _power_regressions(
    classed: "pd.DataFrame", measure: str, controls: Covariates
) -> Iterator[TestRow]:
    """Regress the measure's rank on each band's power rank, over the sequences of both classes."""
    size = len(classed)
    ranks = unit_ranks(classed[measure].to_numpy())
    powers = [unit_ranks(classed[f"{band}_gamma_power"].to_numpy()) for band in BANDS]
    slopes = [regress(ranks, power, controls) for power in powers]
    for band, power, slope in zip(BANDS, powers, slopes, strict=True):
        yield TestRow(measure, "power_regression", band, size, *_last_term(ranks, [power]), slope)
    power, is_slow = np.concatenate(powers), np.repeat([1.0, 0.0], size)
    twice, terms, apart = (
        np.tile(ranks, 2),
        [power, is_slow, power * is_slow],
        difference(*slopes),
    )
    yield TestRow(measure, "power_interaction", "both", size, *_last_term(twice, terms), apart)
    # The paper's model counts every sequence twice, which clustered errors allow for.
    clustered = _last_term(twice, terms, clusters=np.tile(np.arange(size), 2))
    yield TestRow(measure, "power_interaction_clustered", "both", size, *clustered, apart)


def _count_regressions(classed: "pd.DataFrame", controls: Covariates) -> Iterator[TestRow]:
    counts, span = own_band(classed, "gamma_cycles"), classed["x_span"].to_numpy()
    slopes = []
    for band in BANDS:
        rows = (classed["gamma_class"] == band).to_numpy()
        slopes.append(regress(counts[rows], span[rows], controls[rows]))
        fit = _last_term(counts[rows], [span[rows]])
        yield TestRow("gamma_cycles", "x_span_regression", band, rows.sum(), *fit, slopes[-1])
    is_slow = (classed["gamma_class"] == "slow").to_numpy(float)
    fit, apart = _last_term(counts, [span, is_slow, span * is_slow]), difference(*slopes)
    yield TestRow("gamma_cycles", "x_span_interaction", "both", len(span), *fit, apart)


def _last_term(
    response: Floats, terms: list[Floats], clusters: Ints | None = None
) -> tuple[float, float, float]:
    """Give the last term's coefficient, t and p in ordinary least squares with an intercept."""
    from statsmodels.regression.linear_model import OLS

    if np.ptp(response) == 0:
        return 0.0, np.nan, np.nan
    errors = {} if clusters is None else {"cov_type": "cluster", "cov_kwds": {"groups": clusters}}
    fit = OLS(response, np.column_stack([np.ones(len(response)), *terms])).fit(use_t=True, **errors)
    return fit.params[-1], fit.tvalues[-1], fit.pvalues[-1]
