"""What real recordings add to theta must not read as gamma."""

from dataclasses import replace

import numpy as np
import pytest

from nwb_theta.analyses.coupling import CouplingParameters, measure_coupling
from nwb_theta.analyses.coupling.gamma_balance_step import gamma_balance
from nwb_theta.analyses.coupling.regression import regress_cycles
from nwb_theta.analyses.coupling.rhythms import describe_rhythm
from nwb_theta.analyses.coupling.step import STEP, artefact_depth, source_signals, theta_sample
from nwb_theta.analyses.coupling.synchrony import cycle_icpc, pairs_of
from nwb_theta.analyses.theta.step import theta_cycles
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.signal import Signal
from nwb_theta.recording import Lfp
from nwb_theta.simulate import Theta
from nwb_theta.simulate.noise import drifting
from nwb_theta.stats.held_out import held_out_length
from scenarios.lifelike import planted_context
from scenarios.rhythms import (
    GAMMA,
    clipped,
    electrode,
    lifelike_lfp,
    modulated,
    pathway_signals,
    running,
    with_gamma_following,
)

NEAR = CouplingParameters(phase_range_hz=(7, 9), amplitude_range_hz=(30, 100), surrogates=19)


def test_cycles_that_clip_are_left_out():
    context = planted_context(clipped(lifelike_lfp(60, 0), 0.005))
    bridged, theta = context.recording.lfp.bridged[0], theta_sample(context).theta
    assert bridged & theta_cycles(context).theta_periods()
    assert theta.duration > 20 and not bridged & theta


@pytest.mark.filterwarnings("ignore:.*of the theta cycles are clipped")
@pytest.mark.parametrize("bursts", [(), (GAMMA,)], ids=["no gamma", "gamma"])
def test_clipping_in_most_cycles_neither_makes_nor_hides_coupling(bursts):
    context = planted_context(clipped(lifelike_lfp(240, 0, bursts=bursts), 0.1))
    inputs = source_signals(context), theta_sample(context).theta
    assert measure_coupling(*inputs).comodulogram_p_values.min() <= 0.01
    guarded = measure_coupling(*inputs, artefact_depth=artefact_depth(context))
    assert (guarded.p_gamma[0] <= 0.05) == bool(bursts)
    assert (guarded.comodulogram_p_values.min() <= 0.05) == bool(bursts)
    pooled = next(guarded.effects({"coupling": guarded.to_dataframe()}))
    assert (pooled.estimate > pooled.chance) == bool(bursts)  # what is tested across animals


def test_cycles_outside_a_theta_state_are_not_used():
    simulation = lifelike_lfp(60, 0)
    cycles, lfp = simulation.planted_cycles().cycles, simulation.recording.lfp.channel(0)
    early = cycles.peak_time < 30
    used = describe_rhythm(lfp, replace(cycles, theta_state=early), NEAR).has_theta
    assert used[early].mean() > 0.5 and not used[~early].any()


def test_a_clipped_cycle_has_no_gamma_balance_but_a_lost_sample_does_no_harm():
    simulation = lifelike_lfp(40, 0)
    peaks = simulation.planted_cycles().cycles.peak_time[[20, 60]]
    bridged = {0: Intervals.of(peaks, peaks + np.array([0.0016, 0.02]))}
    lfp = replace(simulation.recording.lfp, bridged=bridged)
    recording = replace(simulation.recording, lfp=lfp)
    balance = gamma_balance(planted_context(replace(simulation, recording=recording)))
    assert np.flatnonzero(np.isnan(balance.per_cycle.gamma_coefficient)).tolist() == [60]
    assert np.isnan(balance.coefficient.at(peaks)).tolist() == [False, True]


def test_gamma_is_found_beside_larger_harmonics():
    sharp = Theta(rise_share=0.25, amplitude_uv=1500)
    alone, beside = (
        measure_coupling({"lfp": electrode(60, 0, bursts=bursts, theta=sharp)}, None, NEAR)
        for bursts in ((), (replace(GAMMA, amplitude_uv=25),))
    )
    assert alone.p_value[0] <= 0.01 and not alone.p_gamma[0] <= 0.05
    assert beside.maybe_harmonic[0] and beside.p_gamma[0] < 0.001
    assert beside.gamma_frequency[0] == pytest.approx(80, abs=10)


def test_the_same_modulation_gives_the_same_index_under_slow_and_fast_theta():
    def measured(theta_hz, width_hz=None):
        signal = modulated(theta_hz, depth=0.6)
        parameters = NEAR.model_copy(update={"amplitude_width_hz": width_hz})
        table = measure_coupling({"lfp": signal}, None, parameters)
        return table.comodulogram[0].max(axis=0)[table.amplitude_frequencies == 80].item()

    assert measured(10) == pytest.approx(measured(7), rel=0.1)
    assert measured(10, 20) < 0.6 * measured(7)


def test_the_depth_is_the_planted_one():
    table = measure_coupling({"lfp": modulated(8, depth=0.3)}, None, NEAR)
    assert table.modulation_depth[0] == pytest.approx(0.3, abs=0.03)


def test_a_slow_lfp_keeps_the_bands_that_it_holds():
    parameters = CouplingParameters()
    assert parameters.gamma_bands(90) == {"slow": (30, 60), "medium": (60, 90)}
    centres, widths = parameters.amplitude_frequencies(112), parameters.amplitude_widths(10, 112)
    assert (widths.min(), widths.max()) == (20, 30)
    assert (centres - widths / 2).min() == 20 and (centres + widths / 2).max() <= 112


