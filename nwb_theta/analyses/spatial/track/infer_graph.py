"""A maze's graph, from where the animal ran."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from skimage.measure import approximate_polygon

from nwb_theta.analyses.spatial.track.graph import Graph
from nwb_theta.analyses.spatial.track.skeleton import (
    NEAR_CM,
    SHORTEST_ARM_CM,
    Chain,
    Pixel,
    midlines,
)
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.recording import Position

_BLURS_CM = (3.0, 5.0, 2.0)  # for usual, wide and narrow arms
_STRIDE_S = 0.05
_HEADING_S = 0.4
# Getting less far, by the seconds allowed, is turning, grooming or looking over the edge.
_PROGRESS_CM = {1.0: 8.0, 3.0: 22.0}
_SWAY_CM = 3.0
_MIN_NEAR = 0.9
_MIN_ALIGNED = 0.8  # movement at random gives 0.64
_MIN_PASSES = 3.0
_SHORTCUT_CM = 15.0  # saved; rounding a corner saves less
_SHORTCUTS_PER_PASS = 0.3
_MOST_EDGES = 40
_BEND_CM = 9.0
_ROUNDING_CM = 12.0  # how far inside a corner a midline may pass


@dataclass(frozen=True, eq=False)
class Maze:
    graph: Graph
    near: float
    """The share of the distance run that lies within 10 cm of the graph."""
    aligned: float
    """The share of it that is along the edges."""
    passes: float
    """How often the animal ran the length of the graph."""
    shortcuts: int
    """How often it left the graph and came back to it by a shorter way, as walls would forbid."""

    @property
    def fits(self) -> bool:
        follows = self.near >= _MIN_NEAR and self.aligned >= _MIN_ALIGNED
        walled = self.shortcuts <= _SHORTCUTS_PER_PASS * self.passes
        return follows and walled and self.passes >= _MIN_PASSES

    @property
    def evidence(self) -> str:
        return (
            f"{self.near:.0%} of the running is within {NEAR_CM:g} cm of a graph of "
            f"{len(self.graph.edges)} edges and {self.aligned:.0%} is along them, with "
            f"{self.shortcuts} shortcuts in {self.passes:.0f} passes"
        )


def infer_maze(position: Position, running: Intervals) -> Maze | None:
    """Infer the first graph that fits, else the nearest; None if the paths have no midline at
    all."""
    xy, steps = _strides(position, running)
    if len(xy) * _STRIDE_S < max(_PROGRESS_CM):
        return None
    everywhere = position.xy_cm[running.contains(position.times)]
    sizes, tried = np.hypot(*steps.T), []
    for blur_cm in _BLURS_CM:
        chains = midlines(xy, sizes, blur_cm)
        if not chains or sum(chain.length for chain in chains) < 2 * SHORTEST_ARM_CM:
            continue
        graph = _straightened(_in_order(chains, xy, steps))
        if graph is None:
            continue
        graph = _to_the_ends(_centred(graph, xy, sizes), everywhere)
        edge, _, offset = graph.nearest(xy)
        along = np.abs(np.sum(steps * graph.headings[edge], axis=1)).sum()
        near = np.average(offset <= NEAR_CM, weights=sizes)
        passes = along / graph.lengths.sum()
        tried.append(Maze(graph, near, along / sizes.sum(), passes, _shortcuts(graph, position)))
        if tried[-1].fits:
            return tried[-1]
    return max(tried, key=lambda maze: maze.near * maze.aligned, default=None)


def _strides(position: Position, running: Intervals) -> tuple[Floats, Floats]:
    """Sample the points at which the animal was getting somewhere, and its step at each."""
    times = np.concatenate([np.arange(*bout, _STRIDE_S) for bout in running] or [np.empty(0)])

    def travel(span_s: float) -> Floats:
        return position.xy_at(times + span_s / 2) - position.xy_at(times - span_s / 2)

    kept = position.valid.covers(times - _HEADING_S / 2, times + _HEADING_S / 2)
    for span_s, least_cm in _PROGRESS_CM.items():
        kept &= ~(np.hypot(*travel(span_s).T) < least_cm)  # lost tracking is no reason to drop it
    return position.xy_at(times[kept]), travel(_HEADING_S)[kept] * _STRIDE_S / _HEADING_S


def _shortcuts(graph: Graph, position: Position) -> int:
    stretch = position.valid.index(position.times)
    edge, along, offset = graph.nearest(position.xy_cm)
    on = np.flatnonzero((offset < NEAR_CM / 2) & (stretch >= 0))
    layout = graph.layout
    linear = layout.starts[edge[on]] + np.clip(along[on], 0, layout.lengths[edge[on]] - 1e-6)
    saved = layout.distance(linear[:-1], linear[1:]) - np.hypot(*np.diff(position.xy_cm[on].T))
    return int(np.sum((saved > _SHORTCUT_CM) & (np.diff(stretch[on]) == 0)))


def _in_order(chains: list[Chain], xy: Floats, steps: Floats) -> list[Chain]:
    """Orient the edges: a tree away from its home arm, and loops with +1 the usual way round."""
    degrees = Counter(node for chain in chains for node in (chain.first, chain.last))
    if len(chains) < len(degrees):
        return _outwards(chains, _home(chains, degrees))
    flows = []
    for chain in chains:
        middle = len(chain.points) // 2
        way = (
            chain.points[min(middle + 3, len(chain.points) - 1)] - chain.points[max(middle - 3, 0)]
        )
        here = np.hypot(*(xy - chain.points[middle]).T) < NEAR_CM
        flows.append(np.sum(steps[here] @ way) / np.hypot(*way))
    chains = [c if flow >= 0 else c.reversed() for c, flow in zip(chains, flows, strict=True)]
    stem = chains.pop(int(np.argmax(np.abs(flows))))
    return [stem, *sorted(chains, key=_place)]


def _place(chain: Chain) -> float:
    """Give a sort key that holds from day to day, as long as the camera stays."""
    return float(chain.points.mean(axis=0) @ [1, 0.5])


def _home(chains: list[Chain], degrees: Counter[Pixel]) -> Pixel:
    """Find the home end: of three arms, that which the other two flank alike; else the lowest."""
    arms = [c.leaving(end) for c in chains for end in (c.first, c.last) if degrees[end] == 1]

    def lopsided(stem: Chain) -> float:
        one, other = (arm for arm in arms if arm is not stem)
        apart = [np.hypot(*(arm.points[0] - stem.points[0])) for arm in (one, other)]
        return float(abs(one.length - other.length) + abs(apart[0] - apart[1]))

    return min(arms, key=lopsided if len(arms) == 3 else lambda a: a.points[0] @ [1, 0.5]).first


def _outwards(chains: list[Chain], node: Pixel) -> list[Chain]:
    here = [chain for chain in chains if node in (chain.first, chain.last)]
    beyond = [chain for chain in chains if chain not in here]
    leaving = sorted((chain.leaving(node) for chain in here), key=_place)
    return [each for chain in leaving for each in (chain, *_outwards(beyond, chain.last))]


def _straightened(chains: list[Chain]) -> Graph | None:
    numbers: dict[object, int] = {}
    nodes: list[Floats] = []
    edges = []
    for index, chain in enumerate(chains):
        corners = corners_of(chain.points)
        names = [chain.first, *((index, k, "corner") for k in range(len(corners) - 2)), chain.last]
        for name, corner in zip(names, corners, strict=True):
            if numbers.setdefault(name, len(numbers)) == len(nodes):
                nodes.append(corner)
        edges += [(numbers[a], numbers[b]) for a, b in pairwise(names)]
    distinct = {frozenset(edge) for edge in edges if edge[0] != edge[1]}
    if len(distinct) < len(edges) or len(edges) > _MOST_EDGES:
        return None
    return Graph(np.array(nodes), np.array(edges))


def _centred(graph: Graph, xy: Floats, sizes: Floats) -> Graph:
    """Move the nodes until the edges run down the middle of the paths beside them."""
    for _ in range(6):
        edge, along, offset = graph.nearest(xy)
        shares = along / graph.lengths[edge]
        rows = np.flatnonzero((offset < NEAR_CM) & (np.abs(shares - 0.5) < 0.4))
        normals = (graph.headings @ [[0, 1], [-1, 0]])[edge[rows]]
        first, last = graph.edges[edge[rows]].T
        aside = np.sum((xy[rows] - graph.nodes_cm[first]) * normals, axis=1)
        design: Floats = np.zeros((len(rows), len(graph.nodes_cm), 2), np.float32)
        design[np.arange(len(rows)), first] = (1 - shares[rows, None]) * normals
        design[np.arange(len(rows)), last] = shares[rows, None] * normals
        design = design.reshape(len(rows), graph.nodes_cm.size)
        weighted = design.T * sizes[rows] / (1 + (aside / _SWAY_CM) ** 2)
        stiffness = (1 + 0.001 * sizes[rows].sum()) * np.eye(graph.nodes_cm.size)
        moves = np.linalg.solve(weighted @ design + stiffness, weighted @ aside)
        graph = replace(graph, nodes_cm=graph.nodes_cm + moves.reshape(-1, 2))
    return graph


def _to_the_ends(graph: Graph, xy: Floats) -> Graph:
    """Extend each dead end as far out as the animal goes."""
    edge, along, offset = graph.nearest(xy)
    nodes = graph.nodes_cm.copy()
    for number, side in np.argwhere(graph.degrees[graph.edges] == 1):
        if (beside := (edge == number) & (offset < 2 * NEAR_CM)).any():
            reach = np.quantile(along[beside], (0.01, 0.99)[side])
            start = graph.nodes_cm[graph.edges[number, 0]]
            nodes[graph.edges[number, side]] = start + reach * graph.headings[number]
    return replace(graph, nodes_cm=nodes.round(1))


def corners_of(points: Floats) -> Floats:
    """Find the ends and corners of a (point, 2) line, which may be closed."""
    far = int(np.argmax(np.hypot(*(points - points[0]).T)))
    if np.array_equal(points[0], points[-1]) and far:
        out, back = (approximate_polygon(h, _BEND_CM) for h in (points[: far + 1], points[far:]))
        corners = np.vstack([out[:-1], back])
    else:
        corners = approximate_polygon(points, _BEND_CM)
    for simplify in (_without_a_stub, _without_a_straight, _without_a_rounding):
        while len(corners) > 2 and (fewer := simplify(corners)) is not None:
            corners = fewer
    return corners


def _without_a_stub(corners: Floats) -> Floats | None:
    lengths = np.hypot(*np.diff(corners, axis=0).T)
    if lengths[k := int(np.argmin(lengths))] >= SHORTEST_ARM_CM:
        return None
    if 0 < k < len(lengths) - 1:
        return np.vstack([corners[:k], corners[k : k + 2].mean(axis=0), corners[k + 2 :]])
    return np.delete(corners, max(k, 1), axis=0)


def _without_a_straight(corners: Floats) -> Floats | None:
    """Drop a corner on a straight, since a side parallel to the chord may have been cut
    anywhere."""
    chords = corners[2:] - corners[:-2]
    bends = np.abs(_cross(chords, corners[1:-1] - corners[:-2])) / (np.hypot(*chords.T) + 1e-9)
    return np.delete(corners, 1 + np.argmin(bends), axis=0) if bends.min() < _BEND_CM else None


def _without_a_rounding(corners: Floats) -> Floats | None:
    """Replace an edge that cuts a corner by the point at which its neighbours meet."""
    steps = np.diff(corners, axis=0)
    for k in range(1, len(steps) - 1):
        if turn := _cross(steps[k - 1], steps[k + 1]):
            meeting = corners[k] + steps[k - 1] * _cross(steps[k], steps[k + 1]) / turn
            if np.hypot(*(meeting - corners[k : k + 2].mean(axis=0))) < _ROUNDING_CM:
                return np.vstack([corners[:k], meeting, corners[k + 2 :]])
    return None


def _cross(one: Floats, other: Floats) -> Floats:
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]
