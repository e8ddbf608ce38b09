from dataclasses import replace

import numpy as np
import pytest

from nwb_theta.analyses.cells import classify_cells
from nwb_theta.analyses.cells.step import locked_cells
from nwb_theta.analyses.cells.theta_locking import (
    against_lfp,
    against_other_units,
    warn_of_inversion,
    with_theta_locking,
)
from nwb_theta.analyses.theta.spiking import pool_spikes
from nwb_theta.errors import ThetaWarning
from nwb_theta.numerics.circular import difference
from nwb_theta.numerics.filters import analytic
from nwb_theta.recording import Units
from nwb_theta.simulate import lifelike, simulate
from nwb_theta.step import Context
from scenarios.cells import N_UNLOCKED, with_unlocked_units
from scenarios.lifelike import planted_context

pytestmark = pytest.mark.filterwarnings("error::nwb_theta.errors.ThetaWarning")


@pytest.fixture(scope="module")
def simulation():
    scenario = lifelike(run_s=300, sweeps=None, lfp=False)
    return simulate(replace(scenario, theta=replace(scenario.theta, rise_share=0.5)))


def test_planted_locking_is_recovered(simulation):
    cells, mean = locked_cells(planted_context(simulation))
    assert np.abs(difference(cells.theta_phase[-3:], np.pi)).max() < 0.1
    assert cells.theta_ppc[-3:] == pytest.approx(0.3**2, rel=0.2)  # a depth of 0.6
    assert np.mean(cells.theta_p <= 0.05) > 0.8
    assert mean.estimate == pytest.approx(np.nanmean(cells.theta_ppc), rel=0.1)
    assert mean.p_value < 1e-6


@pytest.mark.parametrize("context", [planted_context, lambda s: Context(s.recording)])
def test_bursts_rhythm_and_asymmetry_are_not_locking(context):
    found = [locked_cells(context(with_unlocked_units(seed, 120)))[0] for seed in range(8)]
    p_values = np.array([cells.theta_p[:N_UNLOCKED] for cells in found])
    assert np.mean(p_values <= 0.05) <= 0.125
    assert np.median(p_values[:, -1]) > 0.15  # the fastest unit, which is most easily fooled
    assert all((cells.theta_p[-3:] < 0.001).all() for cells in found)


def test_units_with_rhythms_of_their_own_do_not_lock_to_their_sum():
    recordings = (with_unlocked_units(seed, 480, alone=True).recording for seed in range(5))
    means = [locked_cells(Context(recording))[1] for recording in recordings]
    assert all(abs(mean.estimate) < 0.01 and mean.p_value > 0.01 for mean in means)


def test_subtracting_a_unit_is_pooling_without_it(simulation):
    units, band = simulation.recording.units, (6, 10)
    pooled = pool_spikes(units).rate
    train = units.spike_times[-1][100:-100]
    quick = against_other_units(pooled, np.ones(len(units), bool), band)
    others = pool_spikes(Units.from_spike_times([*units.spike_times[:-1], [pooled.grid.starts[0]]]))
    expected = np.angle(-analytic(others.rate, band, 2).at(train))
    found = np.angle(quick(len(units) - 1, units.spike_times[-1]))[100:-100]
    assert np.nanquantile(np.abs(difference(found, expected)), 0.95) < 0.02


def test_an_inverted_lfp_is_named(simulation):
    planted, units = simulation.planted_cycles(), simulation.recording.units
    upside_down = replace(planted.phase, unwrapped=planted.phase.unwrapped + np.pi)
    vectors = against_lfp(planted.cycles, upside_down)
    cells, _ = with_theta_locking(classify_cells(units), units, planted.cycles, vectors)
    with pytest.warns(ThetaWarning, match=r"lfp\.invert"):
        warn_of_inversion(cells)


def test_too_few_spikes_give_no_number(simulation):
    planted = simulation.planted_cycles()
    units = Units.from_spike_times([[], planted.cycles.peak_time[:20]])
    vectors = against_lfp(planted.cycles, planted.phase)
    cells, _ = with_theta_locking(classify_cells(units), units, planted.cycles, vectors)
    assert cells.theta_spikes.tolist() == [0, 20]
    assert np.isnan([cells.theta_phase, cells.theta_ppc, cells.theta_p]).all()