@pytest.mark.parametrize("own_theta", [False, True])
def test_specificity_needs_gamma_that_follows_its_own_theta(own_theta):
    signals, cycles = pathway_signals(120, 0, own_theta)
    table = measure_coupling(signals, cycles.theta_periods(), NEAR)
    frames = {"coupling": table.to_dataframe()}
    (effect,) = (x for x in table.effects(frames) if x.test == "pathway specificity")
    assert (effect.p_value <= 0.01 and effect.estimate > 0.05) == own_theta


@pytest.mark.parametrize("gain", [0, 0.4])
def test_gamma_goes_with_synchrony_only_beyond_what_speed_explains(gain):
    signals, cycles = pathway_signals(400, 0, synchrony_gain=gain)
    rhythms = {name: describe_rhythm(signal, cycles, NEAR) for name, signal in signals.items()}
    icpc = cycle_icpc(rhythms, pairs_of(list(signals), rhythms), list(signals)).icpc
    power = rhythms["Schaffer"].gamma_power["slow"]
    assert np.nanmean(power[icpc > np.nanmedian(icpc)]) > 1.15 * np.nanmean(power[icpc < 0.95])
    table = regress_cycles(rhythms, cycles.speed, icpc)
    assert (table.p_value[table.predictor == "icpc"] <= 0.01).tolist() == [gain > 0] * 4


@pytest.mark.parametrize(
    ("length", "candidates", "planted"),
    [(0, 1, 1), (0, 40, 1), (2, 40, 1), (2, 40, 40), (0.8, 40, 1)],
)
def test_a_held_out_length_has_an_interval_that_covers_and_agrees(length, candidates, planted):
    rng = np.random.default_rng(0)
    vectors = rng.standard_normal((400, 20, candidates, 2)) @ [1, 1j]
    vectors[..., :planted] += length
    longest = np.abs(vectors.mean(axis=1)).max(axis=1)
    p_values = 1 - (1 - np.exp(-10 * longest**2)) ** candidates  # Rayleigh's, for the search
    found = [held_out_length(x, np.ones(20), p) for x, p in zip(vectors, p_values, strict=True)]
    estimate, interval, p = map(np.array, zip(*found, strict=True))
    assert np.mean((interval[:, 0] <= length) & (length <= interval[:, 1])) > 0.9
    np.testing.assert_array_equal(interval[:, 0] > 0, p <= 0.05)
    if length != 0.8:  # that is 3.6 standard errors, which the search makes too short
        assert estimate.mean() == pytest.approx(length, abs=0.06)


@pytest.fixture(scope="module")
def theta_alone():
    return electrode(240, 0, bursts=(), theta=Theta(period_jitter=0.15, period_memory=0.1))


@pytest.mark.parametrize("lead_ms", [25, 0, -25])
def test_depth_and_lead_of_broad_gamma_are_the_planted_ones(theta_alone, lead_ms):
    table = measure_coupling({"lfp": with_gamma_following(theta_alone, 0.15, lead_ms, seed=0)})
    assert table.modulation_depth[0] == pytest.approx(0.15, abs=0.015)
    low, high = 1000 * table.lead_interval[0]
    assert lead_ms - 25 < low < lead_ms < high < lead_ms + 25
    assert (table.p_lead[0] <= 0.05) == bool(lead_ms)


def test_without_coupling_there_is_no_lead(theta_alone):
    table = measure_coupling({"lfp": with_gamma_following(theta_alone, 0, 0, seed=0)}, None, NEAR)
    assert table.depth_interval[0, 0] <= 0 and np.isnan(table.p_lead[0])


def test_a_phase_of_gamma_that_drifts_with_speed_is_no_lead():
    rng, times = np.random.default_rng(0), np.arange(100_000) / 500
    speed = np.sin(2 * np.pi * times / 20)
    phase = 2 * np.pi * np.cumsum(8 + 0.5 * speed + drifting(rng, len(times), 0.98)) / 500
    gamma = (1 + 0.5 * np.cos(phase + 0.4 * speed)) * rng.normal(0, 0.1, len(times))
    table = measure_coupling({"lfp": Signal.regular(1e-4 * (np.cos(phase) + gamma), 500)})
    assert abs(table.gamma_lead[0]) < 0.012


@pytest.mark.filterwarnings("ignore")
def test_clipped_cycles_stay_in_the_spectrum_of_theta_and_out_of_gamma():
    simulation = running(120, 0)
    cycles, lfp = simulation.planted_cycles().cycles, simulation.recording.lfp
    peaks, times = cycles.peak_time[cycles.peak_time > 40], lfp.grid.times()
    marks = Intervals.of(peaks, peaks + 0.004)
    # Theta doubles after 40 s, where each peak gains a burst that is marked as bridged.
    volts = lfp.read(slice(None), [0])[:, 0] * (1 + (times > 40))
    volts += marks.contains(times) * np.random.default_rng(0).normal(0, 1e-3, len(times))
    lfp = replace(Lfp.from_array(volts, lfp.grid.rate_hz), bridged={0: marks})
    context = planted_context(replace(simulation, recording=replace(simulation.recording, lfp=lfp)))
    profiles = next(x for x in STEP.run(context) if x.name == "gamma_profiles")
    assert np.degrees(profiles.preferred_phase[1]) == pytest.approx(90, abs=15)

    few = {0: marks & Intervals.of(70, 120)}
    recording = replace(simulation.recording, lfp=replace(lfp, bridged=few))
    plain = replace(recording, lfp=replace(lfp, bridged={}))
    marked, every = (
        next(x for x in STEP.run(context) if x.name == "signal_spectra")
        for context in (
            planted_context(replace(simulation, recording=x)) for x in (recording, plain)
        )
    )
    ratio = marked.power[0] / every.power[0]
    assert ratio[marked.frequencies < 20] == pytest.approx(1)
    assert ratio[marked.frequencies > 150].mean() < 0.75
