"""The animal's movement along a track, with its direction and laps, or in an open field."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from nwb_theta.analyses.spatial.track.layout import Layout
from nwb_theta.numerics.arrays import Bools, Complexes, Floats, Ints, Texts
from nwb_theta.numerics.intervals import Intervals, runs
from nwb_theta.recording import Position
from nwb_theta.tables import Table, column

DIRECTIONS = (1, -1)
"""Towards higher and towards lower linear position: the order of every direction axis."""
MAX_SPEED_CM_S = 500.0
"""A faster step is a jump between arms, or a teleport."""
_SMOOTHING_S = 0.1
_LONGEST_LAP_GAP_S = 3.0
_END_ZONE = 0.1  # of a dead end's distance from the farthest node: 10 cm of the paper's 1 m
_AT_THE_START = 0.02  # of a loop


@dataclass(frozen=True, kw_only=True, eq=False)
class Laps(Table):
    """Runs from one end of the track to another, or once around it."""

    name = "laps"
    nwb_type = "LapTable"

    start_time: Floats = column("When the animal left one end", "s")
    stop_time: Floats = column("When it reached another, or closed the loop", "s")
    direction: Ints = column(
        "+1 towards higher linear position, -1 towards lower, on arrival. In a maze, see journey"
    )
    start_position: Floats = column("The linear position at the start", "cm")
    stop_position: Floats = column("The linear position at the stop", "cm")
    origin: Texts | None = column(
        "The end that it leaves, as a node of the table track, such as node 0", optional=True
    )
    destination: Texts | None = column("The end that it reaches", optional=True)
    journey: Texts | None = column(
        "In a maze of a stem and two arms: outbound from the stem, inbound to it, or between arms",
        optional=True,
    )
    choice: Texts | None = column(
        "The row of the table track by which it leaves the stem's fork, such as edge 1; empty "
        "unless the lap is outbound, or goes round a figure-8",
        optional=True,
    )


@dataclass(frozen=True, eq=False)
class Track:
    """Linear position over time, with direction, running and laps. `linearize` builds one.

    Positions are in cm along the edges of `layout`, and times in s on the file's clock. `times`,
    `position_cm` and `velocity_cm_s` have one entry per tracking sample; the methods that end in
    `_at` give them at any times.
    """

    layout: Layout
    times: Floats
    position_cm: Floats
    """NaN off the track."""
    velocity_cm_s: Floats
    """Along the track, positive in direction +1."""
    valid: Intervals
    """Tracked, on the track, and without jumps."""
    min_speed_cm_s: float
    """The speed along the track above which the animal is running."""
    shape: str = "straight"
    """straight, circular or maze."""
    evidence: str = ""
    """Why the track is taken to have that shape."""
    midlines: tuple[Floats, ...] = ()
    """For each edge, evenly spaced (point, 2) along it, in the coordinates of the tracking."""
    kind: str = ""
    """Of a maze with a graph in the plane: W, T, Y, L, plus, figure-8, loop or other."""
    remapped_s: tuple[float, ...] = ()
    """When the cells change their maps. Controlled tests fit the periods between them apart."""

    @classmethod
    def follow(
        cls,
        layout: Layout,
        times: Floats,
        position_cm: Floats,
        tracked: Intervals,
        min_speed_cm_s: float = 5.0,
        evidence: str = "",
    ) -> "Track":
        """Build a track from linear positions (cm) at rising times (s), believed within
        `tracked`."""
        steps = layout.displacement(position_cm[:-1], position_cm[1:]) / np.diff(times)
        sound = tracked.covers(times[:-1], times[1:]) & (np.abs(steps) < MAX_SPEED_CM_S)
        firsts, pasts = runs(sound)
        velocity = np.full(len(times), np.nan)
        sigma = _SMOOTHING_S / np.median(np.diff(times))
        for first, past in zip(firsts, pasts, strict=True):
            smooth = gaussian_filter1d(steps[first:past], sigma, mode="nearest")
            velocity[first : past + 1] = np.convolve(np.pad(smooth, 1, "edge"), [0.5, 0.5], "valid")
        valid = Intervals.of(times[firsts], times[pasts])
        shape = "maze" if layout.maze else "circular" if layout.circular else "straight"
        return cls(layout, times, position_cm, velocity, valid, min_speed_cm_s, shape, evidence)

    @property
    def length_cm(self) -> float:
        """The length of the linear axis."""
        return self.layout.length_cm

    @property
    def circular(self) -> bool:
        """Whether the track's ends join."""
        return self.layout.circular

    def position_at(self, times: ArrayLike) -> Floats:
        """Interpolate the linear position at these times; NaN outside `valid`."""
        times = np.asarray(times, dtype=float)
        before = np.clip(np.searchsorted(self.times, times, "right") - 1, 0, len(self.times) - 2)
        first, second = self.position_cm[before], self.position_cm[before + 1]
        share = (times - self.times[before]) / (self.times[before + 1] - self.times[before])
        position = first + share * self.layout.displacement(first, second)
        if self.circular:
            position = self.layout.starts[0] + (position - self.layout.starts[0]) % self.length_cm
        elif self.layout.maze:
            same_edge = self.layout.edge_of(first) == self.layout.edge_of(second)
            nearest = np.where(share < 0.5, first, second)
            position = np.where(same_edge, first + share * (second - first), nearest)
        return np.where(self.valid.contains(times), position, np.nan)

    def velocity_at(self, times: ArrayLike) -> Floats:
        """Interpolate the velocity along the track, in cm/s; NaN outside `valid`."""
        velocity = np.interp(np.asarray(times, dtype=float), self.times, self.velocity_cm_s)
        return np.where(self.valid.contains(times), velocity, np.nan)

    def direction_at(self, times: ArrayLike) -> Ints:
        """Give the direction at these times: +1 or -1 while running, else 0."""
        forward, backward = (self.running_in(each).contains(times) for each in DIRECTIONS)
        return forward.astype(np.int64) - backward

    def running_in(self, direction: int) -> Intervals:
        """Return the intervals in which the animal runs in the direction +1 or -1."""
        return self._running[direction]

    @cached_property
    def running(self) -> Intervals:
        """Faster than `min_speed_cm_s` along the track, either way."""
        return self.running_in(1) | self.running_in(-1)

    @cached_property
    def _running(self) -> dict[int, Intervals]:
        return {
            direction: self.valid
            & Intervals.where(direction * self.velocity_cm_s > self.min_speed_cm_s, self.times)
            for direction in DIRECTIONS
        }

    @cached_property
    def laps(self) -> Laps:
        """The runs from one end to another, or once around."""
        inside = np.flatnonzero(self.valid.contains(self.times))
        times, position = self.times[inside], self.position_cm[inside]
        dead_ends = np.bincount(self.layout.nodes.ravel())[self.layout.nodes] == 1
        if dead_ends.sum() > 1:
            first, last = _between_ends(self.layout, position, dead_ends)
        else:
            first, last = _around(self.layout, position)
        lost = np.r_[0, np.cumsum(np.diff(times) > _LONGEST_LAP_GAP_S)]
        # A corridor that teleports takes the animal from end to end unseen.
        steps = self.layout.distance(position[:-1], position[1:])
        seen = np.r_[0, np.cumsum(steps * self.valid.covers(times[:-1], times[1:]))]
        run = seen[last] - seen[first] >= self.layout.distance(position[first], position[last]) / 2
        whole = (lost[first] == lost[last]) & run
        first, last = first[whole], last[whole]
        arrival = self.layout.displacement(position[last - 1], position[last])
        laps = Laps(
            start_time=times[first],
            stop_time=times[last],
            direction=np.where(arrival < 0, -1, 1),
            start_position=position[first],
            stop_position=position[last],
        )
        edges = [self.layout.edge_of(position[a:b]) for a, b in zip(first, last, strict=True)]
        return _with_routes(laps, self.layout, dead_ends, edges)


