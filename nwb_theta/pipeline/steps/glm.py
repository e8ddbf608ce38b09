"""The step `glm`: models of spiking, and spiking by gamma state."""

from collections.abc import Iterator

from nwb_theta.analyses.spatial.glm.maps import precession_by_gamma
from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.pipeline.products.fields import (
    place_fields,
    track,
)
from nwb_theta.pipeline.products.gamma import gamma_balance
from nwb_theta.pipeline.products.gamma_state import (
    GAMMA_STATE_SECTIONS,
    effects_of_gamma_state,
    gamma_state_tables,
)
from nwb_theta.pipeline.products.glm import GLM_SECTIONS, spiking_glm
from nwb_theta.pipeline.step import Context, Step, if_possible
from nwb_theta.tables import Stored


def _check(context: Context) -> None:
    context.recording.require_units()
    track(context)


def _run(context: Context) -> Iterator[Stored]:
    found = spiking_glm(context)
    yield found.models
    if found.search:
        yield found.search
    fields = if_possible(place_fields, context)
    if fields is None or if_possible(gamma_balance, context) is None:
        return
    if precession := precession_by_gamma(found.models, fields):
        yield precession
    try:
        yield from gamma_state_tables(context)
        if effects := effects_of_gamma_state(context):
            yield effects
    except NotApplicableError as error:
        warn(f"Spiking was not compared between gamma states. {error}")


STEP = Step("glm", ("cycles", "fields"), (*GLM_SECTIONS, *GAMMA_STATE_SECTIONS), _check, _run)
