"""Sharp-wave ripples, while the animal is still."""

from dataclasses import dataclass

import numpy as np

from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.circular import TAU
from nwb_theta.simulate.behaviour import Behaviour
from nwb_theta.simulate.noise import MICROVOLT, add_wavelets

_SHORTEST_INTERVAL_S = 0.3
_CLEAR_OF_RUNS_S = 0.6


@dataclass(frozen=True, kw_only=True)
class Ripples:
    """A ripple in the pyramidal layer, over a negative sharp wave in radiatum.

    Ripples come at random times, `rate_hz` per second while the animal is still. Each is a cosine
    of `frequency_hz`; `amplitude_uv` and `sharp_wave_uv` are the medians in their own layers.
    """

    rate_hz: float = 0.5
    frequency_hz: float = 170.0
    amplitude_uv: float = 220.0
    width_ms: float = 14.0
    """The SD of its Gaussian envelope."""
    sharp_wave_uv: float = 900.0
    gap_s: float | None = None
    """The shortest time between ripples; `rate_hz` is then the true rate. None drops those within
    0.3 s of the one before, which nearly halves a rate of 2 Hz."""
    spread: float = 0.25
    """The SD of log size."""
    reach: float = 0.0
    """The share of a ripple that volume conduction carries out of the pyramidal layer. It halves
    every 600 µm, so that the ripple is on every contact of a probe."""


@dataclass(frozen=True, eq=False)
class PlantedRipples:
    ripples: Ripples
    times: Floats
    sizes: Floats
    """Relative to the median ripple."""
    carrier_phases: Floats

    def add_to(self, pyramidal: Floats, radiatum: Floats) -> None:
        self.add_oscillation(pyramidal)
        volts = -self.ripples.sharp_wave_uv * (self.sizes * MICROVOLT)
        add_wavelets(radiatum, self.times, volts, 1.4 * (self.ripples.width_ms / 1000))

    def add_oscillation(self, signal: Floats) -> None:
        ripples = self.ripples
        add_wavelets(
            signal,
            self.times,
            ripples.amplitude_uv * (self.sizes * MICROVOLT),
            ripples.width_ms / 1000,
            ripples.frequency_hz,
            self.carrier_phases,
        )


def plant_ripples(
    ripples: Ripples, behaviour: Behaviour, rng: np.random.Generator
) -> PlantedRipples:
    duration = behaviour.times[-1]
    times = np.sort(rng.uniform(0.5, duration - 0.5, rng.poisson(ripples.rate_hz * duration)))
    if ripples.gap_s is None:
        times = times[np.diff(times, prepend=-np.inf) > _SHORTEST_INTERVAL_S]
    else:  # squeeze them together, and put a gap after each
        times = times[: int((duration - 1) / max(ripples.gap_s, 1e-9))]
        gaps = ripples.gap_s * np.arange(len(times))
        times = 0.5 + (times - 0.5) * (1 - gaps.max(initial=0) / max(duration - 1, 1e-9)) + gaps
    times = times[~behaviour.running.widened(_CLEAR_OF_RUNS_S).contains(times)]
    sizes = rng.lognormal(0, ripples.spread, len(times))
    return PlantedRipples(ripples, times, sizes, rng.uniform(0, TAU, len(times)))
