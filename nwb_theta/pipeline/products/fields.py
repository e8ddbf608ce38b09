"""The track, cell types, rate maps and place fields."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from nwb_theta.analyses.cells.cell_types import CellParameters, Cells, classify_cells
from nwb_theta.analyses.spatial.fields.detection import (
    FieldParameters,
    FieldSpikes,
    extents,
    find_place_fields,
    spikes_in_fields,
)
from nwb_theta.analyses.spatial.fields.information import (
    PlaceCellParameters,
    SpatialInformation,
    measure_spatial_information,
)
from nwb_theta.analyses.spatial.fields.maps import (
    ArenaMaps,
    MapParameters,
    RateMaps,
    compute_arena_maps,
    compute_rate_maps,
)
from nwb_theta.analyses.spatial.fields.occupancy import Occupancy
from nwb_theta.analyses.spatial.fields.precession import PrecessionParameters, measure_precession
from nwb_theta.analyses.spatial.fields.shape import field_occupancy
from nwb_theta.analyses.spatial.fields.table import PlaceFields
from nwb_theta.analyses.spatial.track.linearization import (
    TrackParameters,
    linearize,
    require_running,
    warn_of_several_tracks,
)
from nwb_theta.analyses.spatial.track.movement import Track
from nwb_theta.analyses.theta.cycles import CycleParameters
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.analyses.theta.spiking import find_spiking_cycles, pool_spikes
from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.pipeline.products.theta import theta_cycles, theta_phase
from nwb_theta.pipeline.step import Context, if_possible, shared


def running_time(context: Context) -> Intervals:
    position = context.recording.require_position()
    return require_running(position, context.parameters(TrackParameters))


@shared
def track(context: Context) -> Track:
    running_time(context)
    parameters = context.parameters(TrackParameters)
    try:
        found = linearize(context.recording.require_position(), parameters)
    except NotApplicableError as error:
        context.choose("track", "none, so maps are 2-D", str(error))
        raise
    context.choose(
        "track",
        f"{found.shape}, {found.length_cm:.0f} cm, {len(found.laps)} laps",
        f"{found.evidence}; override with track.shape, or track.nodes_cm and track.edges",
    )
    warn_of_several_tracks(found, context.recording.epochs)
    return found


@shared
def cells(context: Context) -> Cells:
    found = classify_cells(context.recording.require_units(), context.parameters(CellParameters))
    sources = {"user": "given", "file": "from the file", "rule": "by firing"}
    context.choose(
        "cell types",
        ", ".join(f"{count} {kind}" for kind, count in Counter(found.cell_type).most_common()),
        ", ".join(f"{count} {sources[source]}" for source, count in Counter(found.source).items())
        + "; override with cells.principal_ids, cells.interneuron_ids or the limits in cells",
    )
    return found


@shared
def rate_maps(context: Context) -> RateMaps:
    units = context.recording.require_units()
    return compute_rate_maps(track(context), units, context.parameters(MapParameters))


@shared
def arena_maps(context: Context) -> tuple[ArenaMaps, Occupancy]:
    return compute_arena_maps(
        context.recording.require_position(),
        running_time(context),
        context.recording.require_units(),
        context.parameters(MapParameters),
    )


@shared
def spatial_information(context: Context) -> SpatialInformation:
    """Along the track if there is one, else in two dimensions."""
    on_track = if_possible(track, context) is not None
    return measure_spatial_information(
        rate_maps(context).occupancy if on_track else [arena_maps(context)[1]],
        context.recording.require_units(),
        cells(context).principal,
        context.parameters(PlaceCellParameters),
        context.seed,
    )


@shared
def _bare_fields(context: Context) -> PlaceFields:
    found = find_place_fields(
        rate_maps(context),
        spatial_information(context).place_map,
        track(context),
        context.recording.require_units(),
        cells(context),
        context.parameters(FieldParameters),
    )
    if not len(found):
        raise NotApplicableError(
            f"None of the {cells(context).principal.sum()} principal cells has a place field. "
            "Check --epoch, and the limits in the sections cells, place_cells and fields."
        )
    return found


@shared
def field_spikes(context: Context) -> list[FieldSpikes]:
    """By row of `place_fields`."""
    return spikes_in_fields(
        _bare_fields(context),
        rate_maps(context).bins,
        track(context),
        context.recording.require_units(),
        cells(context),
    )


def occupancy_of_fields(context: Context, ticks: Floats, chosen: Bools) -> Floats:
    fields, units = _bare_fields(context), context.recording.require_units()
    observed = [units.observed[unit] for unit in fields.unit]
    stretches = extents(fields, rate_maps(context).bins)
    return field_occupancy(stretches, observed, track(context), ticks, chosen)


@shared
def place_fields(context: Context) -> PlaceFields:
    """At least one field. The theta columns are None if there is no theta reference."""
    fields = _bare_fields(context)
    try:
        theta = theta_of_unit(context)
    except NotApplicableError as error:
        warn(f"Place fields have no theta columns. {error}")
        return fields
    ids = context.recording.require_units().ids
    if lacking := [str(ids[unit]) for unit in np.unique(fields.unit) if not theta(unit).valid]:
        warn(
            f"Pooled spiking has no theta rhythm without unit {' or '.join(lacking)}, so the theta "
            "measures of their fields are NaN. --with OTHER.nwb adds an LFP."
        )
    parameters = context.parameters(PrecessionParameters)
    return measure_precession(fields, field_spikes(context), theta, parameters, context.seed)


@shared
def theta_of_unit(context: Context) -> Callable[[int], ThetaPhase]:
    """Theta from the LFP, or else from the pooled spiking of all other units.

    A cell would otherwise seem locked to its own spikes, and its precession would be flattened.
    """
    theta = theta_phase(context)
    if theta_cycles(context).reference == "lfp":
        return lambda unit: theta
    units, position = context.recording.require_units(), context.recording.position
    parameters = context.parameters(CycleParameters)
    if not cells(context).interneuron.any():
        warn(
            "Theta comes from pooled spiking without interneurons, so it precesses along with the "
            "place cells: distrust their slopes, even significant ones. --with OTHER.nwb adds an "
            "LFP."
        )

    @cache
    def without(unit: int) -> ThetaPhase:
        others = tuple(t[:0] if i == unit else t for i, t in enumerate(units.spike_times))
        try:
            pooled = pool_spikes(replace(units, spike_times=others), position)
            return find_spiking_cycles(pooled, parameters, position).phase
        except NotApplicableError:
            return replace(theta, valid=Intervals.of([], []))

    return lambda unit: without(int(unit))


SECTIONS = (
    TrackParameters,
    CellParameters,
    MapParameters,
    PlaceCellParameters,
    FieldParameters,
    PrecessionParameters,
)
