import numpy as np
import pytest

import nwb_theta
from nwb_theta.analyses.coupling.gamma_balance import measure_gamma_balance
from nwb_theta.analyses.coupling.gamma_balance_step import gamma_balance
from nwb_theta.analyses.theta.step import theta_cycles
from nwb_theta.errors import NotApplicableError, ThetaError
from nwb_theta.numerics.grid import Grid
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.signal import Signal
from nwb_theta.simulate import Epoch, Probe, Scenario, simulate

ALWAYS = Intervals.always()


@pytest.mark.parametrize(("probe", "source"), [(Probe(), "radiatum"), (None, "both bands")])
def test_the_coefficient_follows_the_planted_balance(context_of, probe, source):
    epochs = (Epoch(duration_s=60), Epoch(tag="rest", duration_s=30, speed_cm_s=0))
    simulation = simulate(Scenario(epochs=epochs, probe=probe))
    context, truth = context_of(simulation.recording), simulation.truth
    cycles = theta_cycles(context)
    moving = cycles.state == "moving"
    planted = truth.gamma_balance[truth.theta.index(cycles.peak_time[moving])]
    found = gamma_balance(context).per_cycle.gamma_coefficient[moving]
    assert np.corrcoef(found, planted)[0, 1] >= 0.7
    assert source in context.choices["gamma coefficient"].value


def test_slow_is_plus_one_whatever_the_gain_and_gaps_are_not_crossed():
    grid = Grid(1250.0, np.array([100.0, 200.0]), np.array([70001, 12500]))
    times = grid.times()
    volts = np.sin(2 * np.pi * times * np.where(times < 150, 32, 75)) * np.where(times < 150, 9, 1)
    signal = Signal(volts, grid)
    starts = np.array([120, 152.5, 205, 155.9])
    found = measure_gamma_balance(signal, signal, ALWAYS, starts, starts + 0.125)
    np.testing.assert_allclose(found.per_cycle.gamma_coefficient, [1, -1, -1, np.nan], atol=0.01)
    np.testing.assert_allclose(found.coefficient.at([149, 151, 170]), [1, -1, np.nan], atol=0.01)
    assert found.per_cycle.slow_gamma_power[0] > 0 > found.per_cycle.medium_gamma_power[0]


def test_a_flat_signal_is_refused():
    flat = Signal.regular(np.zeros(20000), 1250)
    with pytest.raises(NotApplicableError, match="not flat"):
        measure_gamma_balance(flat, flat, ALWAYS, np.array([1.0]), np.array([1.1]))


def test_real_tetrodes_get_a_coefficient_and_a_reason_for_no_basins(real_copy):
    path = real_copy("frank_wtrack_lfp.nwb")
    with pytest.raises(ThetaError, match=r"not from a laminar probe.*tetrodes"):
        nwb_theta.annotate(path, steps=["basins"], quiet=True)
    nwb_theta.annotate(path, steps=["gamma_balance"], stop=7200, quiet=True)
    cycles = nwb_theta.read(path).cycles
    assert cycles.gamma_coefficient.between(-1, 1).all()
    assert cycles.gamma_coefficient.std() > 0.2
    assert "both bands" in cycles.attrs["gamma_source"]
