"""Units that are not locked to theta, yet have what fools a test of locking."""

from dataclasses import replace

import numpy as np

from nwb_theta.numerics.arrays import Floats
from nwb_theta.recording import Units
from nwb_theta.simulate import Simulation, lifelike, simulate
from nwb_theta.simulate.spiking import draw_spikes, with_bursts
from nwb_theta.simulate.theta import plant_theta

N_UNLOCKED = 6


def with_unlocked_units(seed: int, run_s: float = 240.0, alone: bool = False) -> Simulation:
    """Lifelike cells under an asymmetric theta, after six units that ignore it.

    Those burst and follow speed, at 0.3 to 40 Hz. Every other one has a theta rhythm of its own.
    With `alone` six more of these take the cells' place, and pooled spiking still has a rhythm.
    """
    scenario = lifelike(run_s=run_s, lfp=False)
    scenario = replace(scenario, theta=replace(scenario.theta, rise_share=0.38))
    simulation, rng = simulate(scenario, seed), np.random.default_rng(seed)
    behaviour = simulation.truth.behaviour

    def train(rate_hz: float, depth: float) -> Floats:
        own = plant_theta(scenario.theta, behaviour, rng)

        def rate(times: Floats) -> Floats:
            gain = np.clip(behaviour.speed_at(times) / 30, 0.2, 1.5)
            return rate_hz * gain * (1 + depth * np.cos(own.unwrapped_at(times)))

        return with_bursts(draw_spikes(rate, 1.5 * rate_hz * (1 + depth), run_s, rng), 0.4, rng)

    rates = np.geomspace(0.3, 40, N_UNLOCKED)
    unlocked = [train(rate, 0.9 * (k % 2 == 0)) for k, rate in enumerate(rates)]
    others = [train(x, 0.9) for x in rates] if alone else simulation.recording.units.spike_times
    units = Units.from_spike_times([*unlocked, *others])
    return replace(simulation, recording=replace(simulation.recording, units=units))
