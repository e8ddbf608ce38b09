"""The step `glm`: models of spiking, and spiking by gamma state."""

from collections.abc import Iterator

import numpy as np

from nwb_theta.analyses.spatial.glm import SpikingGlm, fit_spiking_glm
from nwb_theta.analyses.spatial.glm_design import GammaAt, GlmParameters
from nwb_theta.analyses.spatial.glm_maps import precession_by_gamma, templates
from nwb_theta.analyses.spatial.maps import RateMaps
from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.pipeline.step import Context, Step, if_possible, shared
from nwb_theta.pipeline.steps.fields import SECTIONS, place_fields, rate_maps, theta_of_unit, track
from nwb_theta.pipeline.steps.gamma import BALANCE_SECTIONS, coefficient_at, gamma_balance
from nwb_theta.pipeline.steps.gamma_state import GAMMA_STATE_SECTIONS, gamma_state_tables
from nwb_theta.tables import Stored

GLM_SECTIONS = (GlmParameters, *BALANCE_SECTIONS, *SECTIONS)


@shared
def spiking_glm(context: Context) -> SpikingGlm:
    return fit_spiking_glm(
        context.recording.require_units(),
        track(context),
        rate_maps(context).bins,
        theta_of_unit(context),
        _gamma_at(context),
        context.parameters(GlmParameters),
    )


@shared
def glm_templates(context: Context) -> RateMaps:
    """For decoding. A unit with too few spikes for a model keeps its rate map."""
    return templates(spiking_glm(context).models, rate_maps(context))


def _gamma_at(context: Context) -> GammaAt | None:
    parameters = context.parameters(GlmParameters)
    if parameters.gamma == "none":
        return None
    try:
        gamma_at = coefficient_at(context, parameters.gamma)
    except NotApplicableError as error:
        context.choose("GLM", "no gamma axis", f"There is no gamma coefficient. {error}")
        return None
    path = track(context)
    seen = gamma_at(path.times[path.running.contains(path.times)])
    if len(seen := seen[np.isfinite(seen)]):
        low, high = np.percentile(seen, [1, 99])
        if min(parameters.gamma_levels) < low or max(parameters.gamma_levels) > high:
            warn(
                f"98% of running has a gamma coefficient from {low:.2f} to {high:.2f}, so GLM "
                "maps at levels beyond that rest on little data. Set glm.gamma_levels within it."
            )
    return gamma_at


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
    except NotApplicableError as error:
        warn(f"Spiking was not compared between gamma states. {error}")


STEPS = (Step("glm", ("cycles", "fields"), (*GLM_SECTIONS, *GAMMA_STATE_SECTIONS), _check, _run),)
