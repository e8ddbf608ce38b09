"""Sets of time intervals."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nwb_theta.numerics.arrays import Bools, Floats, Ints

_MANY_TIMES, _TIMES_PER_INTERVAL = 4096, 3


def runs(mask: Bools) -> tuple[Ints, Ints]:
    """Find the first index of each run of True, and the index just past it."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def containing(times: ArrayLike, starts: Floats, stops: Floats) -> Ints:
    """Find which of the sorted, disjoint [start, stop) holds each time; -1 for none."""
    times = np.asarray(times)
    if not len(starts):
        return np.full(times.shape, -1)
    if times.ndim == 1 and len(times) >= _MANY_TIMES and np.all(times[1:] >= times[:-1]):
        first, past = np.searchsorted(starts, times[[0, -1]], side="right").tolist()
        if _TIMES_PER_INTERVAL * (past - first) < len(times):
            return _containing_in_order(times, starts, stops, np.arange(max(first - 1, 0), past))
    index = np.searchsorted(starts, times, side="right") - 1
    return np.where((index >= 0) & (times < stops[index]), index, -1)


def _containing_in_order(times: Floats, starts: Floats, stops: Floats, rows: Ints) -> Ints:
    """Do the work of `containing` by looking up the intervals among many rising times."""
    firsts, pasts = np.searchsorted(times, [starts[rows], stops[rows]])
    pasts = np.clip(pasts, firsts, np.r_[firsts, len(times)][1:])
    labels = np.full(2 * len(rows) + 1, -1)
    labels[1::2] = rows
    return np.repeat(labels, np.diff(np.c_[firsts, pasts].ravel(), prepend=0, append=len(times)))


@dataclass(frozen=True, eq=False)
class Intervals:
    """Sorted, disjoint [start, stop) intervals in seconds. `of` builds one from any others.

    Examples
    --------
    >>> running = Intervals.of([0, 4, 10], [5, 6, 12])
    >>> list(running - Intervals.of([1], [2]))
    [(0.0, 1.0), (2.0, 6.0), (10.0, 12.0)]
    """

    starts: Floats
    """(interval,), in s."""
    stops: Floats
    """(interval,), in s."""

    @classmethod
    def of(cls, starts: ArrayLike, stops: ArrayLike) -> "Intervals":
        """Sort the intervals, merge those that overlap or touch, and drop empty ones."""
        first, last = (np.atleast_1d(np.asarray(x, dtype=float)) for x in (starts, stops))
        order = np.argsort(first)
        order = order[last[order] > first[order]]
        first, reach = first[order], np.maximum.accumulate(last[order])
        opens = np.r_[True, first[1:] > reach[:-1]][: len(first)]
        return cls(first[opens], reach[np.roll(opens, -1)])

    @classmethod
    def always(cls) -> "Intervals":
        """Return one interval that spans all of time."""
        return cls.of(-np.inf, np.inf)

    @classmethod
    def where(cls, mask: Bools, times: Floats) -> "Intervals":
        """Make an interval from the first to the last time of each run of True."""
        first, past = runs(mask)
        return cls.of(times[first], times[past - 1])

    def __len__(self) -> int:
        return len(self.starts)

    def __iter__(self) -> Iterator[tuple[float, float]]:
        return zip(self.starts.tolist(), self.stops.tolist(), strict=True)

    def __or__(self, other: "Intervals") -> "Intervals":
        return Intervals.of(np.r_[self.starts, other.starts], np.r_[self.stops, other.stops])

    def __invert__(self) -> "Intervals":
        return Intervals.of(np.r_[-np.inf, self.stops], np.r_[self.starts, np.inf])

    def __and__(self, other: "Intervals") -> "Intervals":
        return ~(~self | ~other)

    def __sub__(self, other: "Intervals") -> "Intervals":
        return self & ~other

    @property
    def duration(self) -> float:
        """The summed length of the intervals, in s."""
        return float(np.sum(self.stops - self.starts))

    def index(self, times: ArrayLike) -> Ints:
        """Find which interval holds each time; -1 for none."""
        return containing(times, self.starts, self.stops)

    def contains(self, times: ArrayLike) -> Bools:
        """Test whether each time lies in an interval."""
        if len(self) == 1:  # as the time in which a unit was observed mostly is
            return np.greater_equal(times, self.starts[0]) & np.less(times, self.stops[0])
        return self.index(times) >= 0

    def covers(self, starts: Floats, stops: Floats) -> Bools:
        """Test whether each [start, stop] lies whole within one interval."""
        index = self.index(starts)
        return (index >= 0) & (stops <= np.r_[self.stops, -np.inf][index])

    def time_in(self, starts: Floats, stops: Floats) -> Floats:
        """Measure how many seconds of each [start, stop) these intervals cover."""
        if not self:
            return np.zeros(len(starts))
        edges = np.c_[self.starts, self.stops].ravel()
        so_far = np.repeat(np.r_[0, np.cumsum(self.stops - self.starts)], 2)[1:-1]
        return np.interp(stops, edges, so_far) - np.interp(starts, edges, so_far)

    def at_least(self, duration_s: float) -> "Intervals":
        """Keep the intervals that last at least this long."""
        keep = self.stops - self.starts >= duration_s
        return Intervals(self.starts[keep], self.stops[keep])

    def widened(self, margin_s: float) -> "Intervals":
        """Grow each interval at both ends, or shrink it if the margin is negative."""
        return Intervals.of(self.starts - margin_s, self.stops + margin_s)
