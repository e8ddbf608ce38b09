"""A lab's own variables: series of samples, and tables of intervals or events."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.intervals import Intervals

SHORTEST_S = 0.25
"""An event or a pulse counts for this long. The cycle that holds it would tend to be a long one."""
_GAP = 5  # usual steps between samples
_SAMPLED = 0.4  # a switch that changes at more of its samples is a list of edges, and has no gaps


@dataclass(frozen=True, eq=False)
class Trace:
    """Numbers that change smoothly between their samples."""

    times: Floats
    """(sample,), in s and in order."""
    values: Floats
    """(sample, column). NaN is unknown."""
    unit: str = ""

    def means(self, starts: Floats, stops: Floats) -> Floats:
        """Average each column over each window, or interpolate it if that holds no sample."""
        known, middles = np.isfinite(self.values), (starts + stops) / 2
        firsts, pasts = np.searchsorted(self.times, [starts, stops])
        sums, counts = (
            np.diff(np.pad(x.cumsum(axis=0), [(1, 0), (0, 0)])[[firsts, pasts]], axis=0)[0]
            for x in (np.where(known, self.values, 0), known)
        )
        between = np.column_stack([np.interp(middles, self.times, x) for x in self.values.T])
        between[~_without_gaps(self.times).contains(middles)] = np.nan
        means = np.divide(sums, counts, out=between, where=counts > 0)
        # Rounding in the sums must not make a constant seem to vary.
        return np.clip(means, np.fmin.reduce(self.values), np.fmax.reduce(self.values))


@dataclass(frozen=True, eq=False)
class Periods:
    """The rows of a table of intervals or events, with one of its columns or none."""

    starts: Floats
    stops: Floats
    values: NDArray[Any] | None = None
    """Numbers or labels, with NaN or an empty label for unknown."""
    unit: str = ""

    @property
    def time(self) -> Intervals:
        """Join the rows."""
        return Intervals.of(self.starts, np.maximum(self.stops, self.starts + SHORTEST_S))

    def index(self, times: Floats) -> Ints:
        """Find the row that holds each time, or of several the last to start; -1 for none."""
        rows, order = np.full(len(times), -1), np.argsort(self.starts, kind="stable")
        stops = np.maximum(self.stops, self.starts + SHORTEST_S)
        firsts, pasts = np.searchsorted(times, [self.starts, stops])
        for row in order[(self.stops >= self.starts)[order]]:
            rows[firsts[row] : pasts[row]] = row
        return rows


class Unread(NamedTuple):
    """A variable that is read only if a question names it."""

    description: str
    read: Callable[[int | None], Trace | Periods]
    """Takes the column of a series, or None for all."""


def from_samples(
    times: Floats, values: NDArray[Any], unit: str = "", steps: bool = False
) -> Trace | Periods:
    """Take samples as a trace, or as periods if they are labels, `steps`, or a switch's levels."""
    order = np.argsort(times, kind="stable")[: np.isfinite(times).sum()]
    times, values = times[order], values[order].reshape(len(order), -1)
    if values.dtype.kind not in "biuf":
        return _runs(times, values[:, 0], unit)
    values = np.where(np.isfinite(values), values, np.nan)
    if values.shape[1] == 1 and len(levels := np.unique(values[np.isfinite(values)])) == 2:
        return _switched(times, values[:, 0], *levels)
    return (
        _runs(times, values[:, 0], unit)
        if steps and values.shape[1] == 1
        else Trace(times, values, unit)
    )


def _runs(times: Floats, values: NDArray[Any], unit: str = "") -> Periods:
    """Let each value last until the next. If only changes are listed, the last lasts for ever."""
    firsts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    end = np.inf if len(firsts) > len(times) / 2 else times[-1]
    return Periods(times[firsts], np.r_[times[firsts[1:]], end], values[firsts], unit)


def _switched(times: Floats, values: Floats, low: float, high: float) -> Periods:
    """Join the pulses of a train into one period. NaN, and a gap in the samples, are unknown."""
    runs, lost = _runs(times, values == high), _runs(times, np.isnan(values))
    known = Intervals.of(runs.starts[0], runs.stops[-1])
    known -= Intervals.of(lost.starts[lost.values], lost.stops[lost.values])
    if len(runs.starts) < _SAMPLED * len(times):
        known &= _without_gaps(times)
    on = Periods(runs.starts[runs.values], runs.stops[runs.values]).time & known
    off = known - on
    levels = np.repeat([low, high], [len(off), len(on)])
    return Periods(np.r_[off.starts, on.starts], np.r_[off.stops, on.stops], levels)


def _without_gaps(times: Floats) -> Intervals:
    steps = np.diff(times)
    near = steps <= _GAP * np.median(steps)
    return Intervals.of(times[:-1][near], times[1:][near])