@dataclass(frozen=True, eq=False)
class OpenField:
    """Movement where there is no track. Positions and velocities are (time, 2)."""

    position: Position
    running: Intervals
    remapped_s: tuple[float, ...] = ()

    def position_at(self, times: Floats) -> Floats:
        return self.position.xy_at(times)

    def velocity_at(self, times: Floats) -> Floats:
        """Measure the velocity over the time around each, in cm/s; NaN where tracking is lost."""
        before, after = (self.position_at(times + side * _SMOOTHING_S) for side in (-1, 1))
        return (after - before) / (2 * _SMOOTHING_S)

    def motion_at(self, times: Floats) -> tuple[Complexes, Complexes]:
        """Give the place and the unit vector of travel, as x + iy."""
        place, velocity = (
            x(times) @ np.array([1, 1j]) for x in (self.position_at, self.velocity_at)
        )
        return place, np.exp(1j * np.angle(velocity))


Movement = Track | OpenField


def _with_routes(laps: Laps, layout: Layout, dead_ends: Bools, edges: list[Ints]) -> Laps:
    """Name each lap's ends, its journey and its choice. `edges` has those that each lap runs on."""
    in_loop = dead_ends.sum() < 2
    ends = np.zeros_like(dead_ends) if in_loop else dead_ends
    ends[0, 0] |= in_loop
    origin, destination = (
        layout.nodes[ends][layout.distance(each[:, None], _tips(layout)[ends]).argmin(axis=1)]
        for each in (laps.start_position, laps.stop_position)
    )
    laps = replace(laps, origin=_named("node", origin), destination=_named("node", destination))
    arms = np.bincount(layout.nodes[:, 0])[layout.nodes[:, 0]] > 1
    if in_loop and arms.sum() == 2:
        choosing = laps.direction > 0
    elif ends.sum(axis=0).tolist() == [1, 2]:  # the edges point away from the stem's end
        home = layout.nodes[ends[:, 0], 0]
        choosing, back = origin == home, destination == home
        journey = np.select([choosing, back], ["outbound", "inbound"], "between arms")
        laps = replace(laps, journey=journey)
    else:
        return laps
    # The animal may look into one arm, and then take the other.
    taken = np.array([np.r_[-1, each[arms[each]]][-1] for each in edges], int)
    return replace(laps, choice=np.where(choosing & (taken >= 0), _named("edge", taken), ""))


