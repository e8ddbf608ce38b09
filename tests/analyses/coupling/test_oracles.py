"""The estimators against independent libraries."""

import warnings

import numpy as np
import pytest
from scipy import signal as scipy_signal
from scipy.stats import rankdata, zscore

from nwb_theta.analyses.coupling.directionality import WindowSpectra
from nwb_theta.analyses.coupling.modulation import (
    BinSums,
    modulation_index,
    modulation_vector,
)
from nwb_theta.analyses.coupling.parameters import CouplingParameters
from nwb_theta.analyses.coupling.regression import ranked_regression
from nwb_theta.analyses.coupling.sampling import ThetaSample
from nwb_theta.analyses.coupling.spectra import measure_coherence
from nwb_theta.numerics.circular import TAU
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.multitaper import multitaper_power
from nwb_theta.numerics.signal import Signal
from nwb_theta.numerics.subbands import Subbands
from nwb_theta.stats.surrogates import corrected_p_values


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_index_and_its_surrogates_match_tensorpac(rng):
    with warnings.catch_warnings(action="ignore"):
        from tensorpac.methods import modulation_index as theirs
    phases = rng.uniform(0, TAU, (3000, 2))
    amplitudes = rng.gamma(4, size=(3000, 3)) * (1 + 0.4 * np.cos(phases[:, :1]))
    cuts = np.array([0, 700, 2999])
    sums = BinSums(2, len(cuts), 20, 3)
    sums.add(phases, amplitudes, cuts)
    for cut, ours in zip(cuts, modulation_index(sums.means()), strict=True):
        swapped = np.r_[phases[cut:], phases[:cut]]
        # One phase at a time: given several, tensorpac pools their counts.
        expected = [theirs(x[None] - np.pi, amplitudes.T, n_bins=20)[:, 0] for x in swapped.T]
        np.testing.assert_allclose(ours, expected, rtol=1e-3)


def test_the_vector_is_canoltys_and_ignores_lingering_phases(rng):
    even = np.linspace(0, TAU, 40_000, endpoint=False)
    amplitude = 1 + 0.5 * np.cos(even - 2)
    sums = BinSums(2, 1, 20, 2)
    lingering = (even + 0.8 * np.sin(even)) % TAU
    sums.add(np.c_[even, lingering], np.c_[amplitude, np.ones_like(even)], np.array([0]))
    vectors = modulation_vector(sums.means()[0])
    assert vectors[0, 0] == pytest.approx(np.mean(amplitude * np.exp(1j * even)), rel=0.01)
    assert abs(vectors[1, 1]) < 1e-6


def test_the_phase_slope_matches_mne_connectivity(rng):
    from mne_connectivity import phase_slope_index

    rate, size = 100, 6000
    leader = rng.standard_normal(size)
    follower = np.roll(leader, 4) + rng.standard_normal(size)
    sums = WindowSpectra(CouplingParameters(phase_range_hz=(7, 8)), rate)
    sums.add(leader[:, None], follower[:, None], np.ones(size, bool))
    ours = sums.slopes((), rng).maps[0, :, 0, 0]

    epochs = np.array([[leader[i : i + 200], follower[i : i + 200]] for i in range(0, 5801, 100)])
    bands = {"fmin": (5.9, 6.9), "fmax": (8.1, 9.1)}
    theirs = phase_slope_index(
        epochs, indices=([0], [1]), sfreq=rate, mode="fourier", verbose=False, **bands
    )
    assert np.all(ours > 0.1)
    np.testing.assert_allclose(ours, theirs.get_data()[0], rtol=1e-4)


def test_multitaper_power_matches_mne(rng):
    from mne.time_frequency import psd_array_multitaper

    windows = rng.standard_normal((20, 500))
    theirs, _ = psd_array_multitaper(windows, 250, bandwidth=2, normalization="full", verbose=False)
    ours = multitaper_power(windows, 250, 2)
    np.testing.assert_allclose(ours.mean(axis=0), theirs.mean(axis=0), rtol=0.02)
    assert ours.sum(axis=1).mean() * 0.5 == pytest.approx(1, rel=0.05)


def test_coherence_matches_scipy(rng):
    a, noise = rng.standard_normal((2, 15_000))
    signals = {"a": Signal.regular(a, 500), "b": Signal.regular(a + noise, 500)}
    ours = measure_coherence(signals, [("a", "b")], ThetaSample.of(signals["a"].grid))
    frequencies, theirs = scipy_signal.coherence(a, a + noise, 500, nperseg=1000)
    np.testing.assert_allclose(ours.frequencies, frequencies[1:])
    np.testing.assert_allclose(ours.coherence[0], theirs[1:], atol=1e-5)
    assert np.mean(ours.coherence > ours.threshold) > 0.95


def test_brief_bouts_of_theta_do_not_raise_the_threshold_of_coherence(rng):
    a, noise = rng.standard_normal((2, 120_000))
    signals = {"a": Signal.regular(a, 100), "b": Signal.regular(a + noise, 100)}
    starts = np.arange(5, 1200, 30)
    sample = ThetaSample.of(signals["a"].grid, Intervals.of(starts + 0.1, starts + 1.9))
    table = measure_coherence(signals, [("a", "b")], sample)
    assert table.n_windows == 40
    assert np.median(table.threshold) < 0.12 < 0.45 < np.median(table.coherence)


def test_the_regression_matches_statsmodels(rng):
    from statsmodels.regression.linear_model import OLS

    a, b, noise = rng.standard_normal((3, 400))
    b += a
    y = np.exp(a - 0.3 * b + noise)
    fit = ranked_regression(y, {"a": a, "absent": a * np.nan, "flat": a * 0, "b": b})
    ranks = zscore(rankdata(np.c_[y, a, b], axis=0))
    full, reduced = (OLS(ranks[:, 0], ranks[:, first:]).fit() for first in (1, 2))
    assert fit.betas == pytest.approx(dict(zip("ab", full.params, strict=True)))
    assert fit.unique_variances["a"] == pytest.approx(full.rsquared - reduced.rsquared)
    assert ranked_regression(y[:20], {"a": a[:20]}) is None


@pytest.mark.parametrize("frequency", [8, 155, 240])
def test_a_subband_is_the_analytic_signal_at_every_eighth_sample(frequency):
    times = np.arange(12_501) / 1250
    signal = Signal.regular(np.cos(TAU * frequency * times) + np.cos(TAU * 60 * times), 1250)
    bands = Subbands.of(signal, signal.grid.blocks(10**6)[0], 8)
    found = bands.analytic((frequency * 0.7, frequency * 1.3))
    expected = np.exp(1j * TAU * frequency * times[::8])
    np.testing.assert_allclose(found[200:-200], expected[200:-200], atol=0.01)


def test_corrected_p_values_hold_their_level_over_a_map(rng):
    maps = rng.standard_normal((400, 40, 30)) * np.linspace(1, 9, 30)
    assert 0.02 < np.mean([corrected_p_values(x).min() <= 0.0501 for x in maps]) < 0.08
    maps[0, 0, 0] = -8
    assert corrected_p_values(maps[0], two_sided=True)[0] == pytest.approx(1 / 40)
    assert corrected_p_values(maps[0])[0] == 1
