"""Gamma bursts: one per theta cycle, each with an amplitude of its own."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.circular import TAU
from nwb_theta.simulate.behaviour import Behaviour, Epoch
from nwb_theta.simulate.noise import MICROVOLT, add_wavelets, drifting, slow_gain
from nwb_theta.simulate.theta import PlantedTheta

Layer = Literal["pyramidal", "radiatum", "lacunosum", "dentate"]


@dataclass(frozen=True, kw_only=True)
class Burst:
    """One kind of gamma burst: a cosine of `frequency_hz` under a Gaussian, once per theta cycle.

    It arises in `layer`. Radiatum's bursts count as slow gamma and lacunosum's as medium, and the
    two make the planted gamma balance.
    """

    frequency_hz: float
    phase_deg: float
    """The theta phase of its centre; 0 is the peak in the pyramidal layer."""
    amplitude_uv: float
    """Its median amplitude in its own layer. About a third of that reaches the pyramidal layer
    from radiatum and lacunosum-moleculare."""
    layer: Layer = "pyramidal"
    width_ms: float = 15.0
    """The SD of its Gaussian envelope."""
    spread: float = 0.55
    """The SD of its log amplitude over cycles."""
    memory: float = 0.3
    """The correlation of log amplitude between neighbouring cycles."""
    speed_gain: float = 0.0
    """The change in log amplitude per 10 cm/s."""
    position_gain: float = 0.0
    """Its log amplitude is this much higher at the ends of the track, or at the walls of a box,
    and this much lower in the middle."""
    drift: float = 0.0
    """The SD of a further change in log amplitude, over minutes."""
    lead_ms: float = 0.0
    """How long before theta its timing changes; negative if it follows theta."""


SLOW = Burst(frequency_hz=35, phase_deg=60, amplitude_uv=190, layer="radiatum", width_ms=22)
MEDIUM = Burst(frequency_hz=75, phase_deg=350, amplitude_uv=170, layer="lacunosum", width_ms=16)
FAST = Burst(frequency_hz=150, phase_deg=130, amplitude_uv=50, layer="pyramidal", width_ms=11)


@dataclass(frozen=True, eq=False)
class PlantedBurst:
    """One entry per planted theta cycle."""

    burst: Burst
    times: Floats
    amplitudes: Floats
    """In volts, in its own layer; 0 where there is no theta."""
    carrier_phases: Floats
    """The gamma phase at `times`, in its own layer."""

    def add_to(self, signal: Floats) -> None:
        seen = self.amplitudes > 0
        add_wavelets(
            signal,
            self.times[seen],
            self.amplitudes[seen],
            self.burst.width_ms / 1000,
            self.burst.frequency_hz,
            self.carrier_phases[seen],
        )

    def gamma_phase_at(self, times: Floats, theta: PlantedTheta) -> Floats:
        """Compute the unwrapped phase of the burst of the cycle that holds each time."""
        cycle = theta.index(times)
        lags = times - self.times[cycle]
        return TAU * self.burst.frequency_hz * lags + self.carrier_phases[cycle]


def plant_bursts(
    bursts: tuple[Burst, ...],
    epochs: tuple[Epoch, ...],
    theta: PlantedTheta,
    behaviour: Behaviour,
    rng: np.random.Generator,
) -> tuple[PlantedBurst, ...]:
    count = len(theta.peak_times)
    stops = np.cumsum([epoch.duration_s for epoch in epochs])
    epoch_of_cycle = np.searchsorted(stops[:-1], theta.peak_times)
    speed = behaviour.speed_at(theta.peak_times)
    period = float(np.mean(np.diff(theta.troughs)))
    planted = []
    for index, burst in enumerate(bursts):
        gains = np.array([dict(enumerate(epoch.burst_gains)).get(index, 1.0) for epoch in epochs])
        log_size = burst.spread * drifting(rng, count, burst.memory)
        log_size += burst.speed_gain * (speed - 30) / 10
        if burst.position_gain:
            log_size += burst.position_gain * behaviour.outlying_at(theta.peak_times)
        if burst.drift:
            log_size += np.log(slow_gain(rng, stops[-1], burst.drift)(theta.peak_times))
        amplitudes = burst.amplitude_uv * MICROVOLT * np.exp(log_size) * gains[epoch_of_cycle]
        # It keeps time with the theta of `lead_s` later, and stays at its phase on average.
        lead_s = burst.lead_ms / 1000
        own_phase = theta.unwrapped_at(theta.times_at_phase(np.deg2rad(burst.phase_deg)))
        times = theta.time_of(own_phase + TAU * lead_s / period) - lead_s
        carrier_phases = rng.uniform(0, TAU, count)
        planted.append(
            PlantedBurst(burst, times, amplitudes * (theta.amplitudes > 0), carrier_phases)
        )
    return tuple(planted)


def gamma_balance(bursts: tuple[PlantedBurst, ...], n_cycles: int) -> Floats:
    """Rate each cycle from -1 (only lacunosum's burst) to +1 (only radiatum's); 0 with neither."""
    slow, medium = (
        sum(
            (b.amplitudes / b.burst.amplitude_uv for b in bursts if b.burst.layer == layer),
            np.zeros(n_cycles),
        )
        for layer in ("radiatum", "lacunosum")
    )
    return np.divide(slow - medium, slow + medium, np.zeros(n_cycles), where=slow + medium > 0)