def _named(kind: str, numbers: Ints) -> Texts:
    return np.array([f"{kind} {number}" for number in numbers], str)


def _tips(layout: Layout) -> Floats:
    """Give the linear position of both ends of each edge."""
    return np.c_[layout.starts, layout.starts + layout.lengths - 1e-9]


def _between_ends(layout: Layout, position: Floats, dead_ends: Bools) -> tuple[Ints, Ints]:
    """Find laps, each from the last sample at one dead end to the first at another."""
    tips = _tips(layout)
    ends = tips[dead_ends]
    reach = _END_ZONE * layout.distance(ends[:, None], tips.ravel()).max(axis=1)
    sample, end = np.nonzero(layout.distance(position[:, None], ends) < reach)
    changes = np.flatnonzero(np.diff(end))
    return sample[changes], sample[changes + 1]


def _around(layout: Layout, position: Floats) -> tuple[Ints, Ints]:
    """Find laps as successive passes through the start of the first edge, in one direction."""
    start, length = layout.starts[0], layout.lengths[0]
    offset = layout.displacement(start, position)
    near = np.abs(offset) < length / 4
    crossings = np.flatnonzero(near[:-1] & near[1:] & ((offset[:-1] < 0) != (offset[1:] < 0))) + 1
    forward = offset[crossings] >= 0
    if len(crossings):  # a recording may begin or end right at that place
        ways = np.where(forward[[0, -1]], 1, -1) * [1, -1] * offset[[0, -1]]
        begins, ends = ((ways >= 0) & (ways < _AT_THE_START * layout.length_cm)).tolist()
        crossings = np.r_[[0] * begins, crossings, [len(offset) - 1] * ends].astype(np.int64)
        forward = np.pad(forward, (int(begins), int(ends)), "edge")
    closed = np.flatnonzero(forward[:-1] == forward[1:])
    return crossings[closed], crossings[closed + 1]
