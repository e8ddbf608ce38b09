"""Time spent in spatial bins, and spike counts there, as observed or shuffled."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numba
import numpy as np
from scipy.sparse import csr_array

from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.grid import Grid
from nwb_theta.numerics.intervals import Intervals

TICKS_PER_S = 200.0


def tick_times(during: Intervals) -> Floats:
    """The middle of each tick."""
    return Grid.covering(during, TICKS_PER_S).times() + 0.5 / TICKS_PER_S


@dataclass(frozen=True, eq=False)
class Occupancy:
    """Some intervals, joined end to end and cut into ticks, with the animal's bin at each tick."""

    ticks: Grid
    bins: Ints
    kernel: csr_array
    """(bin, bin): the smoothing of counts and of time."""
    seconds: Floats
    """In each bin, unsmoothed."""
    min_seconds: float
    """A bin with less has no rate."""
    _bin_at: Callable[[Floats], Ints] = field(repr=False)

    @classmethod
    def of(
        cls,
        during: Intervals,
        bin_at: Callable[[Floats], Ints],
        kernel: csr_array,
        min_seconds: float,
    ) -> "Occupancy":
        ticks = Grid.covering(during, TICKS_PER_S)
        bins = bin_at(tick_times(during))
        seconds = np.bincount(bins, minlength=kernel.shape[0]) / TICKS_PER_S
        return cls(ticks, bins, kernel, seconds, min_seconds, bin_at)

    def within(self, observed: Intervals) -> "Occupancy":
        intervals = self.ticks.intervals
        if observed.covers(intervals.starts, intervals.stops - 1e-6).all():
            return self
        return self.of(intervals & observed, self._bin_at, self.kernel, self.min_seconds)

    def ticks_of(self, train: Floats) -> Ints:
        """The tick of each spike that has one."""
        segment = self.ticks.intervals.index(train)
        train, segment = train[segment >= 0], segment[segment >= 0]
        local = ((train - self.ticks.starts[segment]) * TICKS_PER_S).astype(np.int64)
        return self.ticks.offsets[segment] + np.minimum(local, self.ticks.lengths[segment] - 1)

    def counts(self, train: Floats) -> Ints:
        return np.bincount(self.bins[self.ticks_of(train)], minlength=len(self.seconds))

    def shuffled_counts(
        self, train: Floats, block_s: float, shuffles: int, random: np.random.Generator
    ) -> Ints:
        """(shuffle, bin), with the spikes of each block of time rotated by a lag of its own."""
        blocks = max(round(self.ticks.size / TICKS_PER_S / block_s), 1)
        edges = np.linspace(0, self.ticks.size, blocks + 1).astype(np.int64)
        ticks = self.ticks_of(train)
        used, block = np.unique(np.searchsorted(edges, ticks, "right") - 1, return_inverse=True)
        starts, stops = edges[used], edges[used + 1]
        lags = (random.random((len(used), shuffles)) * (stops - starts)[:, None]).astype(np.int64)
        return _count_rotated(ticks, block, starts, stops, lags, self.bins, len(self.seconds))

    def rates(self, counts: Ints) -> Floats:
        """Hz from counts with bins last. Counts and time are smoothed apart."""
        enough = (self.seconds > 0) & (self.seconds >= self.min_seconds)
        return (self.kernel @ counts.T).T / np.where(enough, self.kernel @ self.seconds, np.nan)


@numba.njit(cache=True, nogil=True)
def _count_rotated(
    ticks: Ints, block: Ints, starts: Ints, stops: Ints, lags: Ints, bins: Ints, n_bins: int
) -> Ints:
    counts = np.zeros((lags.shape[1], n_bins), np.int32)
    for spike in range(len(ticks)):
        own, start, stop = lags[block[spike]], starts[block[spike]], stops[block[spike]]
        for shuffle in range(len(own)):
            tick = ticks[spike] + own[shuffle]
            counts[shuffle, bins[tick - (stop - start) * (tick >= stop)]] += 1
    return counts
