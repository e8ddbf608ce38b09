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
    """A ripple in the pyramidal layer, over a negative sharp wave in radiatum."""

    rate_hz: float = 0.5
    frequency_hz: float = 170.0
    amplitude_uv: float = 220.0
    width_ms: float = 14.0
    """The SD of its Gaussian envelope."""
    sharp_wave_uv: float = 900.0


@dataclass(frozen=True, eq=False)
class PlantedRipples:
    ripples: Ripples
    times: Floats
    sizes: Floats
    """Relative to the median ripple."""
    carrier_phases: Floats

    def add_to(self, pyramidal: Floats, radiatum: Floats) -> None:
        ripples, volts = self.ripples, self.sizes * MICROVOLT
        width_s = ripples.width_ms / 1000
        add_wavelets(
            pyramidal,
            self.times,
            ripples.amplitude_uv * volts,
            width_s,
            ripples.frequency_hz,
            self.carrier_phases,
        )
        add_wavelets(radiatum, self.times, -ripples.sharp_wave_uv * volts, 1.4 * width_s)


def plant_ripples(
    ripples: Ripples, behaviour: Behaviour, rng: np.random.Generator
) -> PlantedRipples:
    duration = behaviour.times[-1]
    times = np.sort(rng.uniform(0.5, duration - 0.5, rng.poisson(ripples.rate_hz * duration)))
    times = times[np.diff(times, prepend=-np.inf) > _SHORTEST_INTERVAL_S]
    times = times[~behaviour.running.widened(_CLEAR_OF_RUNS_S).contains(times)]
    count = len(times)
    return PlantedRipples(ripples, times, rng.lognormal(0, 0.25, count), rng.uniform(0, TAU, count))
