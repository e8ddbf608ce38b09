from dataclasses import replace

import numpy as np
import pytest

from nwb_theta.analyses.coupling.event_spectra import spectra_around
from nwb_theta.analyses.coupling.levels import features_by_level
from nwb_theta.analyses.coupling.parameters import CouplingParameters, SynchronyParameters
from nwb_theta.analyses.coupling.regression import regress_cycles
from nwb_theta.analyses.coupling.rhythms import describe_rhythm, rhythmic
from nwb_theta.analyses.coupling.synchrony import cycle_icpc, measure_synchrony, pairs_of
from nwb_theta.errors import NotApplicableError, ThetaWarning
from nwb_theta.numerics.circular import TAU, difference
from nwb_theta.numerics.grid import Grid
from nwb_theta.numerics.signal import Signal
from nwb_theta.recording import Events
from scenarios.rhythms import electrode, planted_cycles, running

RATE = 1250


@pytest.fixture(scope="module")
def simulation():
    return running(90, seed=0)


@pytest.fixture(scope="module")
def cycles(simulation):
    return planted_cycles(simulation)


@pytest.fixture(scope="module")
def lfp(simulation):
    return simulation.recording.lfp.channel(0)


@pytest.fixture(scope="module")
def rhythms(simulation, lfp, cycles):
    times = lfp.grid.times()
    ahead = 2e-4 * np.cos(simulation.truth.theta.unwrapped_at(times) + 1)
    delta = 4e-4 * np.sin(TAU * 2 * times)
    signals = {
        "lfp": lfp,
        "ahead": Signal(ahead + delta * (times > 60), lfp.grid),
        "unrelated": electrode(90, seed=1),
        "delta": Signal(ahead + delta, lfp.grid),
    }
    return {name: describe_rhythm(x, cycles, CouplingParameters()) for name, x in signals.items()}


def test_a_rhythm_describes_the_planted_cycles(rhythms, cycles):
    rhythm = rhythms["lfp"]
    assert np.nanmedian(np.abs(difference(rhythm.phase.at(cycles.peak_time), 0))) < 0.2
    assert np.nanmedian(rhythm.theta_frequency) == pytest.approx(8, abs=0.2)
    assert np.nanmedian(rhythm.theta_power / cycles.amplitude**2) == pytest.approx(1, abs=0.15)
    assert 0.44 < np.nanmean(rhythm.rise_decay_asymmetry) < 0.495
    assert rhythmic(rhythms) == ["lfp", "ahead", "unrelated"]


def test_each_cycle_has_a_trough_and_a_wave_of_its_own(rhythms, lfp, cycles):
    inverted = describe_rhythm(Signal(-lfp.values[:], lfp.grid), cycles, CouplingParameters())
    assert np.mean(np.diff(rhythms["lfp"].troughs[:, 1]) == 0) < 0.01
    assert np.mean(np.diff(inverted.theta_frequency) == 0) < 0.01


@pytest.mark.parametrize(("harmonic", "expected"), [(0, 0.5), (0.2, 0.384), (-0.2, 0.616)])
def test_narrow_peaks_show_in_the_asymmetry(lfp, cycles, harmonic, expected):
    phase = TAU * 8 * lfp.grid.times()
    wave = Signal(np.cos(phase) + harmonic * np.cos(2 * phase), lfp.grid)
    found = describe_rhythm(wave, cycles, CouplingParameters()).peak_trough_asymmetry
    assert np.nanmean(found) == pytest.approx(expected, abs=0.015)


def test_cycles_with_larger_bursts_have_a_larger_index(simulation, rhythms, cycles):
    coupling = rhythms["lfp"].coupling
    sizes = simulation.truth.bursts[0].amplitudes[simulation.truth.theta.index(cycles.peak_time)]
    large = sizes > np.median(sizes)
    assert coupling.band == "medium"
    assert coupling.modulation_index(large) > 2 * coupling.modulation_index(~large)
    assert coupling.only(large).modulation_index() == coupling.modulation_index(large)


def test_icpc_tells_locked_from_unrelated_theta(rhythms, cycles, lfp):
    pairs = [("lfp", "ahead"), ("lfp", "unrelated")]
    icpc = cycle_icpc(rhythms, pairs, ["lfp", "ahead"]).icpc
    table = measure_synchrony(rhythms, pairs, ["lfp", "ahead"], icpc, cycles, lfp.grid)
    assert table.in_overall.tolist() == [True, False]
    assert table.icpc[0] > 0.95 and table.icpc[1] < 0.3
    assert table.p_value[0] < 0.01 and table.p_value[1] > 0.05
    assert table.phase_lead[0] == pytest.approx(1, abs=0.15)
    assert table.lags[0] == pytest.approx(0.125, abs=0.01)
    assert table.icpc_change[0] < table.icpc_change[5]


