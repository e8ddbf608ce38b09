from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.signal import resample_poly
from sklearn.decomposition import PCA, FastICA, fastica

from nwb_theta import NotApplicableError, ThetaError
from nwb_theta.analyses.components import step as step
from nwb_theta.analyses.components.burst_test import burst_free_signatures
from nwb_theta.analyses.components.modulation import speed_slopes
from nwb_theta.analyses.components.selection import least_bridged
from nwb_theta.analyses.components.signatures import SignatureParameters
from nwb_theta.analyses.components.step import components as fitted_components
from nwb_theta.analyses.components.tsc import ComponentParameters, fit_components
from nwb_theta.analyses.theta.decomposition import SiftParameters
from nwb_theta.analyses.theta.step import theta_cycles
from nwb_theta.numerics.circular import difference
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.quick_ica import quick_rotation
from nwb_theta.numerics.signal import Signal
from nwb_theta.recording import Lfp
from nwb_theta.simulate import Epoch, Scenario, lifelike, simulate
from nwb_theta.step import Context

FREQUENCIES = np.arange(10.0, 201)
FAST_SIFT = {"sift": SiftParameters(ensembles=16)}
THREE = ComponentParameters(components=3)


def mixed_signatures(count=1500):
    rng = np.random.default_rng(0)
    sources = rng.lognormal(0, 0.6, (count, 3))
    shapes = np.exp(-0.5 * (np.log(FREQUENCIES / np.c_[[30, 70, 150]]) / 0.25) ** 2)
    return sources, sources @ shapes + rng.normal(0, 0.02, (count, len(FREQUENCIES)))


def run(scenario, seed=0, **parameters):
    simulation = simulate(scenario, seed)
    sections = FAST_SIFT | {"tsc": ComponentParameters(**parameters)}
    context = Context(simulation.recording, sections)
    return simulation.truth, theta_cycles(context), *step.STEP.run(context)


@pytest.fixture(scope="module")
def planted():
    slow, medium, fast = Scenario().bursts
    bursts = (replace(slow, memory=0.8), replace(medium, speed_gain=0.2, memory=0), fast)
    truth, cycles, components, strengths, profiles = run(
        Scenario(epochs=(Epoch(duration_s=150),), bursts=bursts)
    )
    rows = truth.theta.index(cycles.peak_time)
    amplitudes = np.array([burst.amplitudes[rows] for burst in truth.bursts])
    correlations = np.corrcoef(amplitudes, strengths.tsc_strength.T)[:3, 3:]
    return bursts, correlations, components, profiles


def test_each_planted_burst_is_one_significant_and_reliable_component(planted):
    bursts, correlations, components, _ = planted
    found = correlations.argmax(axis=1)
    assert correlations.max(axis=1).min() >= 0.8
    assert len(set(found)) == 3
    assert components.p_value[found].max() < 0.001
    assert components.reliability[found].min() > 0.8
    planted_hz = [burst.frequency_hz for burst in bursts]
    np.testing.assert_allclose(components.pattern_frequency[found], planted_hz, rtol=0.12)


def test_profiles_show_the_planted_phase_memory_and_speed(planted):
    bursts, correlations, _, profiles = planted
    for burst, row in zip(bursts, correlations.argmax(axis=1), strict=True):
        by_phase = profiles.amplitude_by_phase[row, int(burst.frequency_hz) - 10]
        error = difference(profiles.phases[by_phase.argmax()], np.deg2rad(burst.phase_deg))
        assert abs(error) < np.deg2rad(30)
    slow, medium, fast = correlations.argmax(axis=1)
    assert abs(difference(profiles.preferred_phase[fast], np.deg2rad(130))) < np.deg2rad(40)
    assert profiles.autocorrelation[slow, 0] > 0.6 > 0.4 > profiles.autocorrelation[fast, 0]
    assert profiles.speed_correlation[medium] > 0.25 > abs(profiles.speed_correlation[fast])
    assert profiles.p_speed[medium] < 0.001 < profiles.p_speed[fast]
    assert profiles.speed_slope[medium] > 0
    assert profiles.p_nesting[[slow, medium, fast]].max() < 0.001


def test_noise_gives_components_that_are_flagged():
    with pytest.warns(match="noise may explain"):
        _, _, components, *_ = run(Scenario(epochs=(Epoch(duration_s=100),), bursts=()))
    assert components.p_value.min() > 0.05


