"""Zero-phase band-pass filtering and the analytic signal, in one pass through the spectrum."""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.signal import butter, sosfreqz

from nwb_theta.numerics.arrays import Complexes, Floats
from nwb_theta.numerics.signal import Signal


def settling_samples(band_hz: tuple[float, float], rate_hz: float) -> int:
    """Return the padding after which a band-pass has forgotten the edge of its block."""
    low, high = band_hz
    return int(np.ceil(8 * rate_hz / min(low, high - low)))


@lru_cache(maxsize=32)
def _gain(band_hz: tuple[float, float], rate_hz: float, order: int, size: int) -> Floats:
    sections = butter(order, band_hz, "bandpass", fs=rate_hz, output="sos")
    _, response = sosfreqz(sections, fft.rfftfreq(size, 1 / rate_hz), fs=rate_hz)
    return (np.abs(response) ** 2).astype(np.float32)


def analytic_block(
    values: Floats, rate_hz: float, band_hz: tuple[float, float] | None = None, order: int = 4
) -> Complexes:
    """Compute the analytic signal on the first axis, after a zero-phase Butterworth band-pass.

    The real part is the filtered signal, and the angle is 0 at its peaks. The ends wrap around,
    so pad them by `settling_samples`.
    """
    size = fft.next_fast_len(len(values), real=True)
    spectrum = 2 * fft.rfft((values - values.mean(axis=0)).T, size)
    if band_hz:
        spectrum *= _gain(band_hz, rate_hz, order, size)
    return fft.ifft(spectrum, size).T[: len(values)]


def analytic(signal: Signal, band_hz: tuple[float, float], order: int = 4) -> Signal:
    """Compute the band-passed analytic signal of a whole signal, block by block."""
    return signal.transformed(
        lambda values: analytic_block(values, signal.rate_hz, band_hz, order),
        settling_samples(band_hz, signal.rate_hz),
    )


def envelope(signal: Signal, band_hz: tuple[float, float], order: int = 4) -> Signal:
    """Compute the instantaneous amplitude in a band, by the Hilbert transform."""
    return signal.transformed(
        lambda values: np.abs(analytic_block(values, signal.rate_hz, band_hz, order)),
        settling_samples(band_hz, signal.rate_hz),
    )
