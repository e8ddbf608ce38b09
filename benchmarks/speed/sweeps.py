"""Theta sweeps from all cycles at once."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measuring import Measurement, seconds
from nwb_theta.analyses.spatial.sweeps import (
    cycle_sweeps,
    fit_sweeps,
    sweep_effects,
    sweep_forks,
    sweep_lengths,
)
from scenarios.sweeps import Session

_GROUNDS = {"straight": ("on a track", 10), "W": ("in a W-maze", 10), "box": ("in a box", 30)}
_COMPONENTS = 5


def measure() -> Iterator[Measurement]:
    for shape, (words, limit_s) in _GROUNDS.items():
        taken_s, rows = _time(Session.of(0, shape=shape, cells=100, run_s=3600))
        yield Measurement(
            f"Every table for a simulated hour with 100 cells {words}: {rows} sets of cycles and "
            "11 predictors, given cycles, gamma and track",
            f"{taken_s:.1f} s",
            f"< {limit_s} s",
            taken_s < limit_s,
        )


def _time(session: Session) -> tuple[float, int]:
    rng, where, rows = np.random.default_rng(0), session.where, []
    strength = rng.normal(size=(len(session.cycles), _COMPONENTS))
    columns = session.columns | {
        "tsc_strength": strength,
        "tsc_strong": strength > 1.3,
        "icpc": rng.random(len(strength)),
    }

    def every_table() -> None:
        fit = fit_sweeps(session.units, session.place_cells, where, session.cycles, session.theta)
        slow, fast = rng.normal(size=(2, len(fit.turns)))
        rows.append(len(sweep_lengths(fit, columns, (slow, fast))))
        sweep_effects(fit, columns)
        sweep_forks(fit)
        cycle_sweeps(fit)

    return seconds(every_table), rows[0]
