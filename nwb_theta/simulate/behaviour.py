"""Laps on a track or maze with pauses between them, foraging in a box, and rests."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.simulate import courses
from nwb_theta.simulate.courses import Points
from nwb_theta.simulate.noise import drifting

Shape = Literal["straight", "circular", "L", "T", "W", "figure8", "box"]
TRACKING_RATE_HZ = 50.0
_RAMP_S = 0.6


@dataclass(frozen=True, kw_only=True)
class Epoch:
    """A stretch of the session. At speed 0 the animal rests, with ripples and no theta.

    `tag` names it in the file's epochs table, and several epochs may share one. It holds whole laps
    only, so `duration_s` must allow for at least one.
    """

    tag: str = "run"
    duration_s: float = 240.0
    speed_cm_s: float = 40.0
    """The typical speed; each lap has its own."""
    burst_gains: tuple[float, ...] = ()
    """Multiplies each burst's amplitude in this epoch."""


@dataclass(frozen=True, kw_only=True)
class Track:
    """Where the animal runs."""

    shape: Shape = "straight"
    """circular and figure8 are run one way, the others back and forth. On T, W and figure8 the
    animal takes the two sides in turn. In a box it forages."""
    length_cm: float = 200.0
    """Of one lap; in a box, of a side."""
    angle_deg: float = 25.0
    """How far it is turned in the room, so that no analysis can rely on the axes."""
    pause_s: float = 2.0
    """The mean wait before each lap."""
    tracking_noise_cm: float = 0.2
    """The SD of the error of each tracked coordinate."""
    speed_spread: float = 0.2
    """The SD of log speed over laps."""
    surge: float = 0.2
    """How far speed rises and falls within a lap, relative to its mean."""
    sway_cm: float = 0.0
    """The SD of the tracked head's slow movement about the path."""

    @property
    def loop(self) -> bool:
        """Whether it is run one way round."""
        return self.shape in ("circular", "figure8")

    def points(self, along_cm: Floats, sides: Ints) -> Points:
        """Convert positions along the lap, on side +1 or -1, to places in the room as x + iy."""
        length = self.length_cm
        if self.shape == "circular":
            return self.placed(length / (2 * np.pi) * np.exp(2j * np.pi * along_cm / length))
        if self.shape in courses.MAZES:
            return self.placed(length * courses.along_route(self.shape, along_cm / length, sides))
        return self.placed(along_cm - length / 2 + 0j)

    def placed(self, points: Points | Floats) -> Points:
        """Rotate and move points, as x + iy in cm, from the track's own frame into the room."""
        return points * np.exp(1j * np.deg2rad(self.angle_deg)) + self.length_cm * (0.6 + 0.6j)


@dataclass(frozen=True, eq=False)
class Behaviour:
    """What the animal really did, at the tracking's rate."""

    track: Track
    times: Floats
    unwrapped_cm: Floats
    """Position along the track; on a loop and in a box it keeps rising."""
    velocity_cm_s: Floats
    running: Intervals
    epochs: dict[str, Intervals]
    sides: Ints | None = None
    """In a maze: the side that each sample's lap takes, +1 or -1."""
    path: Points | None = None
    """In a box: the place in the room, as x + iy."""
    headings: Floats | None = None
    """In a box: unwrapped radians."""

    def position_at(self, times: ArrayLike) -> Floats:
        position = np.interp(np.asarray(times), self.times, self.unwrapped_cm)
        return position % self.track.length_cm if self.track.loop else position

    def speed_at(self, times: ArrayLike) -> Floats:
        return np.abs(np.interp(np.asarray(times), self.times, self.velocity_cm_s))

    def direction_at(self, times: ArrayLike) -> Ints:
        """Give the running direction: +1 to higher positions, -1 to lower ones, 0 at rest."""
        return np.sign(np.interp(np.asarray(times), self.times, self.velocity_cm_s)).astype(int)

    def side_at(self, times: Floats) -> Ints:
        if self.sides is None:
            return np.ones(len(times), int)
        return self.sides[np.clip((times * TRACKING_RATE_HZ).astype(int), 0, len(self.times) - 1)]

    def before_fork(self, times: Floats) -> Bools:
        """Test whether the animal is heading for a maze's fork."""
        if self.track.shape not in ("T", "W", "figure8"):
            return np.zeros(len(times), bool)
        fork_cm = courses.fork_share(self.track.shape) * self.track.length_cm
        return (self.position_at(times) < fork_cm) & (self.direction_at(times) > 0)

    def outlying_at(self, times: Floats) -> Floats:
        """Rate the animal's place from -1 mid-lap or mid-box to +1 at the ends or walls."""
        if self.path is None:
            return np.cos(2 * np.pi * self.position_at(times) / self.track.length_cm)
        radius = np.abs(self.point_at(times) - self.track.placed(np.zeros(1, complex)))
        return -np.cos(np.pi * np.minimum(2 * radius / self.track.length_cm, 1))

    def point_at(
        self,
        times: Floats,
        ahead_cm: Floats | float = 0.0,
        angles: Floats | float = 0.0,
        other_arm: Bools | bool = False,
    ) -> Points:
        """Find the place, as x + iy, that lies ahead along the lap, or in a box at an angle."""
        if self.path is not None and self.headings is not None:
            way = np.exp(1j * (np.interp(times, self.times, self.headings) + angles))
            return np.interp(times, self.times, self.path) + ahead_cm * way
        along = self.position_at(times) + self.direction_at(times) * ahead_cm
        return self.track.points(along, np.where(other_arm, -1, 1) * self.side_at(times))

    def tracked_xy_cm(self, rng: np.random.Generator) -> Floats:
        if self.path is None and self.sides is None:
            plane = self.track.points(self.unwrapped_cm, self.side_at(self.times))
        else:
            plane = self.point_at(self.times)
        noise = rng.normal(0, self.track.tracking_noise_cm, (len(plane), 2))
        if self.track.sway_cm:  # by distance covered, so that a still animal stays still
            covered = np.cumsum(np.abs(self.velocity_cm_s)) / TRACKING_RATE_HZ
            knots = np.arange(0, covered[-1] + 10, 10.0)
            for axis in noise.T:
                sway = self.track.sway_cm * drifting(rng, len(knots), 0.8)
                axis += np.interp(covered, knots, sway)
        return np.c_[plane.real, plane.imag] + noise