def test_the_surrogate_keeps_the_power_of_a_band_that_theta_and_supra_share():
    noise = np.random.default_rng(0).standard_normal(25_000).astype(np.float32)
    low, half = (Signal.regular(share * noise, 1250) for share in (0, 0.5))
    parts, starts = SimpleNamespace(low=low, theta=half, supra=half), np.arange(1, 19, 0.125)
    surrogates = []

    def keep(signal):
        surrogates.append(signal.values[: len(noise)])
        return SimpleNamespace(supra=signal)

    burst_free_signatures(parts, starts, starts + 0.125, keep, SignatureParameters())
    assert surrogates[0].var() == pytest.approx(noise.var(), rel=0.01)
    assert np.corrcoef(surrogates[0], noise)[0, 1] < 0.1


def test_a_burst_in_every_cycle_is_nested_and_gets_no_warning(recwarn):
    steady = replace(Scenario().bursts[1], spread=0.0)
    scenario = Scenario(epochs=(Epoch(duration_s=40),), bursts=(steady,))
    _, _, components, _, profiles = run(scenario, surrogates=0)
    nearest = np.abs(components.pattern_frequency - steady.frequency_hz).argmin()
    assert profiles.p_nesting[nearest] < 0.001
    assert profiles.nesting_depth[nearest] > 4 * profiles.chance_nesting[nearest]
    assert not recwarn.list


def test_uneven_theta_is_not_taken_for_a_component():
    with pytest.warns(match="noise may explain"):
        _, _, components, _, profiles = run(replace(lifelike(cells=0, run_s=80), bursts=()))
    leak = components.skewness.argmax()
    assert components.skewness[leak] > 1.5
    assert np.flatnonzero(components.near_theta).tolist() == [leak]
    assert components.p_value[leak] == profiles.p_nesting[leak] == 1


def test_gamma_that_follows_only_place_does_not_follow_speed():
    simulation = simulate(lifelike(cells=0, lfp=False), seed=3)
    cycles, position = simulation.planted_cycles().cycles, simulation.recording.position
    noise = np.random.default_rng(0).standard_normal(len(cycles))
    by_place = noise + simulation.truth.behaviour.outlying_at(cycles.peak_time)
    strength = np.c_[by_place, by_place + 0.02 * cycles.speed]
    slopes = speed_slopes(strength, cycles, cycles.state == "moving", position)
    np.testing.assert_allclose(slopes.estimate, [0, 0.2], atol=0.05)
    assert speed_slopes(strength, cycles, cycles.state == "moving", None).p_value[0] < 0.001


def test_bridged_cycles_take_no_component():
    recording = simulate(Scenario(epochs=(Epoch(duration_s=80),), bursts=())).recording
    volts = recording.lfp.channel(0).values[:].copy()
    kinks = np.arange(1000, len(volts) - 1000, 1900)
    volts[kinks] += 1e-3
    lfp = Lfp.from_array(volts, 1250)
    marked = replace(lfp, bridged={0: Intervals.of(kinks / 1250, (kinks + 1) / 1250)})
    careless, careful = (
        fitted_components(Context(replace(recording, lfp=each), FAST_SIFT))
        for each in (lfp, marked)
    )
    assert careful.skewness[1:].max() < 0.7 < 1.2 < careless.skewness[1:].max()
    assert careful.n_fitted > 0.85 * careless.n_fitted


def test_if_every_cycle_is_bridged_the_briefest_are_used():
    seconds = np.linspace(1e-3, 1e-2, 1000)
    assert np.flatnonzero(least_bridged(np.ones(1000, bool), seconds)).tolist() == [*range(300)]


def test_a_slow_lfp_gets_the_band_that_it_allows(context_of):
    recording = simulate(Scenario(epochs=(Epoch(duration_s=40),))).recording
    slow = resample_poly(resample_poly(recording.lfp.channel(0).values[:], 1, 5), 5, 1)
    recording = replace(recording, lfp=replace(Lfp.from_array(slow, 1250), bandwidth_hz=112.5))
    context = context_of(recording)
    assert fitted_components(context).frequencies[-1] == 112
    assert np.abs(fitted_components(context).pattern_frequency - 75).min() <= 8
    assert context.choices["signature band"].value == "10-112 Hz"
    with pytest.raises(NotApplicableError, match="nothing above 112 Hz"):
        step.STEP.check(context_of(recording, SignatureParameters(band_hz=(10, 150))))


def test_the_compiled_ica_of_surrogates_follows_scikit_learn():
    _, signatures = mixed_signatures()
    white = PCA(3, whiten=True).fit_transform(signatures)
    start = np.random.default_rng(0).standard_normal((3, 3))
    theirs = fastica(white, whiten=False, w_init=start, tol=1e-4)[1]
    np.testing.assert_allclose(quick_rotation(white, start, 200), theirs, atol=2e-3)


