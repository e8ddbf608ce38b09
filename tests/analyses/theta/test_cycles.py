import numpy as np
import pytest
from bycycle.features import compute_shape_features

from nwb_theta.analyses.theta import CycleParameters, SiftParameters, decompose, find_cycles
from nwb_theta.analyses.theta.candidates import Candidates
from nwb_theta.analyses.theta.waves import half_waves
from nwb_theta.numerics import circular
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.signal import Signal
from nwb_theta.recording import Position
from nwb_theta.simulate import Epoch, Scenario, lifelike, simulate
from scenarios.rhythms import lifelike_lfp, on_slow_waves

RATE = 1250.0
QUICK = SiftParameters(ensembles=16)


@pytest.fixture(scope="module")
def simulation():
    return simulate(Scenario(epochs=(Epoch(duration_s=70),)), seed=2)


@pytest.fixture(scope="module")
def parts(simulation):
    return decompose(simulation.recording.lfp.channel(0), QUICK)


@pytest.fixture(scope="module")
def detected(simulation, parts):
    return find_cycles(parts, position=simulation.recording.position)


def test_planted_cycles_are_found(simulation, detected):
    truth, cycles = simulation.truth.theta, detected.cycles
    rows = cycles.index(truth.peak_times[truth.present])
    assert np.mean(rows >= 0) > 0.95
    errors = (cycles.peak_time[rows] - truth.peak_times[truth.present])[rows >= 0]
    assert np.median(np.abs(errors)) < 0.005
    gains = (cycles.amplitude[rows] / truth.amplitudes[truth.present])[rows >= 0]
    assert np.median(gains) == pytest.approx(1, abs=0.1)


def test_phase_follows_the_planted_phase(simulation, detected):
    truth = simulation.truth.theta
    times = np.random.default_rng(0).uniform(1, 69, 3000)
    times = times[truth.present[truth.index(times)]]
    agreement = circular.mean_vector(detected.phase.at(times) - truth.phase_at(times))
    assert abs(agreement) > 0.97
    assert abs(np.angle(agreement)) < 0.1


def test_landmarks_are_in_order_and_at_their_phases(detected):
    cycles = detected.cycles
    names = ["start_time", "rising_zero_time", "peak_time", "falling_zero_time", "stop_time"]
    times = np.column_stack([getattr(cycles, name) for name in names])
    assert (np.diff(times) > 0).all()
    assert (cycles.start_time[1:] >= cycles.stop_time[:-1]).all()
    errors = circular.difference(detected.phase.at(times), np.pi * np.linspace(-1, 1, 5))
    np.testing.assert_allclose(errors, 0, atol=1e-9)
    assert (np.diff(detected.phase.times) > 0).all()


@pytest.mark.filterwarnings("ignore")
def test_landmarks_match_bycycle(parts, detected):
    theirs = compute_shape_features(parts.theta.values[:].astype(float), RATE, (5, 12))
    cycles = detected.cycles
    rows = cycles.index(theirs["sample_peak"] / RATE)
    theirs, rows = theirs[rows >= 0], rows[rows >= 0]
    assert len(rows) > 0.95 * len(cycles)
    for ours, name in [
        (cycles.start_time, "sample_last_trough"),
        (cycles.peak_time, "sample_peak"),
        (cycles.stop_time, "sample_next_trough"),
    ]:
        assert np.mean(np.abs(ours[rows] * RATE - theirs[name]) <= 1) > 0.95
    assert np.median(np.abs(cycles.rise_decay_asymmetry[rows] - theirs["time_rdsym"])) < 0.005
    assert np.median(np.abs(2 * cycles.amplitude[rows] / theirs["volt_amp"] - 1)) < 0.001


def test_half_waves_are_timed_within_a_sample_across_blocks():
    times = np.arange(200_000) / RATE
    waves = half_waves(Signal.regular(np.sin(2 * np.pi * 7.3 * times + 1) + 0.5, RATE, 50.0))
    np.testing.assert_array_equal(waves.starts[1:], waves.stops[:-1])
    np.testing.assert_allclose(np.diff(waves.times), 0.5 / 7.3, atol=1e-6)
    peaks = waves[waves.heights > 0]
    np.testing.assert_allclose(peaks.stops - peaks.starts, 2 / 3 / 7.3, atol=1e-5)


def candidates(*extrema):
    """Of a wave through (milliseconds, height) points, against a floor of 0.5."""
    times, heights = np.transpose([(-100, 0.1), *extrema, (extrema[-1][0] + 100, 0.1)])
    signal = Signal.regular(np.interp(np.arange(-100, times[-1]), times, heights), 1000, -0.1)
    waves = half_waves(signal)
    return Candidates.among(waves, np.full(len(waves), 0.5), Intervals.always(), (0.071, 0.2))


