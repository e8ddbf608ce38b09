"""Spikes and spectral components, reactivation, and task stages."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.calibration._trials import MAIN_DRAWS, Trial
from nwb_theta.analyses import population
from nwb_theta.analyses.population import reactivation_step
from nwb_theta.analyses.stages import compare_stages, find_contrasts
from nwb_theta.analyses.stages.comparison import compare_coupling
from nwb_theta.effects import Effect
from nwb_theta.step import Context
from nwb_theta.tables import Stored, Table
from scenarios import lifelike_population as lifelike
from scenarios.population import coupling

_SHIFTS = 99  # as valid at 5% as the default's 1,000
_BOTH_FOLLOW = "20 place cells and gamma that both follow speed and place, and drift, for 400 s"


def _names(*tables: type[Table]) -> tuple[str, ...]:
    return tuple(test.name for table in tables for test in table.tests)


def _first_component(effect: Effect) -> bool:
    return effect.component <= 0


def _ensembles(seed: int, rate_gain: float = 0.0) -> Iterator[Table]:
    found = lifelike.activity(seed, rate_gain)
    parameters = population.EnsembleParameters(shifts=_SHIFTS, speed_bin_cm_s=10)
    yield from population.predict_strength(
        found.counts, found.strength, found.speed, None, None, parameters, seed, found.confounds
    )
    yield from population.firing_by_component(
        found, population.FiringParameters(shifts=_SHIFTS), seed
    )


def _remapped(seed: int, link: float = 0.0) -> tuple[Table, ...]:
    found = lifelike.remapped(lifelike.activity(seed), seed, link)
    parameters = population.EnsembleParameters(shifts=_SHIFTS, speed_bin_cm_s=30)
    return population.predict_strength(
        found.counts, found.strength, found.speed, None, None, parameters, seed, found.confounds
    )


def _locking(seed: int, depth: float = 0.0) -> Iterator[Table]:
    found, source = lifelike.with_oscillation(lifelike.activity(seed), seed, depth)
    parameters = population.LockingParameters(shifts=_SHIFTS, alpha=0.05, min_spikes=40)
    frequencies = np.array([lifelike.GAMMA_HZ])
    if table := population.spike_locking(found, [source], frequencies, parameters, seed):
        yield table


def _reactivation(seed: int, **planted: float) -> tuple[Table, ...]:
    counts = lifelike.rest_run_rest(lifelike.activity(seed), seed, **planted)
    return population.measure_reactivation(
        counts, population.ReactivationParameters(controls=39), seed
    )


def _in_bursts(seed: int, **planted: Any) -> Iterator[Stored]:
    return reactivation_step.STEP.run(Context(lifelike.spikes_at_rest(seed, **planted)))


def _stages(seed: int, step: float = 0.0, drift: bool = False) -> Iterator[Table]:
    found = lifelike.activity(seed, run_s=600, drift=drift)
    cycles = lifelike.two_stages(found, seed)
    later = step * (cycles.stage == "later")
    contrasts = find_contrasts(cycles)
    strength = found.strength / found.strength.std(axis=0) + later[:, None]
    yield compare_stages({"strength": strength}, contrasts)
    depth = 0.15 + 0.002 * found.speed + 0.2 * later
    if table := compare_coupling(
        {"reference": coupling(np.random.default_rng(seed), depth)}, contrasts
    ):
        yield table


TRIALS = (
    Trial(
        tests=_names(population.Ensembles, population.PopulationFiring, population.FiringContrasts),
        null=_ensembles,
        null_is=_BOTH_FOLLOW,
        planted=partial(_ensembles, rate_gain=0.3),
        planted_is="four more cells, whose rate rises by 35% per SD",
        is_planted=_first_component,
        draws=MAIN_DRAWS,
    ),
    Trial(
        tests=_names(population.SpikeLocking),
        null=_locking,
        null_is="bursty, theta-locked cells, and a harmonic of theta in the signal",
        planted=partial(_locking, depth=0.4),
        planted_is="firing 40% lower at gamma's peak than at its trough",
        draws=MAIN_DRAWS,
    ),
    Trial(
        tests=_names(population.Reactivation),
        null=partial(_reactivation, before=1, after=1, gain=1.5),
        null_is="both rests hold the run's places equally; rates change, and rise by half",
        planted=partial(_reactivation, before=1, after=1, gain=1.5, bound=0.15),
        planted_is="assemblies of one component's cycles return in 15% of later ripples",
        is_planted=_first_component,
        draws=MAIN_DRAWS,
    ),
    *(
        Trial(
            tests=("reactivation",),
            null=partial(_in_bursts, cells=cells),
            null_is=f"{cells} cells and no LFP; the population bursts of both rests hold the run's "
            "places equally; rates change, and rise by half",
            planted=partial(_in_bursts, cells=cells, before=0.3, gain=1),
            planted_is="places a third as strong before the run",
            planted_draws=10,
        )
        for cells in (20, 600)
    ),
    Trial(
        tests=_names(population.ReactivationControls),
        null=partial(_reactivation, before=0, after=1),
        null_is="replay of places, and components that prefer some places and speeds",
        planted=partial(_reactivation, before=0, after=1, bound=0.15),
        planted_is="those assemblies",
        is_planted=_first_component,
    ),
    Trial(
        tests=("stages", "matched stages", "coupling by stage", "matched coupling"),
        null=_stages,
        null_is="two stages of 300 s that differ in speed and place, which gamma follows",
        planted=partial(_stages, step=0.3),
        planted_is="a step of 0.3 SD, and coupling a quarter deeper",
        draws=MAIN_DRAWS,
    ),
    Trial(
        tests=("stages", "matched stages"),
        null=partial(_stages, drift=True),
        null_is="the same, with gamma that also drifts by 10% over minutes",
        planted=partial(_stages, drift=True, step=1.0),
        planted_is="a step of 1 SD",
    ),
    Trial(
        tests=("ensembles",),
        null=_remapped,
        null_is="40 cells and gamma that both remap halfway, unmarked, and follow acceleration",
        planted=partial(_remapped, link=0.1),
        planted_is="rates that rise by 10% per SD",
        draws=MAIN_DRAWS,
    ),
)
