"""The sift (Huang et al. 1998), with every pass in vectors of neighbouring samples or knots.

An envelope is the cubic spline through the maxima, or the minima. It ends level, at the height of
its outer knots. Maxima and minima alternate, so one list holds the knots of both envelopes, each
two places from its neighbour. Between a maximum and a minimum their sum is a single cubic, and only
that is drawn.
"""

from typing import Any

import numpy as np
from numba import njit
from numba.cpython.unsafe.numbers import trailing_zeros

from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.compiling import compiled
from nwb_theta.numerics.lanes import (
    CAN_PICK,
    MARKS,
    WIDTH,
    WORD,
    aligned_zeros,
    bits,
    counting,
    held,
    load,
    ones_in,
    packed,
    spread,
    store,
)

_compiled = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
_inlined = njit(inline="always")
_ONE = np.uint64(1)
_REACH = WIDTH
"""The equations start at this index, and have zeros before and after them."""
_LONG_SPAN = 3 * WIDTH // 2 if CAN_PICK else 3
"""From this many samples between knots, drawing span by span is the faster way."""
_SPARSE_KNOTS = 24
"""From this many, so is listing the knots one by one."""


@_compiled
def _mark_turns(wave: Floats, end: int, words: Any) -> int:
    """Set a bit for each extremum, and count them.

    A level step counts as a fall, so that maxima and minima always alternate.
    """
    count, rose = 0, np.uint64(wave[1] > wave[0])
    for first in range(0, end + 1, WORD):
        rises = np.uint64(0)
        for shift in range(0, WORD, WIDTH):
            at = first + shift
            rises |= bits(load(wave, at + 1) > load(wave, at)) << np.uint64(shift)
        turns = rises ^ (rises << _ONE | rose)
        if end - first < WORD:
            turns &= (_ONE << np.uint64(end - first)) - _ONE
        words[np.uint64(first) // np.uint64(WORD)], rose = turns, rises >> np.uint64(WORD - 1)
        count += ones_in(turns)
    return count


@_compiled
def _list_by_vector(wave: Floats, end: int, marks: Any, times: Floats, values: Floats) -> None:
    """List the marked samples: a vector's marked lanes move up, and the next covers the rest."""
    k, now = 2, counting()
    for vector in range(end // WIDTH + 1):
        turns = marks[vector]
        store(times, k, packed(now, turns))
        store(values, k, packed(load(wave, vector * WIDTH), turns))
        k, now = k + ones_in(turns), now + WIDTH


@_compiled
def _list_by_knot(wave: Floats, end: int, words: Any, times: Floats, values: Floats) -> None:
    k = np.uint64(2)
    for word in range(end // WORD + 1):
        turns = words[word]
        while turns:
            time = np.uint64(word * WORD) + trailing_zeros(turns)
            times[k], values[k] = np.int32(time), wave[time]
            turns &= turns - _ONE
            k += _ONE


@_compiled
def _find_knots(wave: Floats, end: int, marks: Any, times: Floats, values: Floats) -> int:
    """List the extrema, between two knots at each end."""
    n = 2 + _mark_turns(wave, end, marks.view(np.uint64))
    if CAN_PICK and n * _SPARSE_KNOTS > end:
        _list_by_vector(wave, end, marks, times, values)
    else:
        _list_by_knot(wave, end, marks.view(np.uint64), times, values)
    values[0] = values[1] = wave[0]  # for an envelope without extrema
    values[n], values[n + 1] = values[n - 2], values[n - 1]
    values[0], values[1] = values[2], values[3]
    times[n] = times[n + 1] = end
    return n + 2


@_compiled
def _equations(times: Floats, values: Floats, count: int, equations: Floats) -> None:
    """Set up each knot's spline equation, `below * (bend before) + bend + above * (bend after) =
    known`.

    A bend is a sixth of the second derivative.
    """
    below, above, known = equations[0], equations[1], equations[2]
    for k in range(2, count - 2, WIDTH):
        time, value = load(times, k), load(values, k)
        before, after = time - load(times, k - 2), load(times, k + 2) - time
        turn = (load(values, k + 2) - value) * before - (value - load(values, k - 2)) * after
        both = before * after
        scale = 0.5 / ((before + after) * both)
        store(below, _REACH + k, before * both * scale)
        store(above, _REACH + k, after * both * scale)
        store(known, _REACH + k, turn * scale)
    for k in range(_REACH, _REACH + 2):
        below[k], above[k], known[k] = 0, 0.5, 0
        below[k + count - 2], above[k + count - 2], known[k + count - 2] = 0.5, 0, 0
    for k in range(_REACH + count, _REACH + count + 3 * WIDTH, WIDTH):
        for row in range(3):
            store(equations[row], k, spread(0))


@_inlined
def _reduced(below: Floats, above: Floats, known: Floats, k: int, step: int) -> Any:
    """Tie each bend to those `2 * step` away, not `step` away: one round of cyclic reduction.

    Gives the new below, diagonal, above and known.
    """
    left, right = load(below, k), load(above, k)
    return (
        left * load(below, k - step),
        left * load(above, k - step) + right * load(below, k + step) - 1,
        right * load(above, k + step),
        left * load(known, k - step) + right * load(known, k + step) - load(known, k),
    )


@_compiled
def _solve(equations: Floats, count: int) -> None:
    """Leave the bends in `equations[2]`.

    After two or three reductions, a bend is tied only to those in its own lane. Each lane is then
    solved by elimination, forwards and back. Results are stored one vector late, in the place
    of equations that are no longer needed.
    """
    below, above, known = equations[0], equations[1], equations[2]
    past, step = _REACH + (count + WIDTH - 1) // WIDTH * WIDTH, 2
    while 2 * step < WIDTH:
        new_below = new_above = new_known = spread(0)
        for k in range(_REACH, past + 1, WIDTH):
            left, diagonal, right, rest = _reduced(below, above, known, k, step)
            store(below, k - WIDTH, new_below)
            store(above, k - WIDTH, new_above)
            store(known, k - WIDTH, new_known)
            scale = 1 / diagonal
            new_below, new_above, new_known = left * scale, right * scale, rest * scale
        step *= 2
    tie = bend = spread(0)
    for k in range(_REACH, past + 1, WIDTH):
        left, diagonal, right, rest = _reduced(below, above, known, k, step)
        store(above, k - WIDTH, tie)
        store(known, k - WIDTH, bend)
        # 1 / (diagonal - left * tie), without waiting for a division. By now `left * tie` is at
        # most 1e-4 of the diagonal, so the next term of the series is lost in rounding.
        scale = 1 / diagonal
        scale = scale + left * scale * scale * tie
        tie, bend = right * scale, (rest - left * bend) * scale
    bend = spread(0)
    for k in range(past - WIDTH, _REACH - 1, -WIDTH):
        bend = load(known, k) - load(above, k) * bend
        store(known, k, bend)


@_inlined
def _cubic(times: Floats, values: Floats, bends: Floats, k: int) -> Any:
    """Compute one envelope's cubic terms from knot `k` on, in the time since that knot."""
    height, width = load(values, k), load(times, k + 2) - load(times, k)
    bend, following = load(bends, _REACH + k), load(bends, _REACH + k + 2)
    per_sample = 1 / width
    linear = (load(values, k + 2) - height) * per_sample - width * (2 * bend + following)
    return height, linear, 3 * bend, (following - bend) * per_sample


@_compiled
def _sum_envelopes(times: Floats, values: Floats, bends: Floats, count: int, terms: Floats) -> None:
    """Sum both envelopes into one cubic from each knot to the next, in the time since that knot."""
    heights, linears, squares, cubes = terms[0], terms[1], terms[2], terms[3]
    for k in range(1, count - 2, WIDTH):
        own = _cubic(times, values, bends, k)
        height, linear, square, cube = _cubic(times, values, bends, k - 1)  # the other envelope's
        u = load(times, k) - load(times, k - 1)
        inner = square + u * cube
        store(heights, k - 1, own[0] + height + u * (linear + u * inner))
        store(linears, k - 1, own[1] + linear + u * (inner + inner + u * cube))
        store(squares, k - 1, own[2] + square + 3 * u * cube)
        store(cubes, k - 1, own[3] + cube)


@_compiled
def _subtract_by_vector(
    wave: Floats, end: int, marks: Any, times: Floats, terms: Floats, out: Floats
) -> None:
    """Subtract the mean envelope without branching: each lane picks the cubic of its own span."""
    heights, linears, squares, cubes = terms[0], terms[1], terms[2], terms[3]
    k, now = 0, counting()
    for vector in range(end // WIDTH + 1):
        turns = marks[vector]
        u = now - held(load(times, k + 1), turns)
        total = held(load(cubes, k), turns)
        total = total * u + held(load(squares, k), turns)
        total = total * u + held(load(linears, k), turns)
        total = total * u + held(load(heights, k), turns)
        store(out, vector * WIDTH, load(wave, vector * WIDTH) - 0.5 * total)
        k, now = k + ones_in(turns), now + WIDTH


@_compiled
def _subtract_by_span(wave: Floats, count: int, times: Floats, terms: Floats, out: Floats) -> None:
    """Subtract the mean envelope span by span; each overwrites what ran past the previous end."""
    heights, linears, squares, cubes = terms[0], terms[1], terms[2], terms[3]
    start = np.int64(0)
    for k in range(count - 3):
        height, linear, square, cube = heights[k], linears[k], squares[k], cubes[k]
        time, stop, u = start, np.int64(times[k + 2]), counting() + min(k, 1)
        while time <= stop:
            total = height + u * (linear + u * (square + u * cube))
            store(out, time, load(wave, time) - 0.5 * total)
            time, u = time + WIDTH, u + WIDTH
        start = stop + 1


@_compiled
def _iterate(wave: Floats, end: int, marks: Any, times: Floats, work: Floats, out: Floats) -> None:
    """Write `wave` less the mean of its envelopes into `out`, which is one sifting iteration."""
    values, equations, terms = work[0], work[1:4], work[4:]
    count = _find_knots(wave, end, marks, times, values)
    _equations(times, values, count, equations)
    _solve(equations, count)
    _sum_envelopes(times, values, equations[2], count, terms)
    if count * _LONG_SPAN > end:
        _subtract_by_vector(wave, end, marks, times, terms, out)
    else:
        _subtract_by_span(wave, count, times, terms, out)


@compiled()
def _sift(
    waves: Floats, end: int, iterations: int, marks: Any, times: Floats, work: Floats, sums: Floats
) -> None:
    """Add the IMFs of the first of three `waves` to `sums`, and leave the residue in its place."""
    rest = waves[0]
    for imf in range(len(sums) - 1):
        wave, total = rest, sums[imf]
        for iteration in range(iterations):
            out = waves[1 + iteration % 2]
            _iterate(wave, end, marks, times, work, out)
            wave = out
        for t in range(0, end + 1, WIDTH):
            store(rest, t, load(rest, t) - load(wave, t))
            store(total, t, load(total, t) + load(wave, t))


def _aligned(rows: int, length: int, dtype: type) -> Any:
    """Allocate zeros with room for vectors past the end, in rows that start on a cache line."""
    return aligned_zeros((rows, (length // WORD + 3) * WORD), dtype)


class Sifter:
    """Sifts signals of one length, and sums their IMFs."""

    def __init__(self, length: int, n_imfs: int, iterations: int) -> None:
        self._sums = _aligned(n_imfs + 1, length, np.float32)
        self.sums = self._sums[:, :length]
        """(imf, time), fastest first. The last row is the residue."""
        self._iterations = iterations
        self._waves = _aligned(3, length, np.float32)
        self._scratch = (
            _aligned(1, length // WIDTH, MARKS)[0],
            _aligned(1, length, np.float32)[0],
            _aligned(8, length, np.float32),
        )

    def add(self, signal: Floats) -> None:
        """Sift a signal of at least two samples."""
        self._waves[:, len(signal) :] = 0  # or what vectors leave there could grow without bound
        self._waves[0, : len(signal)] = signal
        _sift(self._waves, len(signal) - 1, self._iterations, *self._scratch, self._sums)
        self.sums[-1] += self._waves[0, : len(signal)]
