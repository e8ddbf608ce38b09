"""The separate environments of one recording, told apart by the ground that the animal covers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import combinations, pairwise
from operator import or_

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.signal import find_peaks

from nwb_theta.analyses.spatial.track.graph import Graph
from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.recording import Position

_CELL_CM = 4.0
_MOST_CELLS = 100  # along one side
_REVISIT_S = 10.0
_EXPLORED = 0.9
_CONFINED = 0.95
_SHORTEST_STAY_S = 60.0
_BREAK_S = 30.0  # without tracking: time enough to change the room
_STEP_S = 5.0
_LEAST_RUNNING_S = 10.0
_SAME_ACROSS_A_BREAK = 0.8
_SAME_WITHOUT_ONE = 0.4
_ON_GRAPH_CM = 10.0


@dataclass(frozen=True, eq=False)
class Environment:
    during: Intervals
    running_s: float
    distance_cm: float
    size_cm: tuple[float, float]
    """Along x and y."""


def find_environments(
    position: Position,
    epochs: Mapping[str, Intervals],
    min_speed_cm_s: float,
    *,
    graph: Graph | None = None,
    pooled: bool = False,
) -> list[Environment]:
    """At least one, the main one first: that with the most distance run, times its size.

    Across an epoch's edge or a break in tracking, any clear difference in the ground covered makes
    another environment, so a shortened track is one. Elsewhere the two must hardly overlap, since
    an animal may keep to one part of a maze for minutes. With a `graph`, the main one lies on it.
    """
    survey = _Survey.of(position, min_speed_cm_s)
    if pooled:
        return [survey.describe(Intervals.always())]
    parts = [
        ground.during
        for block in _blocks(position.valid, epochs)
        if block.duration >= _SHORTEST_STAY_S
        for ground in survey.grouped(survey.stays(block), _disjoint)
    ]
    grounds = [g for g in survey.grouped(parts, _different) if g.running_s >= _LEAST_RUNNING_S]
    if len(grounds) < 2 and not (grounds and survey.strays_from(grounds[0])):
        return [survey.describe(Intervals.always())]
    found = [survey.describe(during) for during in survey.with_the_time_between(grounds)]

    def importance(each: Environment) -> tuple[bool, float]:
        path = survey.xy[survey.samples(each.during)]
        on_graph = graph is not None and np.median(graph.nearest(path)[2]) < _ON_GRAPH_CM
        return bool(on_graph), each.distance_cm * np.hypot(*each.size_cm)

    return sorted(found, key=importance, reverse=True)


@dataclass(frozen=True, eq=False)
class _Ground:
    """Where the animal ran during some time, on a grid."""

    during: Intervals
    running_s: float
    distance: Floats
    known: Bools
    """The cells near which it ran more than once, which leaves out being carried."""
    explored: float
    """The share of each half of the running that is on ground of the other half; the lesser."""

    def holds(self, other: "_Ground") -> float:
        return float(other.distance[self.known].sum() / other.distance.sum())


def _disjoint(one: _Ground, other: _Ground) -> bool:
    shared = max(one.holds(other), other.holds(one))
    return max(one.explored, other.explored) >= _EXPLORED and shared < _SAME_WITHOUT_ONE


def _different(one: _Ground, other: _Ground) -> bool:
    def leaves(ground: _Ground, visitor: _Ground) -> bool:
        a_part = visitor.holds(ground) >= _SAME_ACROSS_A_BREAK  # which may be mere preference
        explored = ground.explored >= (_CONFINED if a_part else _EXPLORED)
        return explored and ground.holds(visitor) < _SAME_ACROSS_A_BREAK * ground.explored

    return leaves(one, other) or leaves(other, one)


def _blocks(tracked: Intervals, epochs: Mapping[str, Intervals]) -> list[Intervals]:
    """The time between the edges of long epochs and breaks in tracking."""
    sessions = tracked | (~tracked - (~tracked).at_least(_BREAK_S))
    spans = [sessions, *(epoch.at_least(_SHORTEST_STAY_S) for epoch in epochs.values())]
    edges = np.unique(np.concatenate([np.r_[span.starts, span.stops] for span in spans]))
    return [block for pair in pairwise(edges) if (block := Intervals.of(*pair) & sessions)]


@dataclass(frozen=True, eq=False)
class _Survey:
    """The tracked samples, each in a cell of a grid."""

    position: Position
    times: Floats
    xy: Floats
    cells: Ints
    shape: tuple[int, int]
    running_s: Floats
    distance: Floats

    @classmethod
    def of(cls, position: Position, min_speed_cm_s: float) -> "_Survey":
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
        bounds = np.searchsorted(self.times, np.c_[during.starts, during.stops])
        return np.concatenate([np.arange(0), *(np.arange(*pair) for pair in bounds)])

    def ground(self, during: Intervals) -> _Ground:
        rows = self.samples(during)
        rows = rows[self.running_s[rows] > 0]
        cells, steps, size = self.cells[rows], self.distance[rows], self.shape[0] * self.shape[1]
        first, last = np.full(size, np.inf), np.full(size, -np.inf)
        np.minimum.at(first, cells, self.times[rows])
        np.maximum.at(last, cells, self.times[rows])
        known = self._nearby(last) + self._nearby(-first) > _REVISIT_S
        is_early = np.cumsum(steps) < steps.sum() / 2
        early, late = (np.bincount(cells, steps * half, size) for half in (is_early, ~is_early))
        explored = min(
            one[self._nearby(other) > 0].sum() / (one.sum() or 1)
            for one, other in ((early, late), (late, early))
        )
        return _Ground(during, self.running_s[rows].sum(), early + late, known, explored)

    def _nearby(self, values: Floats) -> Floats:
        return maximum_filter(values.reshape(self.shape), 3).ravel()

    def grouped(
        self, times: list[Intervals], apart: Callable[[_Ground, _Ground], bool]
    ) -> list[_Ground]:
        """Join the times whose grounds are not `apart`. Those without running are dropped."""
        grounds = [ground for ground in map(self.ground, times) if ground.distance.any()]
        groups: list[_Ground] = []
        for ground in sorted(grounds, key=lambda ground: -ground.distance.sum()):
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
        """The block, cut wherever the minute before and the minute after share hardly a place."""
        start, stop = block.starts[0], block.stops[-1]
        times = np.arange(start + _SHORTEST_STAY_S / 2, stop - _SHORTEST_STAY_S / 2, _STEP_S)
        spans = np.searchsorted(self.times, times[:, None] + _SHORTEST_STAY_S * np.r_[-1, 0, 1])
        spans = np.clip(spans, *np.searchsorted(self.times, [start, stop]))
        size = self.shape[0] * self.shape[1]
        changes = np.zeros(len(times))
        for step, (first, middle, past) in enumerate(spans):
            if first < middle < past:
                before = np.bincount(self.cells[first:middle], minlength=size) / (middle - first)
                after = np.bincount(self.cells[middle:past], minlength=size) / (past - middle)
                changes[step] = 1 - np.minimum(before, after).sum()
        peaks = find_peaks(changes, height=0.8, distance=_SHORTEST_STAY_S / _STEP_S / 2)[0]
        edges = np.r_[start, [self._move_near(time) for time in times[peaks]], stop]
        return [Intervals.of(*pair) for pair in pairwise(edges)]

    def _move_near(self, time: float) -> float:
        """The longest step within reach: the moment at which the animal was moved."""
        rows = self.samples(Intervals.of(time - 2 * _STEP_S, time + 2 * _STEP_S))
        steps = np.hypot(*np.diff(self.xy[rows], axis=0).T)
        return float(self.times[rows[1 + np.argmax(steps)]]) if len(steps) else time

    def strays_from(self, ground: _Ground) -> bool:
        """Whether the animal stayed somewhere else, where it hardly ran: asleep in a box."""
        rows = self.samples(~ground.during)
        away = ~ground.known[self.cells[rows]]
        away_s = away.sum() * np.median(np.diff(self.times))
        return ground.explored >= _EXPLORED and away_s >= _SHORTEST_STAY_S

    def with_the_time_between(self, grounds: list[_Ground]) -> list[Intervals]:
        """Each one's time, and what is left over beside it, unless that is spent elsewhere."""
        found = [ground.during for ground in grounds]
        for start, stop in ~reduce(or_, found):
            rows = self.samples(between := Intervals.of(start, stop))
            beside = [k for k, g in enumerate(grounds) if g.during & between.widened(1e-3)]
            if len(beside) == 1 and len(rows):
                (k,) = beside
                here = grounds[k].known[self.cells[rows]].mean()
                others = (g.known[self.cells[rows]].mean() for g in grounds)
                if here >= max(_EXPLORED, *others):
                    found[k] |= between
        return found

    def describe(self, during: Intervals) -> Environment:
        rows = self.samples(during)
        moving = rows[self.running_s[rows] > 0]
        low, high = np.quantile(self.xy[moving if len(moving) else rows], [0.005, 0.995], axis=0)
        width, height = (high - low).tolist()
        seconds, distance = self.running_s[rows].sum(), self.distance[rows].sum()
        return Environment(during, float(seconds), float(distance), (width, height))
