"""The step `sweeps`: how far the place code runs in a theta cycle, from all cycles at once."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from nwb_theta.analyses.catalogue import require_cycle_columns
from nwb_theta.analyses.cells.step import cells
from nwb_theta.analyses.spatial.fields.step import spatial_information
from nwb_theta.analyses.spatial.sequences.gamma_power import band_power
from nwb_theta.analyses.spatial.sequences.parameters import DecodingParameters
from nwb_theta.analyses.spatial.sequences.step import gamma_lfp
from nwb_theta.analyses.spatial.sweeps import (
    SweepFit,
    SweepParameters,
    cycle_sweeps,
    fit_sweeps,
    sweep_effects,
    sweep_forks,
    sweep_lengths,
)
from nwb_theta.analyses.spatial.sweeps.predictors import PREDICTORS
from nwb_theta.analyses.spatial.sweeps.readings import SweepReadings
from nwb_theta.analyses.spatial.track.step import main_position, running_time, track
from nwb_theta.analyses.theta.products import reference_channel
from nwb_theta.analyses.theta.step import theta_cycles, theta_phase
from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.step import Context, Step, if_possible, product, uses
from nwb_theta.tables import Stored, Table

_FEWEST_PLACE_CELLS = 5


@product(
    spatial_information,
    cells,
    track,
    main_position,
    theta_cycles,
    theta_phase,
    SweepParameters,
    DecodingParameters,
)
def sweep_fit(context: Context) -> SweepFit:
    used, which = _sweeping_cells(context)
    fit = fit_sweeps(
        context.recording.require_units(),
        used,
        if_possible(track, context) or main_position(context),
        theta_cycles(context),
        theta_phase(context),
        context.parameters(SweepParameters),
        context.parameters(DecodingParameters),
    )
    context.choose(
        "sweeps",
        f"{len(fit.used)} cells, cut at theta phase {np.rad2deg(fit.cut_phase):.0f}°, maps "
        f"smoothed by {fit.smoothing_cm:g} cm",
        f"{which}; the sections cells and place_cells, decoding.cut_phase_deg and "
        "sweeps.smoothing_cm override these",
        "--set decoding.cut_phase_deg",
    )
    return fit


def _sweeping_cells(context: Context) -> tuple[Bools, str]:
    place_cells = spatial_information(context).place_cell
    if (count := place_cells.sum()) >= _FEWEST_PLACE_CELLS:
        return place_cells, "they are the place cells"
    return cells(context).principal, f"all principal cells, as there are {count} place cells"


def cycle_columns(context: Context) -> dict[str, Any]:
    """Collect the numeric columns of `cycles` so far: those with one value, or one for each
    component."""
    stored = (table for tables in context.stored.values() for table in tables)
    return {
        entry.name: values
        for table in (theta_cycles(context), *stored)
        if isinstance(table, Table) and table.name == "cycles"
        for entry, values in table.filled()
        if entry.per_row and entry.kind != "text" and not entry.ragged
        if entry.dims in ((), ("component",))
    }


def gamma_in_sweeps(context: Context) -> tuple[Floats, Floats] | None:
    """Measure slow and fast gamma power in each sweep, as for the classes of sequences."""
    if (lfp := if_possible(gamma_lfp, context)) is None:
        return None
    turns, bands = sweep_fit(context).turns, context.parameters(DecodingParameters).bands_hz
    covered = lfp.grid.intervals.covers(turns.starts, turns.stops)
    slow, fast = (
        np.where(covered, band_power(lfp, band_hz, turns.starts, turns.stops), np.nan)
        for band_hz in bands.values()
    )
    return slow, fast


def units_on_reference(context: Context) -> Bools | None:
    """Select the units of the tetrode or shank that gamma is measured on."""
    if (channel := if_possible(reference_channel, context)) is None:
        return None
    group = context.recording.require_lfp().electrodes.group[channel]
    return (context.recording.require_units().group == group) & (group != "")


@uses(running_time, SweepParameters)
def _check(context: Context) -> None:
    require_cycle_columns(context.parameters(SweepParameters).predictors, "sweeps.predictors")
    context.recording.require_units()
    running_time(context)


@uses(sweep_fit, theta_cycles, gamma_lfp, reference_channel, SweepParameters, DecodingParameters)
def _run(context: Context) -> Iterator[Stored]:
    fit, columns = sweep_fit(context), cycle_columns(context)
    predictors = context.parameters(SweepParameters).predictors
    if predictors is None:
        predictors = tuple(name for name in PREDICTORS if name in {*columns, "frequency"})
    tables = (
        sweep_lengths(fit, columns, gamma_in_sweeps(context)),
        sweep_effects(fit, columns, units_on_reference(context), predictors),
        sweep_forks(fit),
        cycle_sweeps(fit),
        SweepReadings.of(fit, units_on_reference(context)),
    )
    yield from (table for table in tables if table is not None)


STEP = Step(
    "sweeps", _check, _run, needs=("cycles", "fields"), reads=("tsc", "gamma_balance", "coupling")
)