def test_icpc_is_gated_by_delta_in_either_signal(rhythms, cycles):
    icpc = cycle_icpc(rhythms, [("lfp", "ahead")], ["lfp", "ahead"]).icpc
    assert np.isnan(icpc[cycles.peak_time > 61]).all()
    assert np.mean(icpc[cycles.peak_time < 59] > 0.9) > 0.9
    with pytest.warns(ThetaWarning, match="NaN throughout"):
        cycle_icpc(rhythms, [("lfp", "delta")], ["lfp", "delta"])


def test_icpc_does_not_span_a_gap(lfp, cycles):
    grid = Grid(RATE, np.array([0.0, 45.0]), np.array([40 * RATE, 45 * RATE]))
    volts = np.r_[lfp.values[: 40 * RATE], lfp.values[45 * RATE :]]
    signals = {"a": Signal(volts, grid), "b": Signal(-volts / 2, grid)}
    found = {name: describe_rhythm(x, cycles, CouplingParameters()) for name, x in signals.items()}
    icpc = cycle_icpc(found, pairs_of("ba", found), "ab").icpc
    assert np.isnan(icpc[(cycles.peak_time > 39.95) & (cycles.peak_time < 45.05)]).all()
    assert np.nanmin(icpc) > 0.999


def test_planted_relations_to_icpc_are_found(simulation, rhythms, cycles):
    sizes = simulation.truth.bursts[0].amplitudes[simulation.truth.theta.index(cycles.peak_time)]
    icpc = 0.75 + 0.25 * sizes.argsort().argsort() / len(sizes)
    one, segment = {"lfp": rhythms["lfp"]}, np.zeros(len(icpc), int)
    table = features_by_level(icpc, one, segment, SynchronyParameters(min_level_cycles=30))
    assert set(table.feature[table.p_paper < 0.02]) == {"medium_gamma_power", "modulation_index"}
    with pytest.raises(NotApplicableError, match="Only 1 levels"):
        features_by_level(np.ones(len(icpc)), one, segment)

    fits = regress_cycles(one, speed=sizes, icpc=icpc).to_dataframe()
    unique = fits.set_index(["response", "predictor"])["unique_variance"]
    assert unique["icpc", "speed"] > 0.9 > 0.01 > unique["icpc", "theta_power"]
    assert unique["medium_gamma_power", "speed"] > 0.5


@pytest.mark.parametrize("clipped_above", [0.85, 0])
def test_levels_keep_clipped_cycles_for_theta_alone(simulation, rhythms, cycles, clipped_above):
    icpc, few = np.linspace(0.75, 0.999, len(cycles)), SynchronyParameters(min_level_cycles=30)
    signal, intact = simulation.recording.lfp.channel(0), icpc < clipped_above
    cut = describe_rhythm(signal, cycles, CouplingParameters(), intact=intact)
    whole, part = (
        features_by_level(icpc, {"lfp": rhythm}, np.zeros(len(icpc), int), few)
        for rhythm in (rhythms["lfp"], cut)
    )
    of_theta = np.char.startswith(part.feature, "theta")
    np.testing.assert_array_equal(part.feature_mean[of_theta], whole.feature_mean[of_theta])
    assert np.isnan(part.feature_mean[~of_theta][:, part.levels > clipped_above]).all()
    assert np.isfinite(part.p_paper[~of_theta]).tolist() == [clipped_above > 0] * 4


def test_event_spectra_show_a_planted_change_and_respect_the_ends():
    times = np.arange(60 * RATE) / RATE
    events = Events(np.array([1.0, 20, 40, 59]), np.array([6.0, 25, 45, 64]))
    lit = ((times >= 20) & (times < 25)) | ((times >= 40) & (times < 45))
    volts = np.where(lit, 0.5, 1) * np.sin(TAU * 8 * times)
    table = spectra_around({"lfp": Signal.regular(volts, RATE)}, events)
    powers = [
        x.sum(axis=1) * 0.5 for x in (table.power_before, table.power_during, table.power_after)
    ]
    expected = [[np.nan, 0.5, 0.5], [0.5, 0.125, 0.125], [0.5, 0.5, 0.5]]
    np.testing.assert_allclose(powers, expected, rtol=0.01)
    assert table.has_theta.tolist() == [False, True, True]
    with pytest.warns(ThetaWarning, match="3 of 3 events are shorter"):
        spectra_around(
            {"lfp": Signal.regular(volts, RATE)}, replace(events, stops=events.starts + 1)
        )
    with pytest.raises(NotApplicableError, match="no event"):
        spectra_around(
            {"lfp": Signal.regular(volts, RATE)}, replace(events, starts=events.starts + 99)
        )
