"""Band-limited interpolation at arbitrary positions, so that a drifting clock costs no accuracy."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.compiling import compiled
from nwb_theta.numerics.lanes import WIDTH, load, store

_ZERO_CROSSINGS = 16
_KAISER_BETA = 7.0  # 70 dB in the stop band
_PHASES = 1024
_THINNING_CROSSINGS = 3
_HALVING_CROSSINGS, _HALVING_BETA = 10, 5.0


def reach(step: float) -> int:
    """Count the samples that `interpolate` needs on each side of a position."""
    return int(np.ceil(_ZERO_CROSSINGS * _stretch(step))) + 1


def interpolate(values: Floats, positions: Floats, step: float) -> Floats:
    """Interpolate (channel, time) values by a windowed sinc, at positions about `step` apart.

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
    """Tabulate the Kaiser-windowed sinc kernel as (fractional position, tap)."""
    half = reach(stretch) - 1
    distance = np.arange(1 - half, half + 1) - np.arange(_PHASES)[:, None] / _PHASES
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (distance / half) ** 2))
    kernels = np.sinc(distance / stretch) * window
    return (kernels / kernels.sum(axis=1, keepdims=True)).astype(np.float32)


@compiled(fastmath=True)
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


def decimation_reach(factor: int) -> int:
    """Count the samples that `decimated` uses up at each end."""
    return _THINNING_CROSSINGS * factor // 2 + _HALVING_CROSSINGS * factor


def decimated(values: NDArray[Any], factor: int) -> Floats:
    """Decimate (time, channel) values by `factor`, faithfully up to a quarter of the new rate.

    The factor is even. A short filter leads to twice the new rate, and that of SciPy's
    `resample_poly` halves it. Both run across the channels, as a file stores them, which spares
    converting and transposing the full-rate values.
    """
    width = values.shape[1]
    if width < WIDTH:
        values = np.pad(values, [(0, 0), (0, WIDTH - width)])
    values = np.ascontiguousarray(values, np.int16 if values.dtype == np.int16 else np.float32)
    thinned = _thinned(values, factor // 2, _THINNING_CROSSINGS, _KAISER_BETA)
    return _thinned(thinned, 2, _HALVING_CROSSINGS, _HALVING_BETA)[:, :width]


def _thinned(values: NDArray[Any], factor: int, crossings: int, beta: float) -> Floats:
    half = crossings * factor
    kernel = np.sinc(np.arange(-half, half + 1) / factor) * np.kaiser(2 * half + 1, beta)
    distances = np.flatnonzero(np.arange(half) % factor)  # at the others the kernel is 0
    weights = (kernel[half + np.r_[distances, 0]] / kernel.sum()).astype(np.float32)
    result = np.empty(((len(values) - len(kernel)) // factor + 1, values.shape[1]), np.float32)
    _filter_rows(values, half, factor, distances, weights, result)
    return result


@compiled()
def _filter_rows(
    values: NDArray[Any], first: int, step: int, distances: Ints, weights: Floats, result: Floats
) -> None:
    """Weigh the rows at these distances on both sides of each. The last weight is its own."""
    width = values.shape[1]
    for row in range(len(result)):
        for start in range(0, width, WIDTH):
            column = min(start, width - WIDTH)
            middle = (first + row * step) * width + column
            total = weights[-1] * load(values, middle)
            for tap in range(len(distances)):
                apart = distances[tap] * width
                pair = load(values, middle - apart) + load(values, middle + apart)
                total = total + weights[tap] * pair
            store(result, row * width + column, total)