def behave(epochs: tuple[Epoch, ...], track: Track | None, rng: np.random.Generator) -> Behaviour:
    """Simulate the animal's movement. Without a track, it is active in each epoch but a rest."""
    edges = np.cumsum([0, *(epoch.duration_s for epoch in epochs)])
    times = np.arange(int(edges[-1] * TRACKING_RATE_HZ) + 1) / TRACKING_RATE_HZ
    velocity = np.zeros(len(times))
    spans: dict[str, Intervals] = {}
    runs: list[tuple[float, float]] = []
    for epoch, start, stop in zip(epochs, edges[:-1], edges[1:], strict=True):
        spans[epoch.tag] = Intervals.of(start, stop) | spans.get(epoch.tag, Intervals.of([], []))
        if epoch.speed_cm_s > 0 and track is None:
            runs.append((start, stop))
        elif epoch.speed_cm_s > 0 and track is not None:
            first, past = np.searchsorted(times, [start, stop])
            if track.shape == "box":
                speeds = courses.foraging_speeds(
                    past - first, TRACKING_RATE_HZ, epoch.speed_cm_s, rng
                )
                velocity[first:past] = speeds
                runs += Intervals.where(speeds > 0, times[first:past])
                continue
            for lap, speeds in _laps(first, past, epoch.speed_cm_s, track, rng):
                backwards = not track.loop and len(runs) % 2
                velocity[lap] = -speeds if backwards else speeds
                runs.append((times[lap.start], times[lap.stop - 1]))
    running = Intervals.of(*np.reshape(runs, (-1, 2)).T)
    position = np.cumsum(velocity) / TRACKING_RATE_HZ
    return _on_course(Behaviour(track or Track(), times, position, velocity, running, spans), rng)


def _on_course(behaviour: Behaviour, rng: np.random.Generator) -> Behaviour:
    track = behaviour.track
    if track.shape == "box":
        steps_cm = behaviour.velocity_cm_s / TRACKING_RATE_HZ
        path, headings = courses.forage(steps_cm, track.length_cm, rng)
        turned = headings + np.deg2rad(track.angle_deg)
        return replace(behaviour, path=track.placed(path), headings=turned)
    if track.shape in courses.MAZES:
        lap = np.maximum(np.searchsorted(behaviour.running.starts, behaviour.times, "right") - 1, 0)
        trial = lap if track.loop else lap // 2
        return replace(
            behaviour, sides=courses.choose_sides(track.shape, trial[-1] + 1, rng)[trial]
        )
    return behaviour


def _laps(
    first: int, past: int, speed_cm_s: float, track: Track, rng: np.random.Generator
) -> list[tuple[slice, Floats]]:
    """Draw the samples and speeds of each whole lap that fits."""
    laps: list[tuple[slice, Floats]] = []
    while True:
        first += int(track.pause_s * rng.uniform(0.5, 1.5) * TRACKING_RATE_HZ)
        duration = track.length_cm / (speed_cm_s * rng.lognormal(0, track.speed_spread)) + _RAMP_S
        elapsed = np.arange(int(duration * TRACKING_RATE_HZ)) / TRACKING_RATE_HZ
        if first + len(elapsed) > past:
            return laps
        ramp = np.clip(np.minimum(elapsed, elapsed[-1] - elapsed) / _RAMP_S, 0, 1)
        surge = 1 + track.surge * np.sin(2 * elapsed + rng.uniform(0, 7))
        speeds = np.sin(np.pi / 2 * ramp) ** 2 * surge
        speeds *= track.length_cm * TRACKING_RATE_HZ / speeds.sum()
        laps.append((slice(first, first + len(speeds)), speeds))
        first += len(speeds)
