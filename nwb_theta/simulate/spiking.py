"""Spike trains from firing rates."""

from collections.abc import Callable

import numpy as np

from nwb_theta.numerics.arrays import Floats
from nwb_theta.simulate.noise import slow_gain
from nwb_theta.simulate.theta import PlantedTheta

THETA_DEPTH = 0.7
"""How deeply theta modulates a place cell."""
_REFRACTORY_S = 0.002


def draw_spikes(
    rate_hz: Callable[[Floats], Floats],
    highest_hz: float,
    duration_s: float,
    rng: np.random.Generator,
    drift: float = 0.0,
) -> Floats:
    """Draw an inhomogeneous Poisson train, by thinning one of the highest rate.

    `drift` is the SD of a further change in log rate, over minutes.
    """
    if drift:
        gain = slow_gain(rng, duration_s, drift)
        highest_hz *= gain(np.arange(duration_s + 1)).max()
        return draw_spikes(lambda times: rate_hz(times) * gain(times), highest_hz, duration_s, rng)
    times = np.cumsum(rng.exponential(1 / highest_hz, int(1.1 * highest_hz * duration_s) + 50))
    times = times[times < duration_s]
    return times[rng.uniform(0, highest_hz, len(times)) < rate_hz(times)]


def with_bursts(train: Floats, share: float, rng: np.random.Generator) -> Floats:
    """Follow a share of the spikes with another, 3 to 6 ms later, as pyramidal cells do."""
    leaders = train[rng.random(len(train)) < share]
    return refractory(np.r_[train, leaders + rng.uniform(0.003, 0.006, len(leaders))])


def refractory(spikes: Floats) -> Floats:
    train = np.sort(spikes)
    return train[np.diff(train, prepend=-np.inf) > _REFRACTORY_S]


def theta_modulation(times: Floats, theta: PlantedTheta, depth: float) -> Floats:
    """Compute a gain of mean 1 that is lowest at theta's peak."""
    seen = theta.amplitudes[theta.index(times)] > 0
    return 1 - depth * seen * np.cos(theta.unwrapped_at(times))


def interneuron(theta: PlantedTheta, duration_s: float, rng: np.random.Generator) -> Floats:
    mean_hz = rng.uniform(15, 30)
    return refractory(
        draw_spikes(
            lambda times: mean_hz * theta_modulation(times, theta, 0.6),
            1.6 * mean_hz,
            duration_s,
            rng,
        )
    )
