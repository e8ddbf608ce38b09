"""The sift (Huang et al. 1998), with every pass in vectors of neighbouring samples or knots.

An envelope is the cubic spline through the maxima, or the minima. It ends level, at the height of
its outer knots. Only finding the knots and drawing the spline touch every sample, so slow IMFs,
which have few knots, cost little.
"""

from typing import Any

import numpy as np
from numba import njit
from numba.cpython.unsafe.numbers import trailing_zeros

from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.sift.lanes import WIDTH, WORD, bits, counting, load, spread, store

_compiled = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
_inlined = njit(inline="always")
_REACH = 8
"""The zeros on each side of the equations, of which the first is at this index."""
_ONE = np.uint64(1)


@_inlined
def _append(marks: Any, first: int, times: Ints, count: int) -> int:
    while marks:
        times[np.uint64(count)] = first + np.int64(trailing_zeros(marks))
        marks &= marks - _ONE
        count += 1
    return count


@_compiled
def _find_extrema(wave: Floats, end: int, peaks: Ints, troughs: Ints) -> tuple[int, int]:
    """Write the times of those before `end` from index 1 on. Gives the index after each's last."""
    n_peaks = n_troughs = 1
    rose = fell = np.uint64(0)
    for first in range(0, end, WORD):
        rises = falls = np.uint64(0)
        for shift in range(0, WORD, WIDTH):
            value, after = load(wave, first + shift), load(wave, first + shift + 1)
            rises |= bits(after > value) << np.uint64(shift)
            falls |= bits(value > after) << np.uint64(shift)
        inside = ~np.uint64(0) >> np.uint64(max(first + WORD - end, 0))
        n_peaks = _append((rises << _ONE | rose) & ~rises & inside, first, peaks, n_peaks)
        n_troughs = _append((falls << _ONE | fell) & ~falls & inside, first, troughs, n_troughs)
        rose, fell = rises >> np.uint64(WORD - 1), falls >> np.uint64(WORD - 1)
    return n_peaks, n_troughs


@_inlined
def _close(equations: Floats, last: int) -> None:
    for row in range(3):
        store(equations[row], _REACH + last + 1, spread(0))


@_compiled
def _equations(times: Ints, values: Floats, last: int, equations: Floats) -> None:
    """Each knot's `below * (bend before) + bend + above * (bend after) = known`.

    A bend is a sixth of the second derivative.
    """
    below, above, known = equations[0], equations[1], equations[2]
    for k in range(1, last, WIDTH):
        time, value = load(times, k), load(values, k)
        before, after = time - load(times, k - 1), load(times, k + 1) - time
        turn = (load(values, k + 1) - value) * before - (value - load(values, k - 1)) * after
        scale = 0.5 / (before + after)
        store(below, _REACH + k, before * scale)
        store(above, _REACH + k, after * scale)
        store(known, _REACH + k, turn * scale / (before * after))
    below[_REACH], above[_REACH], known[_REACH] = 0, 0.5, 0
    below[_REACH + last], above[_REACH + last], known[_REACH + last] = 0.5, 0, 0
    _close(equations, last)


@_compiled
def _reduce(equations: Floats, last: int, step: int, reduced: Floats) -> None:
    """Cyclic reduction: tie each bend to those `2 * step` away, in place of those `step` away."""
    below, above, known = equations[0], equations[1], equations[2]
    new_below, new_above, new_known = reduced[0], reduced[1], reduced[2]
    for k in range(_REACH, _REACH + last + 1, WIDTH):
        left, right = load(below, k), load(above, k)
        scale = 1 / (left * load(above, k - step) + right * load(below, k + step) - 1)
        rest = left * load(known, k - step) + right * load(known, k + step) - load(known, k)
        store(new_below, k, left * load(below, k - step) * scale)
        store(new_above, k, right * load(above, k + step) * scale)
        store(new_known, k, rest * scale)
    _close(reduced, last)


