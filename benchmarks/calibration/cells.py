"""Locking of units to theta, and theta's frequency against speed."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from benchmarks.calibration._trials import Trial
from nwb_theta.analyses.cells.step import locked_cells
from nwb_theta.analyses.theta.frequency import frequency_by_speed
from nwb_theta.analyses.theta.step import theta_cycles
from nwb_theta.effects import Effect
from nwb_theta.simulate import lifelike, simulate
from nwb_theta.step import Context
from nwb_theta.tables import Stored
from scenarios.cells import N_UNLOCKED, with_unlocked_units
from scenarios.lifelike import planted_context


def _locking(seed: int, from_spikes: bool, alone: bool = False) -> tuple[Stored, ...]:
    simulation = with_unlocked_units(seed, alone=alone)
    if from_spikes:
        return locked_cells(Context(simulation.recording))
    return locked_cells(planted_context(simulation, bound_error_s=0.005))


def _quickening(seed: int, from_spikes: bool, gain: float) -> list[Stored]:
    scenario = lifelike(shape=("straight", "box")[seed % 2], run_s=300, lfp=False)
    simulation = simulate(replace(scenario, theta=replace(scenario.theta, speed_gain=gain)), seed)
    recording, planted = simulation.recording, planted_context(simulation, bound_error_s=0.005)
    cycles = theta_cycles(Context(recording) if from_spikes else planted)
    return [frequency_by_speed(cycles, recording.require_position())]


def _unlocked(effect: Effect) -> bool:
    return not effect.item or int(effect.item.split()[-1]) < N_UNLOCKED


def _trials(from_spikes: bool, reference: str) -> Iterator[Trial]:
    locking = partial(_locking, from_spikes=from_spikes)
    units = "units that burst, follow speed and have a rhythm of their own, for 4 minutes"
    yield Trial(
        tests=("theta_locking",),
        null=locking,
        null_is=f"{units}, against {reference}",
        planted=locking,
        planted_is="lifelike place cells and interneurons",
        planted_draws=20,
        is_null=_unlocked,
        is_planted=lambda effect: not _unlocked(effect),
    )
    yield Trial(
        tests=("mean theta locking",),
        null=partial(locking, alone=True),
        null_is=f"only {units}, against {reference}",
        planted=locking,
        planted_is="lifelike place cells and interneurons",
        planted_draws=20,
    )
    yield Trial(
        tests=("frequency by speed",),
        null=partial(_quickening, from_spikes=from_spikes, gain=0),
        null_is="5 minutes on a track or in a box, where firing follows speed, with cycles of "
        + ("pooled spiking" if from_spikes else "a planted theta"),
        planted=partial(_quickening, from_spikes=from_spikes, gain=0.02),
        planted_is="0.16 Hz per 10 cm/s",
    )


TRIALS = (*_trials(False, "an asymmetric theta"), *_trials(True, "pooled spiking that holds them"))
