"""The theta rhythm of the pyramidal layer, present while the animal is active."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.circular import TAU, wrap
from nwb_theta.simulate.behaviour import Behaviour
from nwb_theta.simulate.noise import MICROVOLT, drifting

_LINGER_S = 0.3  # theta starts before a run and outlasts it


@dataclass(frozen=True, kw_only=True)
class Theta:
    """Theta as the pyramidal layer sees it. An amplitude of 0 gives a recording without it.

    It is there while the animal runs, and for 0.3 s around each run. `amplitude_uv` is the median
    height of a peak above zero.
    """

    frequency_hz: float = 8.0
    """That of a typical cycle; 8 Hz is usual in a running rat."""
    amplitude_uv: float = 350.0
    rise_share: float = 0.46
    """The share of a cycle from trough to peak; 0.5 is a sinusoid."""
    period_jitter: float = 0.07
    """The SD of a cycle's duration, relative to its mean."""
    period_memory: float = 0.5
    """The correlation of that jitter between neighbouring cycles."""
    speed_gain: float = 0.0
    """The relative change in frequency per 10 cm/s; `frequency_hz` then holds at 30 cm/s."""


@dataclass(frozen=True, eq=False)
class PlantedTheta:
    """Cycles, trough to trough, that tile the session. Only the `present` ones can be seen."""

    troughs: Floats
    peak_times: Floats
    amplitudes: Floats
    """In volts."""
    present: Bools

    @property
    def start_times(self) -> Floats:
        return self.troughs[:-1]

    @property
    def stop_times(self) -> Floats:
        return self.troughs[1:]

    def index(self, times: ArrayLike) -> Ints:
        """Find the cycle that holds each time."""
        return np.searchsorted(self.troughs[1:-1], np.asarray(times), side="right")

    def unwrapped_at(self, times: ArrayLike) -> Floats:
        """Interpolate the unwrapped phase, which is 2πk at the peak of cycle k."""
        return np.interp(np.asarray(times), *self.landmarks)

    def phase_at(self, times: ArrayLike) -> Floats:
        return wrap(self.unwrapped_at(times))

    def time_of(self, unwrapped: Floats) -> Floats:
        return np.interp(unwrapped, *self.landmarks[::-1])

    def times_at_phase(self, phase: float) -> Floats:
        """Find the time at which each cycle passes this phase."""
        return self.time_of(TAU * np.arange(len(self.peak_times)) + wrap(phase + np.pi) - np.pi)

    def amplitude_at(self, times: ArrayLike) -> Floats:
        return np.interp(np.asarray(times), self.peak_times, self.amplitudes)

    @cached_property
    def landmarks(self) -> tuple[Floats, Floats]:
        """The times of troughs and peaks in turn, and their unwrapped phases."""
        times = np.r_[np.c_[self.start_times, self.peak_times].ravel(), self.troughs[-1]]
        return times, np.pi * (np.arange(len(times)) - 1.0)


def plant_theta(theta: Theta, behaviour: Behaviour, rng: np.random.Generator) -> PlantedTheta:
    duration = behaviour.times[-1]
    pace = np.exp(theta.speed_gain * (np.abs(behaviour.velocity_cm_s) - 30) / 10)
    count = int(1.3 * duration * theta.frequency_hz * pace.max()) + 20
    jitter = theta.period_jitter * drifting(rng, count, theta.period_memory)
    periods = np.exp(jitter) / theta.frequency_hz
    troughs = np.cumsum(periods) - periods[0] - rng.uniform(0, periods[0])
    if theta.speed_gain:  # theta keeps a clock of its own, which runs faster with speed
        clock = np.r_[0, np.cumsum(pace[1:] * np.diff(behaviour.times))]
        troughs = troughs + np.interp(troughs, clock, behaviour.times - clock)
    troughs = troughs[: np.searchsorted(troughs, duration) + 1]
    peaks = troughs[:-1] + theta.rise_share * np.diff(troughs)
    active = behaviour.running.widened(_LINGER_S).contains(peaks)
    gate = np.convolve(np.pad(active, 1, mode="edge"), [0.25, 0.5, 0.25], "valid")
    amplitudes = theta.amplitude_uv * MICROVOLT * np.exp(0.12 * drifting(rng, len(peaks), 0.8))
    whole = (troughs[:-1] >= 0) & (troughs[1:] <= duration)
    return PlantedTheta(troughs, peaks, amplitudes * gate, (gate == 1) & whole & (amplitudes > 0))
