import numpy as np
from scipy.signal import butter, fftconvolve, hilbert, sosfiltfilt

from nwb_theta.numerics.filters import analytic
from nwb_theta.numerics.parallel import working_with
from nwb_theta.numerics.signal import Signal
from nwb_theta.numerics.wavelets import Morlet

RATE = 1250.0
NOISE = np.random.default_rng(0).standard_normal(150_000)


def convolved_amplitude(values, frequency):
    sd = 5 / (2 * np.pi * frequency)
    times = np.arange(-int(5 * sd * RATE), int(5 * sd * RATE) + 1) / RATE
    window = np.exp(-0.5 * (times / sd) ** 2)
    wavelet = 2 * window / window.sum() * np.exp(2j * np.pi * frequency * times)
    return np.abs(fftconvolve(values, wavelet, "same"))


def test_blockwise_analytic_signal_matches_scipy_for_any_number_of_jobs():
    sections = butter(4, (30, 60), "bandpass", fs=RATE, output="sos")
    expected = hilbert(sosfiltfilt(sections, NOISE))
    results = []
    for jobs in (1, 2):
        with working_with(jobs):
            results.append(analytic(Signal.regular(NOISE, RATE), (30, 60)).values[:])
    assert np.array_equal(*results)
    np.testing.assert_allclose(results[0][2000:-2000], expected[2000:-2000], atol=1e-3)


def test_morlet_amplitudes_match_convolution():
    bank, signal = Morlet((10.0, 37.0, 80.0, 200.0), RATE), Signal.regular(NOISE, RATE)
    block = bank.blocks(signal.grid)[1]
    for group in bank.amplitudes(signal, block):
        for frequency, values in zip(bank.frequencies_hz[group.rows], group.values, strict=True):
            expected = convolved_amplitude(NOISE, frequency)[block.start :: group.step]
            np.testing.assert_allclose(values, expected[: len(values)], atol=2e-3 * values.mean())
