"""The table `sweep_effects`: how length changes with each measure of a cycle.

A cycle's score over its information is an unbiased, very noisy reading of its length. Those
readings are regressed on each predictor, each weighted by its information.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nwb_theta.analyses.rows import columns_of
from nwb_theta.analyses.spatial.sweeps.fitting import SweepFit
from nwb_theta.analyses.spatial.sweeps.running_cycles import SLICES
from nwb_theta.analyses.spatial.sweeps.tables import SweepEffects
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.circular import TAU
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.stats.covariates import Covariate, Covariates, Drift, Linear
from nwb_theta.stats.regression import regress
from nwb_theta.stats.splines import Basis

PREDICTORS = (
    "gamma_coefficient",
    "slow_gamma_power",
    "medium_gamma_power",
    "tsc_strength",
    "icpc",
    "speed",
    "frequency",
)
_OWN_CONTROL = {"speed": "speed", "frequency": "duration", "amplitude": "theta amplitude"}
"""These also take in no spikes from the electrode."""
_PLACE_STEP_CM = 15.0
_FEWEST_CYCLES = 150
_MOST_LEFT_OUT = 0.5  # of the information
_TIMING_SD_S = 0.015
"""How far spikes are taken to stray from their phase, by cells' latencies and errors of theta."""


def sweep_effects(
    fit: SweepFit,
    columns: Mapping[str, Any] | None = None,
    on_electrode: Bools | None = None,
    predictors: Sequence[str] | None = None,
) -> SweepEffects | None:
    """By how many cm a sweep changes per SD of each predictor, other things being equal.

    Speed, place, duration, firing, theta's amplitude and slow drift are held equal; `speed` is
    exempt from the first and `frequency` from the third. Errors come from leaving out each pass in
    turn, and grow if neighbouring passes pull the same way.

    Parameters
    ----------
    fit
        From `fit_sweeps`.
    columns
        Measures by name, as (cycle,) or (cycle, component), with one row per row of
        ``fit.cycles``. NaN is unknown. `speed` and `frequency` are always at hand.
    on_electrode
        For each unit, whether it was recorded on the LFP's tetrode or shank. Its spikes then leak
        into gamma, so such cells are left out of the sweep, unless they hold over half of the
        information. Their firing is held equal in either case.
    predictors
        Which measures to test. By default, those that exist of the gamma coefficient and powers,
        `tsc_strength`, `icpc`, `speed` and `frequency`.

    Returns
    -------
    SweepEffects or None
        One row per predictor and component that varies over enough cycles; None for no row.
    """
    cycles = fit.cycles
    known = {"speed": cycles.speed, "frequency": 1 / (cycles.stop_time - cycles.start_time)}
    known |= columns or {}
    near = np.zeros(len(fit.units), bool) if on_electrode is None else on_electrode
    controls, (scores, information) = _controls(fit, near), fit.remainder.along
    scores = scores + information * fit.usual_change_cm[:, None]
    everyone, clean = np.ones(len(fit.used), bool), ~near[fit.used]
    if information[:, ~clean].sum() > _MOST_LEFT_OUT * information.sum():
        clean = everyone
    rows = []
    for name, component, values in with_progress(list(_named(known, predictors))):
        cells = everyone if name in _OWN_CONTROL else clean
        row = _slope(
            values[fit.turns.cycle].astype(float),
            controls.without(_OWN_CONTROL.get(name, "")),
            scores @ cells,
            information @ cells,
            fit.turns.passes,
            _blur_per_hz(fit) if name == "frequency" else 0.0,
        )
        if row:
            rows.append({"predictor": name, "component": component, "n_cells": cells.sum(), **row})
    return SweepEffects(**columns_of(rows)) if rows else None


def _blur_per_hz(fit: SweepFit) -> float:
    """The same error in time is more phase in a faster cycle, and so shortens its sweep more."""
    hz = 1 / np.mean(fit.turns.stops - fit.turns.starts)
    return float(-fit.length.value * hz * (TAU * _TIMING_SD_S) ** 2)


def _named(
    columns: Mapping[str, Any], names: Sequence[str] | None
) -> Iterator[tuple[str, int, Floats]]:
    if lacking := [name for name in names or () if name not in columns]:
        raise NotApplicableError(
            f"sweeps.predictors names {', '.join(lacking)}, but the steps that ran left: "
            f"{', '.join(columns)}. Add the step that gives it to --steps."
        )
    for name in [x for x in PREDICTORS if x in columns] if names is None else names:
        if columns[name].ndim == 1:
            yield name, -1, columns[name]
        else:
            yield from ((name, *each) for each in enumerate(columns[name].T))


class _OnLattice(Covariate):
    """Place as linear B-splines on the sweeps' lattice: (cycle, node then weight, corner)."""

    def bases(self, pieces: int) -> list[Basis]:
        return [Basis(np.unique(self.values[:, 0], return_inverse=True)[1], self.values[:, 1])]

    def with_speed(self, bases: list[Basis]) -> list[Basis]:
        return []


def _controls(fit: SweepFit, on_electrode: Bools) -> Covariates:
    """Collect what is held equal, over both the sweep and the theta cycle, whose bounds differ."""
    turns, cycles, count = fit.turns, fit.cycles, len(fit.turns)
    starts, stops = cycles.start_time[turns.cycle], cycles.stop_time[turns.cycle]
    durations = np.c_[turns.stops - turns.starts, stops - starts]
    in_cycle, speed = fit.units.counts(starts, stops), cycles.speed[turns.cycle]
    counts = np.c_[
        np.bincount(turns.spike_cycle, minlength=count),
        in_cycle[:, fit.used].sum(axis=1),
        in_cycle[:, on_electrode].sum(axis=1),
    ]
    lattice = fit.ground.lattice.coarser(_PLACE_STEP_CM)
    nodes, weights, _ = lattice.stencil(turns.places[:, SLICES // 2], turns.heading)
    terms = {
        "speed": Covariate(np.c_[turns.speed, np.where(np.isnan(speed), turns.speed, speed)]),
        "position": _OnLattice(np.stack([nodes.T, weights.T], axis=1)),
        "drift": Drift(turns.starts),
        "duration": Linear(np.c_[durations, 1 / durations]),
        # As rates: a count follows duration, and would bring its control back for `frequency`.
        "firing rate": Linear(counts / durations[:, [0, 1, 1]]),
        # The phase of a small theta is less sure, and that alone shortens a sweep.
        "theta amplitude": Covariate(cycles.amplitude[turns.cycle]),
    }
    return Covariates(turns.starts, terms)


def _slope(
    values: Floats,
    controls: Covariates,
    scores: Floats,
    information: Floats,
    passes: Ints,
    artefact: float,
) -> dict[str, Any] | None:
    """Regress length on `values`, and test against any slope from 0 to `artefact` per unit."""
    used = np.isfinite(values) & (information > 0)
    if used.sum() < _FEWEST_CYCLES or not (sd := values[used].std()):
        return None
    lengths = scores / np.where(used, information, np.nan)
    found = regress(lengths, values / sd, controls, weights=information, clusters=passes)
    if np.isnan(found.estimate):
        return None
    low, high = sorted((artefact * sd, 0))
    found = replace(found, chance=np.clip(found.estimate, low, high))
    return {
        "estimate": found.estimate,
        "se": found.error,
        "degrees_of_freedom": found.degrees_of_freedom,
        "from_timing": found.chance,
        "p_value": found.p_value,
        "predictor_sd": sd,
        "n_cycles": found.n,
        "controls": ", ".join(found.controls),
    }
