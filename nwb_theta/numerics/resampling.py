"""Band-limited interpolation at arbitrary positions, so that a drifting clock costs no accuracy."""

from functools import lru_cache

import numba
import numpy as np

from nwb_theta.numerics.arrays import Floats, Ints

_ZERO_CROSSINGS = 16
_KAISER_BETA = 7.0  # 70 dB in the stop band
_PHASES = 1024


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