@pytest.mark.parametrize(
    ("reason", "between", "last_ms"),
    [
        ("too short", [(30, 1)], 60),
        ("too long", [(110, 1)], 220),
        ("weak peak", [(60, 0.3)], 120),
        ("several peaks", [(45, 1), (90, -0.2), (135, 1)], 180),
    ],
)
def test_each_rule_rejects_and_is_counted(reason, between, last_ms):
    found = candidates((0, -1), *between, (last_ms, -1))
    assert len(found) == 0
    assert {key: count for key, count in found.rejected.items() if count} == {reason: 1}


def test_a_ripple_across_zero_does_not_split_a_cycle():
    found = candidates((0, -1), (30, 0.1), (40, -0.1), (70, 1), (130, -1))
    assert len(found) == 1
    assert np.ptp(found.phase().unwrapped) == pytest.approx(2 * np.pi)


def test_speed_and_state(simulation, parts, detected):
    cycles = detected.cycles
    speed = simulation.truth.behaviour.speed_at(cycles.peak_time)
    assert np.median(np.abs(cycles.speed - speed)) < 2
    assert set(cycles.state[speed > 5]) == {"moving"}
    assert set(cycles.state) == {"moving", "still"}
    untracked = find_cycles(parts).cycles
    assert set(untracked.state) == {"unknown"}
    assert np.isnan(untracked.speed).all()


def rhythms(theta, delta, rate_hz):
    times = np.arange(len(theta)) / rate_hz
    noise = 0.05 * np.random.default_rng(0).standard_normal(len(times))
    values = theta * np.sin(2 * np.pi * 7.7 * times) + delta * np.sin(2 * np.pi * 2.9 * times)
    return decompose(Signal.regular(values + noise, rate_hz), QUICK)


def test_theta_delta_ratio_is_a_ratio_of_powers():
    cycles = find_cycles(rhythms(np.ones(5000), 0.25, 250)).cycles
    assert np.median(cycles.theta_delta_ratio) == pytest.approx(16, rel=0.05)


def test_rem_is_lasting_theta_after_long_immobility():
    times = np.arange(160 * 250) / 250
    theta = Intervals.of([0, 70, 100], [35, 73, 140]).contains(times)
    tracked = times[::10]
    xy_cm = np.c_[20 * np.minimum(tracked, 20), 0.1 * np.sin(tracked)]
    position = Position.from_tracking(tracked, xy_cm)
    cycles = find_cycles(rhythms(1.0 * theta, 0.8 - 0.7 * theta, 250), position=position).cycles
    for start, stop, state in [(1, 19, "moving"), (22, 90, "still"), (104, 136, "REM")]:
        assert set(cycles.state[Intervals.of(start, stop).contains(cycles.peak_time)]) == {state}
    assert cycles.theta_periods().covers(np.array([104.0]), np.array([136.0])).all()


def test_a_dropout_has_no_cycles(simulation):
    values = simulation.recording.lfp.channel(0).values[:40_000].copy()
    values[10_000:30_000] = 0
    cycles = find_cycles(decompose(Signal.regular(values, RATE), QUICK)).cycles
    assert len(cycles) > 50
    assert not Intervals.of(8.5, 23.5).contains(cycles.peak_time).any()


@pytest.mark.parametrize("tracked", [True, False])
def test_rest_has_few_cycles_and_no_theta_state_and_running_loses_none(tracked):
    recording = simulate(lifelike(cells=0, run_s=20, rest_s=60, ripples_hz=1)).recording
    parts, position = decompose(recording.lfp.channel(0), QUICK), recording.position
    ours, papers = (
        find_cycles(parts, parameters, position if tracked else None).cycles
        for parameters in (None, CycleParameters(min_theta_delta_ratio=0))
    )
    rest, run = np.arange(21, 80, 0.01), np.arange(0, 20, 0.01)
    run = run[position.speed_at(run) > 5]
    assert np.mean(ours.index(rest) >= 0) < 0.05 < 0.1 < np.mean(papers.index(rest) >= 0)
    np.testing.assert_array_equal(ours.index(run) >= 0, papers.index(run) >= 0)
    periods = ours.theta_periods()
    assert periods.contains(rest).mean() < 0.01 < 0.9 < periods.contains(run).mean()


@pytest.mark.parametrize("tracked", [True, False])
def test_theta_on_larger_slow_waves_has_its_cycles_and_rest_has_none(tracked):
    simulation = on_slow_waves(lifelike_lfp(40, 0, rest_s=120), rms_uv=500)
    truth, recording = simulation.truth.theta, simulation.recording
    parts = decompose(recording.lfp.channel(0), QUICK)
    ours, papers = (
        find_cycles(parts, parameters, recording.position if tracked else None).cycles
        for parameters in (None, CycleParameters(allow_slow_waves=False))
    )
    peaks = truth.peak_times[truth.present]
    rows = ours.index(peaks)
    assert np.mean(rows >= 0) > 0.85 > 0.4 > np.mean(papers.index(peaks) >= 0)
    assert np.median(np.abs(ours.peak_time[rows] - peaks)[rows >= 0]) < 0.005
    assert np.mean(ours.index(np.arange(41, 160, 0.01)) >= 0) < 0.05
