"""The ground that an animal covers at different times."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.signal import find_peaks

from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.recording import Position

_CELL_CM = 4.0
_MOST_CELLS = 100  # along one side
_REVISIT_S = 10.0
SHORTEST_STAY_S = 60.0
_STEP_S = 5.0


@dataclass(frozen=True, eq=False)
class Ground:
    """Where the animal ran during some time, on a grid."""

    during: Intervals
    running_s: float
    distance: Floats
    known: Bools
    """The cells near which it ran more than once, which leaves out being carried."""
    explored: float
    """The share of each half of the running that is on ground of the other half; the lesser."""

    def holds(self, other: "Ground") -> float:
        return float(other.distance[self.known].sum() / other.distance.sum())


@dataclass(frozen=True, eq=False)
class Survey:
    """The tracked samples, each in a cell of a grid."""

    position: Position
    times: Floats
    xy: Floats
    cells: Ints
    shape: tuple[int, int]
    running_s: Floats
    distance: Floats

    @classmethod
    def of(cls, position: Position, min_speed_cm_s: float) -> "Survey":
        valid = position.valid.contains(position.times)
        xy, speed = position.xy_cm[valid], position.speed_cm_s[valid]
        low, high = np.quantile(xy, [0.0005, 0.9995], axis=0)
        cell_cm = max(_CELL_CM, (high - low).max() / _MOST_CELLS)
        squares = ((np.clip(xy, low, high) - low) / cell_cm).astype(int)
        shape = (squares[:, 0].max() + 1, squares[:, 1].max() + 1)
        seconds = np.median(np.diff(position.times)) * (speed > min_speed_cm_s)
        cells = np.ravel_multi_index(tuple(squares.T), shape)
        return cls(position, position.times[valid], xy, cells, shape, seconds, seconds * speed)

    def samples(self, during: Intervals) -> Ints:
        bounds = np.array([np.searchsorted(self.times, x) for x in (during.starts, during.stops)]).T
        return np.concatenate([np.arange(0), *(np.arange(*pair) for pair in bounds)])

    def ground(self, during: Intervals) -> Ground:
        rows = self.samples(during)
        rows = rows[self.running_s[rows] > 0]
        cells, steps, size = self.cells[rows], self.distance[rows], self.shape[0] * self.shape[1]
        first, last = np.full(size, np.inf), np.full(size, -np.inf)
        np.minimum.at(first, cells, self.times[rows])
        np.maximum.at(last, cells, self.times[rows])
        known = self._nearby(last) + self._nearby(-first) > _REVISIT_S
        is_early = np.cumsum(steps) < steps.sum() / 2
        early, late = (
            np.bincount(cells, steps * half, size).astype(float) for half in (is_early, ~is_early)
        )
        explored = min(
            one[self._nearby(other) > 0].sum() / (one.sum() or 1)
            for one, other in ((early, late), (late, early))
        )
        return Ground(during, self.running_s[rows].sum(), early + late, known, explored)

    def _nearby(self, values: Floats) -> Floats:
        return maximum_filter(values.reshape(self.shape), 3).ravel()

    def grouped(
        self, times: list[Intervals], apart: Callable[[Ground, Ground], bool]
    ) -> list[Ground]:
        """Join the times whose grounds are not `apart`. Those without running are dropped."""
        grounds = [ground for ground in map(self.ground, times) if ground.distance.any()]
        groups: list[Ground] = []
        for ground in with_progress(sorted(grounds, key=lambda ground: -ground.distance.sum())):
            if alike := [group for group in groups if not apart(group, ground)]:
                best = max(alike, key=lambda group: group.holds(ground))
                groups[groups.index(best)] = self.ground(best.during | ground.during)
            else:
                groups.append(ground)
        while pair := next((p for p in combinations(groups, 2) if not apart(*p)), None):
            both = self.ground(pair[0].during | pair[1].during)
            groups = [both, *(group for group in groups if group not in pair)]
        return groups

    def stays(self, block: Intervals) -> list[Intervals]:
        """Cut the block wherever the minute before and the minute after share hardly a place."""
        start, stop = block.starts[0], block.stops[-1]
        times = np.arange(start + SHORTEST_STAY_S / 2, stop - SHORTEST_STAY_S / 2, _STEP_S)
        spans = np.searchsorted(self.times, times[:, None] + SHORTEST_STAY_S * np.r_[-1, 0, 1])
        spans = np.clip(spans, *np.searchsorted(self.times, [start, stop]))
        size = self.shape[0] * self.shape[1]
        changes = np.zeros(len(times))
        for step, (first, middle, past) in enumerate(spans):
            if first < middle < past:
                before = np.bincount(self.cells[first:middle], minlength=size) / (middle - first)
                after = np.bincount(self.cells[middle:past], minlength=size) / (past - middle)
                changes[step] = 1 - np.minimum(before, after).sum()
        peaks = find_peaks(changes, height=0.8, distance=SHORTEST_STAY_S / _STEP_S / 2)[0]
        edges = np.r_[start, [self._move_near(time) for time in times[peaks]], stop]
        return [Intervals.of(*pair) for pair in pairwise(edges)]

    def _move_near(self, time: float) -> float:
        """Find the moment at which the animal was moved, as the longest step within reach."""
        rows = self.samples(Intervals.of(time - 2 * _STEP_S, time + 2 * _STEP_S))
        steps = np.hypot(*np.diff(self.xy[rows], axis=0).T)
        return float(self.times[rows[1 + np.argmax(steps)]]) if len(steps) else time
