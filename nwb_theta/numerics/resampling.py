"""Band-limited interpolation at arbitrary positions, so that a drifting clock costs no accuracy."""

from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from nwb_theta.numerics.arrays import Floats, Ints

_ZERO_CROSSINGS = 16
_KAISER_BETA = 7.0  # 70 dB in the stop band
_PHASES = 1024
_THINNING_CROSSINGS = 3


def reach(step: float) -> int:
    """The samples that `interpolate` needs on each side of a position."""
    return int(np.ceil(_ZERO_CROSSINGS * _stretch(step))) + 1


def interpolate(values: Floats, positions: Floats, step: float) -> Floats:
    """(channel, time) values at fractional sample positions that lie about `step` apart.

    A Kaiser-windowed sinc removes what the new rate cannot hold. Each result depends on its own
    position and channel alone.
    """
    if positions.min() < reach(step) - 1 or positions.max() > values.shape[1] - reach(step) - 1:
        raise ValueError("positions lie too close to the ends of the values")
    whole, phases = np.divmod(np.rint(positions * _PHASES).astype(np.int64), _PHASES)
    if _stretch(step) == 1 and not phases.any():
        return values[:, whole]
    kernels = _kernels(_stretch(step))
    firsts = whole - (kernels.shape[1] // 2 - 1)
    return _convolve(np.ascontiguousarray(values, np.float32), kernels, firsts, phases)


def _stretch(step: float) -> float:
    return max(round(step, 2), 1.0)


@lru_cache(maxsize=8)
def _kernels(stretch: float) -> Floats:
    """(phase, tap)."""
    half = reach(stretch) - 1
    distance = np.arange(1 - half, half + 1) - np.arange(_PHASES)[:, None] / _PHASES
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (distance / half) ** 2))
    kernels = np.sinc(distance / stretch) * window
    return (kernels / kernels.sum(axis=1, keepdims=True)).astype(np.float32)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _convolve(values: Floats, kernels: Floats, firsts: Ints, phases: Ints) -> Floats:
    result = np.empty((len(values), len(firsts)), np.float32)
    taps = kernels.shape[1]
    for channel in range(len(values)):
        for sample in range(len(firsts)):
            kernel = kernels[phases[sample]]
            near = values[channel, firsts[sample] : firsts[sample] + taps]
            total = np.float32(0)
            for tap in range(taps):
                total += kernel[tap] * near[tap]
            result[channel, sample] = total
    return result


def thinning_reach(factor: int) -> int:
    """The samples that `thinned` uses up at each end."""
    return _THINNING_CROSSINGS * factor


def thinned(values: NDArray[Any], factor: int) -> Floats:
    """Every `factor`th row of (time, channel) values, true up to an eighth of the new rate.

    As only that band is kept flat and free of aliases, a short filter does. It runs across the
    channels, as a file stores them, which spares converting and transposing the full-rate values.
    """
    distance = np.arange(-thinning_reach(factor), thinning_reach(factor) + 1)
    kernel = np.sinc(distance / factor) * np.kaiser(len(distance), _KAISER_BETA)
    dtype = np.int16 if values.dtype == np.int16 else np.float32
    weights = (kernel / kernel.sum()).astype(np.float32)
    return _thin(np.ascontiguousarray(values, dtype), weights, factor)


@numba.njit(cache=True, nogil=True)
def _thin(values: NDArray[Any], kernel: Floats, factor: int) -> Floats:
    result = np.zeros(((len(values) - len(kernel)) // factor + 1, values.shape[1]), np.float32)
    for sample in range(len(result)):
        total = result[sample]
        for tap in range(len(kernel)):
            weight, row = kernel[tap], values[sample * factor + tap]
            for channel in range(len(row)):
                total[channel] += weight * np.float32(row[channel])
    return result
