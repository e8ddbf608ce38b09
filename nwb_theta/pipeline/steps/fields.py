"""The step `fields`: rate maps, place fields and phase precession."""

from collections.abc import Iterator

from nwb_theta.analyses.spatial.fields.table import TrackMaps
from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.pipeline.products.fields import (
    SECTIONS,
    arena_maps,
    effects_of_fields,
    place_fields,
    rate_maps,
    running_time,
    spatial_information,
    track,
)
from nwb_theta.pipeline.step import Context, Step, if_possible
from nwb_theta.tables import Stored


def _check(context: Context) -> None:
    context.recording.require_units()
    running_time(context)


def _run(context: Context) -> Iterator[Stored]:
    if (found := if_possible(track, context)) is None:
        yield arena_maps(context)[0]
    else:
        try:
            yield place_fields(context)
        except NotApplicableError as error:
            warn(str(error))
        yield TrackMaps.of(rate_maps(context), found)
    yield spatial_information(context)
    if effects := effects_of_fields(context):
        yield effects


STEP = Step("fields", ("track", "cells"), SECTIONS, _check, _run)
