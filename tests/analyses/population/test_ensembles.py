from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import spearmanr

from nwb_theta.analyses import population
from nwb_theta.analyses.population.activity import observed_together
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.circular import TAU, difference
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.signal import Signal
from scenarios import population as models

N = 2000
QUICK = population.EnsembleParameters(shifts=199)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_an_ensemble_predicts_its_own_component_alone(rng):
    strength = models.strengths(rng, N, 3)
    gains = np.zeros((3, 20))
    gains[1, :8] = 0.4
    counts = rng.poisson(0.5 * np.exp(strength @ gains))
    information = np.r_[rng.uniform(1, 2, 8), rng.uniform(0, 1, 11), np.nan]
    table, cells = population.predict_strength(
        counts, strength, None, information, parameters=QUICK
    )
    assert table.accuracy[1] > 0.5
    assert table.p_paper[1] < 1e-5
    assert np.abs(table.cross_accuracy_z[1, [0, 2]]).max() < 3
    assert np.abs(table.accuracy[[0, 2]]).max() < 0.1
    assert set(np.argsort(cells.weights[:, 1])[-8:]) == set(range(8))
    expected = spearmanr(cells.weights[:-1, 1], information[:-1]).statistic
    assert table.weight_information_correlation[1] == pytest.approx(expected)
    assert np.isnan([table.p_within_speed, table.p_beyond_speed, table.joint_accuracy]).all()


def test_the_speed_controls_tell_an_ensemble_from_shared_speed(rng):
    speed, _ = models.laps(rng, N)
    noise, z = models.strengths(rng, N, 2), (speed - speed.mean()) / speed.std()
    counts = rng.poisson(np.exp(0.4 * np.c_[np.tile(z, (8, 1)).T, np.tile(noise[:, 1], (8, 1)).T]))
    table, cells = population.predict_strength(counts, noise + z[:, None], speed, parameters=QUICK)
    assert (table.p_paper <= 0.01).all()
    assert list(table.p_within_speed <= 0.01) == list(table.p_beyond_speed <= 0.01) == [False, True]
    assert table.speed_accuracy[0] > table.spike_accuracy[0]
    assert cells.speed_modulation[:8].min() > 0.3 > np.abs(cells.speed_modulation[8:]).max()


def test_too_few_cycles_are_refused(rng):
    with pytest.raises(NotApplicableError, match="80 cells needs 160"):
        population.predict_strength(rng.poisson(1, (150, 80)), rng.normal(size=(150, 2)))


def test_extra_spikes_show_at_their_phase_and_in_their_component(rng):
    strength = models.strengths(rng, N, 2)
    peaks = (1 + np.flatnonzero(strength[:, 0] > models.STRONG_SD)) / models.THETA_HZ
    trains = [
        np.r_[rng.uniform(0, N / 8, 2500), peaks + rng.normal(1 / 32, 0.004, len(peaks))]
        for _ in range(8)
    ]
    activity = models.steady_activity(trains, strength)
    table, cells, _ = population.firing_by_component(activity)
    top = table.spike_probability_change[0].argmax()
    assert abs(difference(table.phases[top], TAU / 4)) < 0.15
    assert table.p_phase[0, top] < 0.01 < table.p_phase[1].min()
    assert table.lags[table.peak_triggered_rate[0].argmax()] == pytest.approx(1 / 32, abs=0.004)
    assert table.change_by_decile[0, :, top].argmax() == 9
    assert table.change_by_slice[0, 0] == pytest.approx(table.spike_probability_change[0])
    mean = cells.spike_probability_change[cells.component == 0].mean(axis=0)
    assert mean == pytest.approx(table.spike_probability_change[0], abs=1e-6)


def test_equation_2_for_a_doubled_rate(rng):
    strength = models.strengths(rng, N, 2)
    strong = strength[:, 0] > models.STRONG_SD
    trains = models.theta_locked_trains(rng, np.tile(2.0 + 2 * strong, (12, 1)).T)
    table, _, contrasts = population.firing_by_component(models.steady_activity(trains, strength))
    expected = 100 * (2 / (1 + strong.mean()) - 1)
    assert table.spike_probability_change[0].mean() == pytest.approx(expected, abs=5)
    assert (contrasts.difference > 0).all()
    assert (contrasts.p_value < 0.01).all()


@pytest.fixture(scope="module")
def locking():
    """Cell 0 locks to gamma in strong cycles; cell 1 only to theta, which has a harmonic.

    The gamma is not in the IMF whose mean frequency is nearest to its own.
    """
    rng = np.random.default_rng(1)
    times = np.arange(252 * 1250) / 1250
    gamma = TAU * 40 * times + np.cumsum(rng.normal(0, 0.1, len(times)))
    imfs = np.c_[rng.normal(size=len(times)), np.cos(gamma), 0.8 * np.cos(TAU * 32 * times)]
    strength = models.strengths(rng, N, 1)
    cycle = np.clip((times * 8 - 0.75).astype(int), 0, N - 1)
    rate = 20 * (1 + (strength[cycle, 0] > models.STRONG_SD) * np.cos(gamma - 2))
    trains = [times[rng.random(len(times)) < rate / 1250], np.arange(1, N) / 8 + 0.01, times[:20]]
    trains[2] = trains[2] + 5
    cells = dict.fromkeys(range(3), "unknown")
    source = population.PhaseSource(0, Signal.regular(imfs, 1250), np.array([300, 55, 30]), cells)
    activity = models.steady_activity(trains, strength)
    table = population.spike_locking(activity, [source], np.array([38.0]))
    return table.to_dataframe().set_index(["unit", "cycle_set"])


def test_locking_is_found_in_strong_cycles_alone(locking):
    planted = locking.loc[0, "strong"]
    assert planted.significant
    assert planted.preferred_phase == pytest.approx(2, abs=0.3)
    assert planted.signal_frequency == 38
    assert locking.significant.sum() == 1
    assert 2 not in locking.index.get_level_values("unit")


def test_locking_through_theta_is_not_significant(locking):
    assert locking.coherence[1].min() > 0.3
    assert locking.p_value[1].min() > 0.05 / len(locking.loc[1])


def test_unobserved_time_is_not_silence():
    starts = np.arange(100.0)
    observed = [Intervals.of(0, 80), Intervals.of(0, 75), Intervals.of(0, 30)]
    cells, windows = observed_together(observed, starts, starts + 0.5)
    assert list(cells) == [True, True, False]
    assert np.array_equal(windows, starts < 75)


def test_a_component_without_strong_cycles_gives_nan(rng):
    trains = models.theta_locked_trains(rng, np.ones((300, 8)))
    activity = models.steady_activity(trains, models.strengths(rng, 300, 2))
    activity = replace(activity, strong=activity.strong & [True, False])
    table, _, contrasts = population.firing_by_component(activity)
    assert np.isfinite(table.p_phase[0]).all()
    assert np.isnan([*table.p_phase[1], *table.peak_triggered_rate[1], *contrasts.p_value]).all()