def test_the_fit_agrees_with_scikit_learn_and_across_seeds():
    sources, signatures = mixed_signatures()
    fits = [fit_components(signatures, FREQUENCIES, THREE, seed) for seed in (0, 1)]
    ours, again = (fit.strengths(signatures).tsc_strength for fit in fits)
    theirs = FastICA(3, random_state=0, tol=1e-8).fit_transform(signatures)
    assert np.abs(np.corrcoef(ours.T, theirs.T)[:3, 3:]).max(axis=1).min() > 0.999
    assert stats.pearsonr(ours, sources, axis=0).statistic.min() > 0.98  # in order, tails positive
    np.testing.assert_allclose(ours, again, atol=0.02)


def test_a_rhythm_without_a_long_tail_still_rises_with_its_amplitude():
    rng = np.random.default_rng(0)
    sources = np.c_[rng.lognormal(0, 0.6, 1500), 3 * rng.beta(1.5, 1, 1500)]
    signatures = sources @ np.exp(-0.5 * (np.log(FREQUENCIES / np.c_[[30, 80]]) / 0.25) ** 2)
    fit = fit_components(signatures, FREQUENCIES, ComponentParameters(components=2))
    assert fit.skewness[1] < 0
    assert stats.pearsonr(fit.strengths(signatures).tsc_strength[:, 1], sources[:, 1])[0] > 0.95


def test_the_threshold_is_equation_1():
    _, signatures = mixed_signatures()
    fit = fit_components(signatures, FREQUENCIES, THREE.model_copy(update={"artefact_sd": 1e9}))
    p = fit.strengths(signatures).tsc_strength
    middle = np.median(p, axis=0)
    expected = 2 * np.median(np.abs(p - middle), axis=0) / 0.6745 + middle
    np.testing.assert_allclose(fit.threshold, expected, rtol=1e-3)


def test_an_artefact_takes_no_component():
    sources, signatures = mixed_signatures()
    signatures[7] = 500
    strength = fit_components(signatures, FREQUENCIES, THREE).strengths(signatures).tsc_strength
    assert stats.pearsonr(strength[8:], sources[8:], axis=0).statistic.min() > 0.98


def test_a_component_is_not_named_after_slower_activity_of_more_volts():
    rng = np.random.default_rng(0)
    shapes = np.exp(-0.5 * (np.log(FREQUENCIES / np.c_[[25, 70]]) / 0.2) ** 2)
    slow, medium = rng.lognormal(0, 0.6, (2, 1500, 1))
    signatures = (5 * slow + 1.5 * medium) * shapes[0] + medium * shapes[1]
    fit = fit_components(signatures, FREQUENCIES, ComponentParameters(components=2))
    assert list(fit.pattern_frequency) == [25, 70]


@pytest.mark.parametrize("tracked", [True, False])
def test_chance_cycles_of_rest_are_neither_fitted_nor_averaged(tracked):
    epochs = (Epoch(duration_s=30), Epoch(tag="rest", duration_s=90, speed_cm_s=0))
    recording = simulate(Scenario(epochs=epochs, track=None), 0).recording
    recording = recording if tracked else replace(recording, position=None)

    def described(recording):
        untested = THREE.model_copy(update={"surrogates": 0})
        context = Context(recording, FAST_SIFT | {"tsc": untested})
        return theta_cycles(context), *step.STEP.run(context)

    cycles, components, _, profiles = described(recording)
    resting = cycles.peak_time > 31
    assert cycles.exploring[resting].sum() < 0.1 * cycles.exploring.sum()
    assert cycles.exploring[~resting].mean() > 0.9
    assert components.n_fitted <= cycles.exploring.sum()
    alone = described(recording.within(Intervals.of(0, 30)))[3]
    means = (table.mean_amplitude_by_phase.mean(axis=1)[20:] for table in (profiles, alone))
    np.testing.assert_allclose(*means, rtol=0.06)


def test_too_few_cycles_are_refused():
    with pytest.raises(NotApplicableError, match=r"tsc\.from_file"):
        fit_components(mixed_signatures(60)[1], FREQUENCIES)


def test_components_fitted_on_one_epoch_show_the_change_in_another():
    epochs = (Epoch(tag="a", duration_s=50), Epoch(tag="b", duration_s=30, burst_gains=(1, 2, 1)))
    scenario = Scenario(epochs=epochs, track=None)
    _, cycles, _, strengths, _ = run(scenario, fit_epoch="a", surrogates=0, components=3)
    later = cycles.peak_time >= 50
    np.testing.assert_allclose(strengths.tsc_strength[~later].mean(axis=0), 0, atol=0.05)
    assert strengths.tsc_strength[later, 1].mean() > 1
    with pytest.raises(ThetaError, match="are: a, b"):
        run(scenario, fit_epoch="c")
