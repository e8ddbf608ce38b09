"""Lifelike sessions of place cells without an LFP, whose gamma can be drawn anew in a moment."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from nwb_theta.analyses.coupling.gamma_balance import CycleGamma
from nwb_theta.analyses.spatial import PlaceCellParameters, PrecessionParameters
from nwb_theta.analyses.spatial.by_gamma.effects import (
    FieldSpiking,
    GammaStateEffects,
    gamma_state_effects,
)
from nwb_theta.analyses.spatial.fields.step import field_spikes, place_fields
from nwb_theta.analyses.spatial.sequences import DecodedSequences, DecodingParameters
from nwb_theta.analyses.spatial.sequences.gamma_cycles import whole_cycles
from nwb_theta.analyses.spatial.sequences.gamma_power import gamma_classes
from nwb_theta.analyses.spatial.sequences.step import decoded_sequences
from nwb_theta.analyses.spatial.sweeps.products import sweep_start
from nwb_theta.analyses.spatial.track.step import movement
from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.analyses.theta.step import theta_cycles, theta_phase
from nwb_theta.errors import warnings_to
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.parallel import random_stream
from nwb_theta.simulate import Scenario, Simulation, lifelike, simulate
from nwb_theta.simulate.behaviour import Shape
from nwb_theta.simulate.bursts import plant_bursts
from nwb_theta.step import Context
from scenarios.lifelike import planted_context

QUICK = (
    PlaceCellParameters(shuffles=99),
    PrecessionParameters(shuffles=99),
    DecodingParameters(shuffles=199),
)
_MEASUREMENT_SD = 0.2  # of the log amplitude of gamma in one cycle
CELL_COUNTS = (20, 40, 80)


def sweeping(cells: int, **changes: Any) -> Scenario:
    """Sweeps and gamma both follow speed, and have no link unless `changes` give one."""
    return lifelike(lfp=False, cells=cells, **changes)


def coding(
    cells: int, run_s: float = 600, shape: Shape = "straight", **changes: object
) -> Scenario:
    """Without `changes` to `PlaceCells`, spikes are locked to theta and have no order."""
    scenario = lifelike(lfp=False, shape=shape, cells=cells, run_s=run_s, sweeps=None)
    return replace(scenario, place_cells=replace(scenario.place_cells, **changes))


@dataclass(frozen=True, eq=False)
class PlantedSession:
    scenario: Scenario
    simulation: Simulation
    context: Context

    @classmethod
    @lru_cache(maxsize=100)
    def of(cls, scenario: Scenario, seed: int) -> "PlantedSession":
        simulation = simulate(scenario, seed)
        return cls(scenario, simulation, planted_context(simulation, *QUICK, seed=seed))

    @cached_property
    def sequences(self) -> DecodedSequences:
        with warnings_to(lambda message: None):
            return decoded_sequences(self.context)

    @cached_property
    def spiking(self) -> FieldSpiking:
        parts = (x(self.context) for x in (place_fields, field_spikes, movement, theta_phase))
        return FieldSpiking(*parts, PrecessionParameters(), sweep_start(self.context).phase)

    def gamma(self, seed: int | None = None) -> "Gamma":
        """The planted gamma or, with a seed, another that follows the same behaviour."""
        truth, rng = self.simulation.truth, random_stream(seed or 0, "another gamma")
        bursts = truth.bursts
        if seed is not None:
            planned = self.scenario.bursts[:2], self.scenario.epochs
            bursts = plant_bursts(*planned, truth.theta, truth.behaviour, rng)
        sizes = np.log([each.amplitudes[truth.theta.present] for each in bursts[:2]])
        sizes += rng.normal(0, _MEASUREMENT_SD, sizes.shape) - sizes.mean(axis=1, keepdims=True)
        slow, medium = sizes / sizes.std(axis=1, keepdims=True)
        balance = np.tanh((sizes[0] - sizes[1]) / 2)
        per_cycle = CycleGamma(
            slow_gamma_power=slow, medium_gamma_power=medium, gamma_coefficient=balance
        )
        return Gamma(self, theta_cycles(self.context), per_cycle, rng)


@dataclass(frozen=True, eq=False)
class Gamma:
    """A session's gamma, as if it had been measured."""

    session: PlantedSession
    cycles: ThetaCycles
    per_cycle: CycleGamma
    rng: np.random.Generator

    def at(self, times: Floats) -> Floats:
        return np.r_[self.per_cycle.gamma_coefficient, np.nan][self.cycles.index(times)]

    def over(self, starts: Floats, stops: Floats) -> Floats:
        """A turn from peak to peak has the gamma of the cycle in which it begins."""
        return self.at(starts + (stops - starts) / 5)

    def state_effects(self) -> GammaStateEffects | None:
        inputs = self.session.spiking, self.cycles, vars(self.per_cycle), self.over
        return gamma_state_effects(*inputs, share=1 / 3)

    def sequences(self) -> DecodedSequences:
        """With every gamma column. Gamma is faster in faster running."""
        found, gamma = self.session.sequences, self.per_cycle
        slow, fast = gamma.slow_gamma_power[found.cycle], gamma.medium_gamma_power[found.cycle]
        noise = self.rng.normal(0, 0.06, (2, len(found)))
        hz = np.array([[38], [78]]) * (1 + 0.002 * (found.speed - 30) + noise)
        first = self.rng.random(hz.shape)
        counts = whole_cycles(first, first + hz * (found.stop_time - found.start_time))
        return replace(
            found,
            slow_gamma_power=slow,
            fast_gamma_power=fast,
            slow_gamma_cycles=counts[0],
            fast_gamma_cycles=counts[1],
            gamma_coefficient=gamma.gamma_coefficient[found.cycle],
            gamma_class=gamma_classes(slow, fast, found.significant_paper, found.slope),
        )
