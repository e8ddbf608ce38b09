"""The models of spiking, and decoding templates from them."""

import numpy as np

from nwb_theta.analyses.spatial.fields.maps import RateMaps
from nwb_theta.analyses.spatial.glm.design import GammaAt, GlmParameters
from nwb_theta.analyses.spatial.glm.fitting import SpikingGlm, fit_spiking_glm
from nwb_theta.analyses.spatial.glm.maps import templates
from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.pipeline.products.fields import SECTIONS, rate_maps, theta_of_unit, track
from nwb_theta.pipeline.products.gamma import BALANCE_SECTIONS, coefficient_at
from nwb_theta.pipeline.step import Context, shared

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
