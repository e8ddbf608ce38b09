"""The table `sweep_effects`: how length changes with each measure of a cycle.

A turn's score over its information is an unbiased, very noisy reading of its length. Those readings
are regressed on each predictor, each weighted by its information.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array, hstack

from nwb_theta.analyses.rows import columns_of
from nwb_theta.analyses.spatial.sweeps.fitting import SweepFit
from nwb_theta.analyses.spatial.sweeps.running_cycles import SLICES
from nwb_theta.analyses.spatial.sweeps.tables import SweepEffects
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.circular import TAU
from nwb_theta.numerics.jackknife import Estimate, regress
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.numerics.tents import sparse_tents, tents

PREDICTORS = (
    "gamma_coefficient",
    "slow_gamma_power",
    "medium_gamma_power",
    "tsc_strength",
    "icpc",
    "speed",
    "frequency",
)
_OWN_CONTROL = {"speed": "speed", "frequency": "duration", "amplitude": "amplitude"}
"""These also take in no spikes from the electrode."""
_PLACE_STEP_CM = 15.0
_SPEED_PIECES = 5
_TURNS_PER_DRIFT_PIECE = 500
_TURNS_PER_CONTROL = 3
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
        held = [each for key, each in controls.items() if key != _OWN_CONTROL.get(name)]
        row = _slope(
            values[fit.turns.cycle].astype(float),
            hstack(held, "csr"),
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


def _controls(fit: SweepFit, on_electrode: Bools) -> dict[str, csr_array]:
    """A sweep straddles two cycles, so speed, duration and firing are taken over both spans."""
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
    column = np.unique(nodes, return_inverse=True)[1]
    rows = np.tile(np.arange(count), len(nodes))
    controls = {
        "speed": np.c_[
            tents(turns.speed, _SPEED_PIECES), np.where(np.isnan(speed), turns.speed, speed)
        ],
        "place": csr_array((weights.ravel(), (rows, column.ravel()))),
        "duration": np.c_[durations, 1 / durations],
        # As rates: a count follows duration, and would bring its control back for `frequency`.
        "firing": counts / durations[:, [0, 1, 1]],
        # The phase of a small theta is less sure, and that alone shortens a sweep.
        "amplitude": tents(cycles.amplitude[turns.cycle], 3),
        "drift": sparse_tents(turns.starts, 1 + count // _TURNS_PER_DRIFT_PIECE),
    }
    return {name: csr_array(columns) for name, columns in controls.items()}


def _slope(
    values: Floats,
    controls: csr_array,
    scores: Floats,
    information: Floats,
    passes: Ints,
    artefact: float,
) -> dict[str, float] | None:
    """The test is against any slope from 0 to `artefact`, which is per unit of the values."""
    used = np.isfinite(values) & (information > 0)
    if used.sum() < _TURNS_PER_CONTROL * controls.shape[1] or not (sd := values[used].std()):
        return None
    weights, controls = information[used].astype(float), controls[used]
    both = np.c_[(values[used] - values[used].mean()) / sd, scores[used] / weights]
    weighted = controls.T * weights
    gram = (weighted @ controls).toarray()
    scale = 1 / (np.sqrt(np.diag(gram))[:, None] + 1e-30)
    fitted, _, rank, _ = np.linalg.lstsq(scale * gram * scale.T, scale * (weighted @ both), 1e-10)
    predictor, length = (both - controls @ (scale * fitted)).T
    if np.average(predictor**2, weights=weights) < 1e-6:  # it is one of its own controls
        return None
    found = regress(predictor[:, None], length, passes[used], weights, serial=True)
    # The controls have taken up some noise, of turns that count as few if a few hold the weight.
    effective = weights.sum() ** 2 / np.sum(weights**2)
    allowance = np.sqrt(1 + rank / effective)
    error = allowance * found.standard_error
    chance = np.clip(found.value, min(artefact * sd, 0), max(artefact * sd, 0))
    return {
        "estimate": found.value[0],
        "se": error[0],
        "degrees_of_freedom": found.degrees_of_freedom[0],
        "from_timing": chance[0],
        "p_value": Estimate(found.value - chance, error, found.degrees_of_freedom).p_value[0],
        "predictor_sd": sd,
        "n_cycles": used.sum(),
    }