@_inlined
def _solve(equations: Floats, last: int, spare: Floats) -> None:
    """Leave the bends in `equations[2]`.

    Each reduction squares the ties, which start at 1/4. After three they are about 3e-5, so what
    one substitution leaves of them is below float32's rounding.
    """
    source, target = equations, spare
    for level in range(3):
        _reduce(source, last, 1 << level, target)
        source, target = target, source
    below, above, known, bends = spare[0], spare[1], spare[2], equations[2]
    for k in range(_REACH, _REACH + last + 1, WIDTH):
        ties = load(below, k) * load(known, k - 8) + load(above, k) * load(known, k + 8)
        store(bends, k, load(known, k) - ties)


@_compiled
def _cubics(times: Ints, values: Floats, bends: Floats, last: int, cubics: Floats) -> None:
    """The linear, square and cube terms of each span, in the time since its first knot."""
    linear, square, cube = cubics[0], cubics[1], cubics[2]
    for k in range(0, last, WIDTH):
        width = load(times, k + 1) - load(times, k)
        bend, following = load(bends, _REACH + k), load(bends, _REACH + k + 1)
        per_sample = 1 / width
        slope = (load(values, k + 1) - load(values, k)) * per_sample
        store(linear, _REACH + k, slope - width * (2 * bend + following))
        store(square, _REACH + k, 3 * bend)
        store(cube, _REACH + k, (following - bend) * per_sample)


@_compiled
def _draw(times: Ints, values: Floats, cubics: Floats, last: int, envelope: Floats) -> None:
    """Each span is drawn in whole vectors, and the next overwrites what runs past its end."""
    linear, square, cube = cubics[0, _REACH:], cubics[1, _REACH:], cubics[2, _REACH:]
    for k in range(last):
        height, first, second, third = values[k], linear[k], square[k], cube[k]
        time, stop, u = np.int64(times[k]), times[k + 1], counting()
        while time < stop:
            store(envelope, time, height + u * (first + u * (second + u * third)))
            time, u = time + WIDTH, u + WIDTH
    envelope[times[last]] = values[last]


@_inlined
def _envelope(wave: Floats, end: int, times: Ints, last: int, work: Floats, out: Floats) -> None:
    values, equations, spare = work[0], work[1:4], work[4:]
    times[last] = end
    for k in range(last):
        values[k] = wave[np.uint32(times[k])]
    values[last] = values[last - 1]
    values[0] = values[1]
    _equations(times, values, last, equations)
    _solve(equations, last, spare)
    _cubics(times, values, equations[2], last, spare)
    _draw(times, values, spare, last, out)


@njit(cache=True, nogil=True)
def _sift(samples: Floats, end: int, iterations: int, knots: Ints, work: Floats) -> None:
    """Turn the first row of `samples` into its fastest IMF. The others take the envelopes."""
    wave, upper, lower = samples[0], samples[1], samples[2]
    for _ in range(iterations):
        counts = _find_extrema(wave, end, knots[0], knots[1])
        for side in range(2):
            _envelope(wave, end, knots[side], counts[side], work, samples[1 + side])
        for t in range(0, end + 1, WIDTH):
            store(wave, t, load(wave, t) - 0.5 * (load(upper, t) + load(lower, t)))


def _aligned(rows: int, length: int, dtype: type) -> Any:
    """Zeros with room for vectors past the end, in rows that start on a cache line."""
    size = rows * (length // WORD + 3) * WORD
    spare: Any = np.zeros(size + 16, dtype)
    first = -spare.ctypes.data % 64 // spare.itemsize
    return spare[first : first + size].reshape(rows, -1)


class Sifter:
    """Sifts signals of one length, and sums their IMFs."""

    def __init__(self, length: int, n_imfs: int, iterations: int) -> None:
        self.sums = np.zeros((n_imfs + 1, length), np.float32)
        """(imf, time), fastest first. The last row is the residue."""
        self._iterations = iterations
        self._samples = _aligned(3, length, np.float32)
        self._knots = _aligned(2, length // 2, np.int32)
        self._work = _aligned(7, length // 2, np.float32)

    def add(self, signals: Floats) -> None:
        """Sift (time, signal): signals of at least two samples."""
        wave = self._samples[0, : self.sums.shape[1]]
        for rest in np.array(signals.T, np.float32, order="C"):
            for total in self.sums[:-1]:
                wave[:] = rest
                _sift(self._samples, len(wave) - 1, self._iterations, self._knots, self._work)
                rest -= wave
                total += wave
            self.sums[-1] += rest
