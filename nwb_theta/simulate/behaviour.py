"""Laps on a track, with pauses between them, and rests."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.intervals import Intervals

TRACKING_RATE_HZ = 50.0
_RAMP_S = 0.6


@dataclass(frozen=True, kw_only=True)
class Epoch:
    """A stretch of the session. At speed 0 the animal rests, with ripples and no theta."""

    tag: str = "run"
    duration_s: float = 240.0
    speed_cm_s: float = 40.0
    """The typical speed; each lap has its own."""
    burst_gains: tuple[float, ...] = ()
    """Multiplies each burst's amplitude in this epoch."""


@dataclass(frozen=True, kw_only=True)
class Track:
    """A straight track run back and forth, or a circular one run one way."""

    shape: Literal["straight", "circular"] = "straight"
    length_cm: float = 200.0
    angle_deg: float = 25.0
    pause_s: float = 2.0
    tracking_noise_cm: float = 0.2


@dataclass(frozen=True, eq=False)
class Behaviour:
    """What the animal really did, at the tracking's rate."""

    track: Track
    times: Floats
    unwrapped_cm: Floats
    """Position along the track; on a circular one it keeps rising."""
    velocity_cm_s: Floats
    running: Intervals
    epochs: dict[str, Intervals]

    def position_at(self, times: ArrayLike) -> Floats:
        position = np.interp(np.asarray(times), self.times, self.unwrapped_cm)
        return position % self.track.length_cm if self.track.shape == "circular" else position

    def speed_at(self, times: ArrayLike) -> Floats:
        return np.abs(np.interp(np.asarray(times), self.times, self.velocity_cm_s))

    def direction_at(self, times: ArrayLike) -> Ints:
        """+1 towards higher positions, -1 towards lower ones, 0 at rest."""
        return np.sign(np.interp(np.asarray(times), self.times, self.velocity_cm_s)).astype(int)

    def tracked_xy_cm(self, rng: np.random.Generator) -> Floats:
        length, angle = self.track.length_cm, np.deg2rad(self.track.angle_deg)
        if self.track.shape == "circular":
            plane = length / (2 * np.pi) * np.exp(2j * np.pi * self.unwrapped_cm / length)
        else:
            plane = self.unwrapped_cm - length / 2 + 0j
        plane = plane * np.exp(1j * angle) + length * (0.6 + 0.6j)
        noise = rng.normal(0, self.track.tracking_noise_cm, (len(plane), 2))
        return np.c_[plane.real, plane.imag] + noise


def behave(epochs: tuple[Epoch, ...], track: Track | None, rng: np.random.Generator) -> Behaviour:
    """Without a track, the animal is active throughout each epoch that is not a rest."""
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
            for lap, speeds in _laps(first, past, epoch.speed_cm_s, track, rng):
                backwards = track.shape == "straight" and len(runs) % 2
                velocity[lap] = -speeds if backwards else speeds
                runs.append((times[lap.start], times[lap.stop - 1]))
    running = Intervals.of(*np.reshape(runs, (-1, 2)).T)
    position = np.cumsum(velocity) / TRACKING_RATE_HZ
    return Behaviour(track or Track(), times, position, velocity, running, spans)


def _laps(
    first: int, past: int, speed_cm_s: float, track: Track, rng: np.random.Generator
) -> list[tuple[slice, Floats]]:
    """The samples and speeds of each whole lap that fits."""
    laps: list[tuple[slice, Floats]] = []
    while True:
        first += int(track.pause_s * rng.uniform(0.5, 1.5) * TRACKING_RATE_HZ)
        duration = track.length_cm / (speed_cm_s * rng.lognormal(0, 0.2)) + _RAMP_S
        elapsed = np.arange(int(duration * TRACKING_RATE_HZ)) / TRACKING_RATE_HZ
        if first + len(elapsed) > past:
            return laps
        ramp = np.clip(np.minimum(elapsed, elapsed[-1] - elapsed) / _RAMP_S, 0, 1)
        speeds = np.sin(np.pi / 2 * ramp) ** 2 * (1 + 0.2 * np.sin(2 * elapsed + rng.uniform(0, 7)))
        speeds *= track.length_cm * TRACKING_RATE_HZ / speeds.sum()
        laps.append((slice(first, first + len(speeds)), speeds))
        first += len(speeds)
