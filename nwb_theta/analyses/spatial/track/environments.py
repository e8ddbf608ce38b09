"""The separate environments of one recording, told apart by the ground that the animal covers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from operator import or_

import numpy as np

from nwb_theta.analyses.spatial.track.graph import Graph
from nwb_theta.analyses.spatial.track.remapping import Remapping
from nwb_theta.analyses.spatial.track.survey import SHORTEST_STAY_S, Ground, Survey
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.recording import Position, Units
from nwb_theta.stats.change_points import MapChange

_EXPLORED = 0.9
_CONFINED = 0.95
_BREAK_S = 30.0  # without tracking: time enough to change the room
_LEAST_RUNNING_S = 10.0
_SAME_ACROSS_A_BREAK = 0.8
_SAME_WITHOUT_ONE = 0.4
_SAME_MAP = 0.5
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
    units: Units | None = None,
    graph: Graph | None = None,
    pooled: bool = False,
    changes: Sequence[MapChange] = (),
) -> list[Environment]:
    """Find the environments, at least one. The first has the most distance run, times its size.

    Across an epoch's edge, a break in tracking or a large one of the maps' `changes`, any clear
    difference in the ground covered makes another environment, so a shortened track is one. So does
    a new map in the `units`. Elsewhere the two must hardly overlap, since an animal may keep to one
    part of a maze for minutes. With a `graph`, the main one lies on it.
    """
    survey = Survey.of(position, min_speed_cm_s)
    if pooled:
        return [_describe(survey, Intervals.always())]
    parts = [
        ground.during
        for block in _blocks(position.valid, epochs, changes)
        if block.duration >= SHORTEST_STAY_S
        for ground in survey.grouped(survey.stays(block), _disjoint)
    ]
    remapping = Remapping(survey, units)

    def apart(one: Ground, other: Ground) -> bool:
        return _different(one, other) or remapping.between(one.during, other.during)

    grounds = [g for g in survey.grouped(parts, apart) if g.running_s >= _LEAST_RUNNING_S]
    if len(grounds) < 2 and not (grounds and _strays_from(survey, grounds[0])):
        return [_describe(survey, Intervals.always())]
    found = [_describe(survey, during) for during in _with_the_time_between(survey, grounds)]

    def importance(each: Environment) -> tuple[bool, float]:
        path = survey.xy[survey.samples(each.during)]
        on_graph = graph is not None and np.median(graph.nearest(path)[2]) < _ON_GRAPH_CM
        return bool(on_graph), each.distance_cm * np.hypot(*each.size_cm)

    return sorted(found, key=importance, reverse=True)


def _disjoint(one: Ground, other: Ground) -> bool:
    shared = max(one.holds(other), other.holds(one))
    return max(one.explored, other.explored) >= _EXPLORED and shared < _SAME_WITHOUT_ONE


def _different(one: Ground, other: Ground) -> bool:
    def leaves(ground: Ground, visitor: Ground) -> bool:
        a_part = visitor.holds(ground) >= _SAME_ACROSS_A_BREAK  # which may be mere preference
        explored = ground.explored >= (_CONFINED if a_part else _EXPLORED)
        return explored and ground.holds(visitor) < _SAME_ACROSS_A_BREAK * ground.explored

    return leaves(one, other) or leaves(other, one)


def _blocks(
    tracked: Intervals, epochs: Mapping[str, Intervals], changes: Sequence[MapChange]
) -> list[Intervals]:
    """Split the time at the edges of long epochs, at breaks in tracking and at new maps."""
    sessions = tracked | (~tracked - (~tracked).at_least(_BREAK_S))
    spans = [sessions, *(epoch.at_least(SHORTEST_STAY_S) for epoch in epochs.values())]
    new_maps = [change.time for change in changes if not change.correlation >= _SAME_MAP]
    edges = np.unique(np.concatenate([new_maps, *(np.r_[x.starts, x.stops] for x in spans)]))
    return [block for pair in pairwise(edges) if (block := Intervals.of(*pair) & sessions)]


def _strays_from(survey: Survey, ground: Ground) -> bool:
    """Test whether the animal stayed somewhere else, where it hardly ran: asleep in a box."""
    rows = survey.samples(~ground.during)
    away = ~ground.known[survey.cells[rows]]
    away_s = away.sum() * np.median(np.diff(survey.times))
    return ground.explored >= _EXPLORED and away_s >= SHORTEST_STAY_S


def _with_the_time_between(survey: Survey, grounds: list[Ground]) -> list[Intervals]:
    """Give each environment its time and what is left over beside it, unless spent elsewhere."""
    found = [ground.during for ground in grounds]
    for start, stop in ~reduce(or_, found):
        rows = survey.samples(between := Intervals.of(start, stop))
        beside = [k for k, g in enumerate(grounds) if g.during & between.widened(1e-3)]
        if len(beside) == 1 and len(rows):
            (k,) = beside
            here = grounds[k].known[survey.cells[rows]].mean()
            others = (g.known[survey.cells[rows]].mean() for g in grounds)
            if here >= max(_EXPLORED, *others):
                found[k] |= between
    return found


def _describe(survey: Survey, during: Intervals) -> Environment:
    rows = survey.samples(during)
    moving = rows[survey.running_s[rows] > 0]
    low, high = np.quantile(survey.xy[moving if len(moving) else rows], [0.005, 0.995], axis=0)
    width, height = (high - low).tolist()
    seconds, distance = survey.running_s[rows].sum(), survey.distance[rows].sum()
    return Environment(during, float(seconds), float(distance), (width, height))
