"""The random processes that the simulator is built from."""

from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.signal import lfilter

from nwb_theta.numerics.arrays import Floats
from nwb_theta.recording import LFP_RATE_HZ

MICROVOLT = 1e-6
_DRIFT_STEP_S = 10.0
_DRIFT_TIME_S = 120.0


def coloured(rng: np.random.Generator, size: int, exponent: float = 1.5) -> Floats:
    """Draw Gaussian noise of unit SD at the LFP's rate, with a power of 1/f^exponent above 2 Hz."""
    padded = fft.next_fast_len(size, real=True)
    frequencies = fft.rfftfreq(padded, 1 / LFP_RATE_HZ).astype(np.float32)
    gain = (frequencies**2 + 4) ** (-exponent / 4)
    spectrum = fft.rfft(rng.standard_normal(padded, np.float32)) * gain
    return fft.irfft(spectrum, padded)[:size] / np.sqrt(np.mean(gain**2))


def drifting(rng: np.random.Generator, size: int, memory: float) -> Floats:
    """Draw an AR(1) process of unit SD, whose successive values correlate by `memory`."""
    steps = rng.standard_normal(size) * np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], steps, zi=[memory * rng.standard_normal()])[0]


def slow_gain(rng: np.random.Generator, duration_s: float, sd: float) -> Callable[[Floats], Floats]:
    """Draw a gain that changes over minutes, whose log has this SD and stays within 3 SD."""
    knots = np.arange(0, duration_s + _DRIFT_STEP_S, _DRIFT_STEP_S)
    logs = np.clip(drifting(rng, len(knots), np.exp(-_DRIFT_STEP_S / _DRIFT_TIME_S)), -3, 3)
    gains = np.exp(sd * logs)
    return lambda times: np.interp(times, knots, gains)


def add_wavelets(
    signal: Floats,
    times: Floats,
    amplitudes: Floats,
    width_s: float,
    frequency_hz: float = 0.0,
    phases: Floats | float = 0.0,
) -> None:
    """Add a cosine under a Gaussian of SD `width_s` at each time."""
    reach = int(4 * width_s * LFP_RATE_HZ)
    samples = np.rint(times * LFP_RATE_HZ).astype(int)[:, None] + np.arange(-reach, reach + 1)
    lags = samples / LFP_RATE_HZ - times[:, None]
    carrier = np.cos(2 * np.pi * frequency_hz * lags + np.reshape(phases, (-1, 1)))
    values = amplitudes[:, None] * np.exp(-0.5 * (lags / width_s) ** 2) * carrier
    inside = (samples >= 0) & (samples < len(signal))
    np.add.at(signal, samples[inside], values[inside].astype(signal.dtype))
