"""Power spectra with Slepian tapers (Thomson 1982)."""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.signal.windows import dpss

from nwb_theta.numerics.arrays import Floats


@lru_cache(maxsize=8)
def _tapers(length: int, time_bandwidth: float) -> Floats:
    return dpss(length, time_bandwidth, int(2 * time_bandwidth) - 1, norm=2).astype(np.float32)


def multitaper_power(windows: Floats, rate_hz: float, time_bandwidth: float) -> Floats:
    """Estimate the one-sided multitaper density on the last axis, in units²/Hz at `rfftfreq`."""
    length = windows.shape[-1]
    centred = windows - windows.mean(axis=-1, keepdims=True)
    spectra = fft.rfft(centred[..., None, :] * _tapers(length, time_bandwidth))
    density = np.mean(np.abs(spectra) ** 2, axis=-2) / rate_hz
    density[..., 1 : (length + 1) // 2] *= 2
    return density
