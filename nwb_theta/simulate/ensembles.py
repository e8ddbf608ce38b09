"""Cells that follow one kind of burst, fire together in its strong cycles, and replay that."""

from dataclasses import dataclass

import numpy as np

from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.simulate.bursts import PlantedBurst
from nwb_theta.simulate.ripples import PlantedRipples
from nwb_theta.simulate.spiking import draw_spikes, theta_modulation, with_bursts
from nwb_theta.simulate.theta import PlantedTheta

_STRONG_SHARE = 0.15
_LARGEST_GAIN = 6.0
_SPIKES_PER_ACTIVATION = 1.5


@dataclass(frozen=True, kw_only=True)
class Ensemble:
    """Principal cells without place fields, tied to one of the scenario's bursts.

    `burst` is a position in the scenario's `bursts`. There are `count` cells that fire at about
    `rate_hz`, in assemblies of `assembly_size`.
    """

    burst: int = 0
    count: int = 16
    rate_hz: float = 2.0
    rate_gain: float = 0.5
    """The change in log rate per SD of the burst's log amplitude."""
    gamma_locking: float = 0.0
    """The depth, up to 1, to which the burst's own phase modulates firing."""
    cofiring: float = 0.0
    """The chance that an assembly is active in one of the burst's strongest cycles."""
    replay: float = 0.0
    """The chance that an assembly is active in a ripple after the last run."""
    assembly_size: int = 4
    rate_drift: float = 0.0
    """The SD of each cell's log rate, which changes over minutes."""


@dataclass(frozen=True, eq=False)
class PlantedEnsemble:
    units: Ints
    """Its cells' positions among the recording's units."""
    assemblies: Ints
    """The assembly of each of its cells."""
    trains: tuple[Floats, ...]


def plant_ensemble(
    ensemble: Ensemble,
    first_unit: int,
    burst: PlantedBurst,
    theta: PlantedTheta,
    ripples: PlantedRipples,
    duration_s: float,
    rng: np.random.Generator,
) -> PlantedEnsemble:
    seen = burst.amplitudes > 0
    size = np.zeros(len(seen))
    size[seen] = np.log(burst.amplitudes[seen])
    size[seen] = (size[seen] - size[seen].mean()) / (size[seen].std() or 1)
    gain = np.minimum(np.exp(ensemble.rate_gain * size), _LARGEST_GAIN)

    def rate_hz(times: Floats) -> Floats:
        cycle = theta.index(times)
        gamma = ensemble.gamma_locking * seen[cycle] * np.cos(burst.gamma_phase_at(times, theta))
        return ensemble.rate_hz * gain[cycle] * theta_modulation(times, theta, 0.4) * (1 + gamma)

    strong = theta.peak_times[seen & (size > np.quantile(size[seen], 1 - _STRONG_SHARE))]
    later = ripples.times[ripples.times > theta.peak_times[seen][-1]]
    assemblies = np.arange(ensemble.count) // ensemble.assembly_size
    activations = [
        np.r_[
            strong[rng.random(len(strong)) < ensemble.cofiring],
            later[rng.random(len(later)) < ensemble.replay],
        ]
        for _ in np.unique(assemblies)
    ]
    highest_hz = ensemble.rate_hz * gain.max() * 1.4 * (1 + ensemble.gamma_locking)
    trains = []
    for assembly in assemblies:
        events = activations[assembly]
        shared = np.repeat(events, rng.poisson(_SPIKES_PER_ACTIVATION, len(events)))
        shared += rng.normal(0, 0.015, len(shared))
        own = draw_spikes(rate_hz, highest_hz, duration_s, rng, ensemble.rate_drift)
        trains.append(with_bursts(np.r_[own, shared], 0.2, rng))
    return PlantedEnsemble(first_unit + np.arange(ensemble.count), assemblies, tuple(trains))
