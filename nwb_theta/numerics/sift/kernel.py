"""The sift (Huang et al. 1998) of several signals side by side.

An envelope is the cubic spline through the maxima, or the minima. Its tridiagonal system is
eliminated in one pass forward in time, then solved and evaluated in one pass back. Every lane takes
every step and keeps the outcome only where it has an extremum, so nothing branches on the data.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.sift.lanes import WIDTH, load, spread, store, where

_compiled = njit(cache=True, nogil=True)
_inlined = njit(inline="always")
_TAPE_ROWS = 4


class Knot(NamedTuple):
    """An extremum, and the span that leads to it from the one before.

    With `bend` for a sixth of the second derivative, the span starts with a bend of
    `offset - coupling * (the bend at this knot)`.
    """

    time: Any
    value: Any
    width: Any
    slope: Any
    coupling: Any
    offset: Any


class Tail(NamedTuple):
    """All that the next knot's equation needs of those before it. Two of these fit in registers."""

    time: Any
    value: Any
    diagonal: Any
    known: Any


class Cubic(NamedTuple):
    """One span of an envelope, in powers of the time that remains until its `end`."""

    end: Any
    constant: Any
    linear: Any
    square: Any
    cube: Any
    first_bend: Any


@_inlined
def _next_knot(last: Tail, time: Any, value: Any) -> Knot:
    width = time - last.time
    (rise,) = where(last.time > 0, (value - last.value,), (spread(0),))
    slope = rise / width
    pivot = 1 / (2 * width + last.diagonal)
    return Knot(time, value, width, slope, width * pivot, (slope - last.known) * pivot)


@_inlined
def _tail(knot: Knot) -> Tail:
    diagonal = knot.width * (2 - knot.coupling)
    return Tail(knot.time, knot.value, diagonal, knot.slope + knot.width * knot.offset)


@_inlined
def _span(knot: Knot, bend: Any) -> Cubic:
    first_bend = knot.offset - knot.coupling * bend
    linear = 0 - knot.slope - knot.width * (2 * bend + first_bend)
    cube = (first_bend - bend) / knot.width
    return Cubic(knot.time, knot.value, linear, 3 * bend, cube, first_bend)


@_inlined
def _last_span(last: Tail, time: Any) -> Cubic:
    """The span that ends level at the last sample."""
    knot = _next_knot(last, time, last.value)
    return _span(knot, knot.offset / (knot.coupling - 2))


@_inlined
def _height(span: Cubic, time: Any) -> Any:
    left = span.end - time
    return span.constant + left * (span.linear + left * (span.square + left * span.cube))


@_inlined
def _mean_height(top: Cubic, bottom: Cubic, time: int) -> Any:
    return 0.5 * (_height(top, time) + _height(bottom, time))


@_inlined
def _extrema(before: Any, value: Any, after: Any) -> tuple[Any, Any]:
    return (value > before) & (value >= after), (before > value) & (after >= value)


@_compiled
def _subtract_mean_envelope(wave: Floats, tape: Floats) -> None:
    """One sifting iteration, in place. Envelopes end level, at the height of their outer knots."""
    end, zero = len(wave) - 1, spread(0)
    upper = lower = Tail(zero, load(wave, 0), zero, zero)
    for t in range(1, end):
        value = load(wave, t)
        is_peak, is_trough = _extrema(load(wave, t - 1), value, load(wave, t + 1))
        knot = _next_knot(where(is_peak, upper, lower), spread(t), value)
        tail = _tail(knot)
        upper, lower = where(is_peak, tail, upper), where(is_trough, tail, lower)
        row = _TAPE_ROWS * t
        store(tape, row, knot.width)
        store(tape, row + 1, knot.slope)
        store(tape, row + 2, knot.coupling)
        store(tape, row + 3, knot.offset)

    after = load(wave, end)
    top, bottom = _last_span(upper, spread(end)), _last_span(lower, spread(end))
    store(wave, end, after - _mean_height(top, bottom, end))
    for t in range(end - 1, 0, -1):
        time, value, row = spread(t), load(wave, t), _TAPE_ROWS * t
        is_peak, is_trough = _extrema(load(wave, t - 1), value, after)
        width, slope = load(tape, row), load(tape, row + 1)
        knot = Knot(time, value, width, slope, load(tape, row + 2), load(tape, row + 3))
        span = _span(knot, where(is_peak, top, bottom).first_bend)
        top, bottom = where(is_peak, span, top), where(is_trough, span, bottom)
        store(wave, t, value - _mean_height(top, bottom, t))
        after = value
    store(wave, 0, load(wave, 0) - _mean_height(top, bottom, 0))


def _aligned(rows: int) -> Floats:
    """Rows that never straddle a cache line."""
    spare = np.empty((rows + 1) * WIDTH, np.float32)
    first = -spare.ctypes.data % (WIDTH * spare.itemsize) // spare.itemsize
    return spare[first : first + rows * WIDTH].reshape(rows, WIDTH)


@_compiled
def _add_lanes(wave: Floats, used: int, sums: Floats) -> None:
    for t in range(len(wave)):
        total = sums[t]
        for lane in range(used):
            total += wave[t, lane]
        sums[t] = total


@_compiled
def _sift(
    rest: Floats, wave: Floats, tape: Floats, iterations: int, used: int, sums: Floats
) -> None:
    for imf in range(len(sums) - 1):
        for t in range(len(rest)):
            store(wave, t, load(rest, t))
        for _ in range(iterations):
            _subtract_mean_envelope(wave, tape)
        for t in range(len(rest)):
            store(rest, t, load(rest, t) - load(wave, t))
        _add_lanes(wave, used, sums[imf])
    _add_lanes(rest, used, sums[-1])


class Sifter:
    """Sifts signals of one length, and sums their IMFs."""

    def __init__(self, length: int, n_imfs: int, iterations: int) -> None:
        self.sums = np.zeros((n_imfs + 1, length), np.float32)
        """(imf, time), fastest first. The last row is the residue."""
        self._iterations = iterations
        self._rest, self._wave = _aligned(length), _aligned(length)
        self._tape = _aligned(_TAPE_ROWS * length)

    def add(self, signals: Floats) -> None:
        """Sift (time, signal): signals of at least two samples."""
        for first in range(0, signals.shape[1], WIDTH):
            some = signals[:, first : first + WIDTH]
            used = some.shape[1]
            self._rest[:, :used], self._rest[:, used:] = some, 0
            _sift(self._rest, self._wave, self._tape, self._iterations, used, self.sums)
