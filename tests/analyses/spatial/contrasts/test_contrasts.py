"""Tests over a whole recording, against references and against confounds."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from nwb_theta.analyses.spatial.contrasts.pair_sums import pair_products
from nwb_theta.analyses.spatial.fields.step import effects_of_fields
from nwb_theta.analyses.spatial.sequences.statistics import _last_term, measure_tests
from nwb_theta.analyses.spatial.sequences.statistics_table import SequenceTests
from scenarios.place_coding import PlantedSession, coding, sweeping

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_regressions_match_statsmodels():
    from statsmodels.regression.linear_model import OLS

    rng = np.random.default_rng(0)
    groups, others = np.arange(600) // 12, rng.normal(size=(600, 3))
    x = others.sum(axis=1) + rng.normal(size=600) + rng.normal(size=50)[groups]
    y = 0.3 * x + others[:, 0] + rng.normal(size=600) + rng.normal(size=50)[groups]
    model = OLS(y, np.c_[np.ones(600), others, x])
    clustered = model.fit(cov_type="cluster", cov_kwds={"groups": groups}, use_t=True)
    for theirs, clusters in ((model.fit(), None), (clustered, groups)):
        expected = theirs.params[-1], theirs.tvalues[-1], theirs.pvalues[-1]
        assert _last_term(y, [*others.T, x], clusters) == pytest.approx(expected)


def test_pair_products_are_the_sums_over_listed_pairs():
    rng = np.random.default_rng(0)
    groups, (x, y), sides = rng.integers(3, size=20), rng.random((2, 20)), rng.random((2, 20)) < 0.5
    expected = np.zeros(3)
    for i, j in product(*map(np.flatnonzero, sides)):
        expected[groups[i]] += (groups[i] == groups[j]) * (x[j] - x[i]) * (y[j] - y[i])
    assert pair_products(groups, x, y, 3, tuple(sides)) == pytest.approx(expected)


@pytest.mark.parametrize("longer_cm", [0, 4])
def test_shared_causes_make_no_effect_and_hide_none(longer_cm):
    """Paths and gamma both follow speed and place; gamma cycles follow the cycle's duration."""
    rng, size = np.random.default_rng(1), 3000
    speed, position = rng.uniform(8, 60, size), rng.uniform(0, 200, size)
    duration, bend = rng.normal(0.125, 0.02, size), np.cos(position / 25)
    balance = np.log(speed) - 3.4 + 0.5 * bend + rng.normal(0, 0.7, size)
    slow = balance > 0
    span = (8 * np.sqrt(speed) + 6 * bend) * duration / 0.125 + rng.normal(0, 6, size)
    span += longer_cm * slow
    frame = pd.DataFrame({"speed": speed, "position": position, "x_span": span}).assign(
        start_time=np.arange(size) / 4,
        stop_time=np.arange(size) / 4 + duration,
        direction=rng.choice([-1, 1], size),
        n_spikes=rng.poisson(10, size),
        slope=np.abs(span / duration),
        t_span=duration,
        accuracy=rng.random(size),
        prediction_error=rng.normal(size=size),
        significant_paper=True,
        gamma_class=np.where(slow, "slow", "fast"),
        slow_gamma_power=balance,
        fast_gamma_power=rng.normal(size=size) - balance,
        slow_gamma_cycles=np.floor(40 * duration + rng.random(size)),
        fast_gamma_cycles=np.floor(80 * duration + rng.random(size)),
    )
    tests = SequenceTests.of(measure_tests(frame)).to_dataframe().set_index(["measure", "test"])
    by_class = tests.loc[[("x_span", "mann_whitney")]].iloc[0]
    counts = tests.loc[[("gamma_cycles", "x_span_regression")]]
    assert max(by_class["p_paper"], *counts["p_paper"]) < 1e-20
    assert by_class["estimate_controlled"] == pytest.approx(longer_cm, abs=0.7)
    assert (by_class["p_controlled"] < 0.01) == bool(longer_cm)
    assert counts["p_controlled"].min() > 0.01


def rows_of(table):
    return table.to_dataframe().set_index(["measure", "among"]).sort_index()


def test_twenty_sparse_cells_show_precession_only_if_it_was_planted():
    swept, locked = (
        rows_of(effects_of_fields(PlantedSession.of(scenario, 0).context))
        for scenario in (sweeping(20), coding(20))
    )
    key = "precession_slope", "all fields"
    assert swept["estimate"][key].item() < -0.2
    assert swept["p_value"][key].item() <= 0.001
    assert abs(locked["estimate"][key].item()) < 0.1
    assert locked["p_value"][key].item() > 0.05
    assert locked["p_value"]["tuned_share", "principal cells"].item() < 1e-10


def test_precession_under_medium_gamma_alone_is_found_with_that_gamma_only():
    session = PlantedSession.of(coding(20, code="precession", coded_under="medium"), 0)
    own, other = (
        rows_of(session.gamma(seed).state_effects()).loc["precession_slope", "all fields"]
        for seed in (None, 1)
    )
    assert own["estimate"] == pytest.approx(0.7, abs=0.3)
    assert own["p_value"] < 0.001
    assert other["p_value"] > 0.05
