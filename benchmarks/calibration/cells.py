"""Locking of units to theta."""

from benchmarks.calibration._trials import Trial
from nwb_theta.analyses.cells.step import locked_cells
from nwb_theta.effects import Effect
from nwb_theta.step import Context
from nwb_theta.tables import Table
from scenarios.cells import N_UNLOCKED, with_unlocked_units
from scenarios.lifelike import planted_context


def _against_lfp(seed: int) -> list[Table]:
    return [locked_cells(planted_context(with_unlocked_units(seed), bound_error_s=0.005))]


def _against_spikes(seed: int) -> list[Table]:
    return [locked_cells(Context(with_unlocked_units(seed).recording))]


def _unlocked(effect: Effect) -> bool:
    return int(effect.item.split()[-1]) < N_UNLOCKED


TRIALS = tuple(
    Trial(
        tests=("theta_locking",),
        null=draw,
        null_is="units that burst, follow speed and have a rhythm of their own, for 4 minutes, "
        f"against {reference}",
        planted=draw,
        planted_is="lifelike place cells and interneurons",
        planted_draws=20,
        is_null=_unlocked,
        is_planted=lambda effect: not _unlocked(effect),
    )
    for draw, reference in [
        (_against_lfp, "an asymmetric theta"),
        (_against_spikes, "pooled spiking that holds them"),
    ]
)
