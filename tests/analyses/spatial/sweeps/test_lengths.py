from dataclasses import replace

import numpy as np
import pytest

from nwb_theta.analyses.spatial.sweeps import fit_sweeps, sweep_lengths
from nwb_theta.analyses.spatial.sweeps.grounds import Routes
from nwb_theta.analyses.spatial.sweeps.running_cycles import SHARES
from nwb_theta.analyses.spatial.sweeps.solving import solve
from nwb_theta.analyses.spatial.track.layout import Layout
from nwb_theta.analyses.spatial.track.movement import Track
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.stats.estimate import Estimate
from scenarios.sweeps import Session, shifted_theta


@pytest.fixture(scope="module")
def session():
    return Session.of(0)


def refit(session, units=None, cells=None):
    cells = session.place_cells if cells is None else cells
    return fit_sweeps(units or session.units, cells, session.where, session.cycles, session.theta)


@pytest.mark.parametrize(
    "traits",
    [
        {},
        {"length_cm": -20, "speed_gain": 0},
        {"shape": "circular"},
        {"shape": "T", "cells": 30, "other_arm_share": 0.5},
    ],
    ids=["straight", "backward", "circular", "maze"],
)
def test_the_planted_length_is_recovered(traits):
    session = Session.of(1, **traits)
    length = session.fit.length
    assert length.value == pytest.approx(session.planted_cm.mean(), abs=3 * length.error)
    assert length.error < 2.5
    assert length.p_value < 1e-6


def test_running_alone_is_no_sweep_even_with_theta_from_the_same_spikes():
    """The animal moves 4 cm in a cycle, which is eight errors of this mean."""
    planted = [Session.of(seed, sweeps=None, run_s=300) for seed in range(8)]
    for sessions in (planted, [each.with_theta_from_spikes() for each in planted]):
        assert abs(np.mean([each.fit.length.value for each in sessions])) < 1.8


def test_the_sweep_is_gone_when_theta_is_shifted(session):
    cycles, theta = shifted_theta(session.cycles, session.theta, 3.3)
    length = replace(session, cycles=cycles, theta=theta).fit.length
    assert abs(length.value) < 3
    assert length.p_value > 0.05


def test_rows_follow_speed_and_the_profile_shows_the_return(session):
    table = session.lengths().to_dataframe()
    assert list(table["factor"].unique()) == ["all", "speed", "direction", "gamma balance"]
    slowest = session.fit.turns.speed <= np.quantile(session.fit.turns.speed, 1 / 3)
    low, _, high = table.query("factor == 'speed'").itertuples()
    assert low.length == pytest.approx(session.planted_cm[slowest].mean(), abs=3 * low.length_se)
    assert high.length > low.length + 12
    assert (table.groupby("factor")["n_cycles"].sum() == table["n_cycles"][0]).all()

    sweeps, profile = session.simulation.truth.place_cells.sweeps.sweeps, table["profile"][0]
    planted = sweeps.shape(table.attrs["profile_phases"] / (2 * np.pi))
    assert np.corrcoef(profile, planted)[0, 1] > 0.95 > np.corrcoef(profile, SHARES)[0, 1]


def test_too_few_spikes_give_a_wide_error_and_say_so(session):
    thinned = replace(session.units, spike_times=tuple(t[::20] for t in session.units.spike_times))
    table = sweep_lengths(refit(session, thinned, session.units.ids < 2))
    assert table.factor[0] == "all"
    assert np.isfinite(table.length[0])
    assert table.length_se[0] > 5 * session.fit.length.error
    assert "could be missed" in table.limit


def test_cells_that_are_silent_or_lost_halfway_do_no_harm(session):
    early, units = Intervals.of(0, 300), session.units
    lost = units.within(early)
    units = replace(
        units,
        spike_times=(np.empty(0), *lost.spike_times[1:10], *units.spike_times[10:]),
        observed=(*lost.observed[:10], *units.observed[10:]),
    )
    fit = refit(session, units)
    assert fit.length.value == pytest.approx(session.planted_cm.mean(), abs=3 * fit.length.error)
    assert not fit.evidence.along.values[fit.turns.starts > 300, :10].any()


def test_what_cannot_be_fitted_is_refused_with_a_remedy(session):
    with pytest.raises(NotApplicableError, match="No unit"):
        refit(session, cells=np.zeros(len(session.units), bool))
    with pytest.raises(NotApplicableError, match=r"stretches of running.*--epoch"):
        refit(session, session.units.within(Intervals.of(0, 10)))


def test_the_interval_is_that_of_a_linear_pull():
    found = solve(lambda length: Estimate(2 * (21 - length), 3.0, np.inf))
    assert (found.value, found.error) == pytest.approx((21, 1.5))
    assert solve(lambda length: Estimate(1.0, 3.0, 30)).error > 40


@pytest.mark.parametrize(("length", "found"), [(3, True), (-3, False), (-7, True)])
def test_a_backward_sweep_must_exceed_the_artefact(length, found):
    solution = solve(lambda tried: Estimate(length - tried, 1.0, np.inf), artefacts_cm=(-4, 0))
    assert (solution.p_value < 0.01) == found


def test_lanes_turn_corners_and_end_at_junctions():
    """A W whose outer arms are stored pointing at the centre's far end and away from it."""
    nodes = np.array([[0, 1], [1, 2], [3, 2], [1, 4], [4, 5]])
    layout = Layout(np.arange(5) * 50.0, np.full(5, 50.0), nodes)
    routes = Routes(Track(layout, np.zeros(2), np.zeros(2), np.zeros(2), Intervals.always(), 5))
    assert [(x.edges, x.directions) for x in routes.lanes[::2]] == [
        ((0,), (1,)),
        ((1, 2), (1, -1)),
        ((3, 4), (1, 1)),
    ]
    assert [routes.exits(lane) for lane in range(4)] == [[2, 4], [], [], [1, 4]]
