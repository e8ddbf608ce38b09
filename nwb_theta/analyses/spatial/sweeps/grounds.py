"""The animal's place and heading on a lattice, for a track or maze and for an open field."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from nwb_theta.analyses.spatial.sweeps.lattices import Lanes, Plane
from nwb_theta.analyses.spatial.track.layout import Layout
from nwb_theta.analyses.spatial.track.movement import Track
from nwb_theta.numerics.arrays import Complexes, Floats, Ints
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.recording import Position

RUN_OUT_CM = 55.0
"""How far a lane goes on past each end, for the sweeps that do."""
_MARGIN_CM = 25.0
_FINEST_STEP_CM = 4.0
_MOST_STEPS = 50
_HEADING_SMOOTHING_S = 0.1


class Motion(NamedTuple):
    """The animal at some moments. Where it is not tracked, its speed is NaN."""

    place: Complexes
    heading: Complexes
    speed: Floats
    direction: Ints
    """Along the linear position; 0 in an open field."""


class Lane(NamedTuple):
    """One way through the edges between two ends or junctions."""

    edges: tuple[int, ...]
    directions: tuple[int, ...]
    start: int
    end: int
    """Nodes of the layout."""


@dataclass(frozen=True, eq=False)
class Routes:
    """A track or maze as one-way lanes, which turn its corners and end at its junctions.

    Past a junction a lane's map is learned like any other. It becomes the blend of the arms that
    sweeps do enter, so their length is measured with no guess at which.
    """

    track: Track

    @property
    def valid(self) -> Intervals:
        return self.track.valid

    @cached_property
    def lanes(self) -> list[Lane]:
        """Each is followed or preceded by its reverse, whose number differs in the last bit."""
        return _lanes_of(self.track.layout)

    @cached_property
    def lengths_cm(self) -> Floats:
        return np.array([self.track.layout.lengths[list(x.edges)].sum() for x in self.lanes])

    @cached_property
    def lattice(self) -> Lanes:
        closed = len(self.lanes) == 2 and self.lanes[0].start == self.lanes[0].end
        length = self.lengths_cm.max() + (0 if closed else 2 * RUN_OUT_CM)
        return Lanes(len(self.lanes), float(length), closed)

    def exits(self, lane: int) -> list[int]:
        """List the lanes that go on from the end of this one, without turning back."""
        end = self.lanes[lane].end
        return [n for n, other in enumerate(self.lanes) if other.start == end and n != lane ^ 1]

    def at(self, times: Floats) -> Motion:
        layout, velocity = self.track.layout, self.track.velocity_at(times)
        position = np.nan_to_num(self.track.position_at(times))
        edge, backward = layout.edge_of(position), velocity < 0
        into = position - layout.starts[edge]
        into = np.where(backward, layout.lengths[edge] - into, into)
        place = self._entrances[edge, backward.astype(np.int64)] + into
        return Motion(place, np.ones(len(times), complex), np.abs(velocity), 1 - 2 * backward)

    @cached_property
    def _entrances(self) -> Complexes:
        """(edge, backward): the point at which the animal enters it."""
        lengths = self.track.layout.lengths
        points = np.empty((len(lengths), 2), complex)
        for number, lane in enumerate(self.lanes):
            along = RUN_OUT_CM
            for edge, direction in zip(lane.edges, lane.directions, strict=True):
                points[edge, int(direction < 0)] = complex(along, number)
                along += lengths[edge]
        return points


def _lanes_of(layout: Layout) -> list[Lane]:
    degree = np.bincount(layout.nodes.ravel())
    unused, lanes = set(range(len(layout.nodes))), []
    while unused:
        nodes = [int(node) for edge in sorted(unused) for node in layout.nodes[edge]]
        start = node = next((x for x in nodes if degree[x] != 2), nodes[0])
        edges: list[int] = []
        directions = []
        while not edges or (degree[node] == 2 and node != start):
            edge = min(x for x in unused if node in layout.nodes[x])
            forward = bool(layout.nodes[edge, 0] == node)
            unused.remove(edge)
            edges.append(edge)
            directions.append(1 if forward else -1)
            node = int(layout.nodes[edge, int(forward)])
        back = tuple(-direction for direction in reversed(directions))
        lanes.append(Lane(tuple(edges), tuple(directions), start, node))
        lanes.append(Lane(tuple(reversed(edges)), back, node, start))
    return lanes


@dataclass(frozen=True, eq=False)
class Arena:
    """An open field. The heading is the direction of travel."""

    position: Position

    @property
    def valid(self) -> Intervals:
        return self.position.valid

    @cached_property
    def _corners(self) -> Floats:
        xy = self.position.xy_cm[self.valid.contains(self.position.times)]
        return np.quantile(xy, [0.001, 0.999], axis=0) + np.array([[-_MARGIN_CM], [_MARGIN_CM]])

    @cached_property
    def lattice(self) -> Plane:
        width, height = np.ptp(self._corners, axis=0)
        return Plane(width, height, max(_FINEST_STEP_CM, np.sqrt(width * height) / _MOST_STEPS))

    def at(self, times: Floats) -> Motion:
        samples, points = self.position.times, self.position.xy_cm @ np.array([1, 1j])
        sound = self.valid.covers(samples[:-1], samples[1:])
        sd = _HEADING_SMOOTHING_S / np.median(np.diff(samples))
        moved, elapsed = (
            gaussian_filter1d(np.where(sound, np.diff(x), 0), sd) for x in (points, samples)
        )
        middles = (samples[:-1] + samples[1:]) / 2
        velocity = np.interp(times, middles[sound], moved[sound] / elapsed[sound])
        place = np.nan_to_num(self.position.xy_at(times) - self._corners[0]) @ np.array([1, 1j])
        speed = np.where(self.valid.contains(times), np.abs(velocity), np.nan)
        return Motion(place, np.exp(1j * np.angle(velocity)), speed, np.zeros(len(times), int))


Ground = Routes | Arena


def ground_of(where: Track | Position) -> Ground:
    return Routes(where) if isinstance(where, Track) else Arena(where)
