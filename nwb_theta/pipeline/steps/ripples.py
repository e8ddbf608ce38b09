"""The `ripples` step. It needs neither theta nor position."""

from nwb_theta.analyses.ripples.channels import (
    immobility,
)
from nwb_theta.analyses.ripples.table import RippleParameters
from nwb_theta.pipeline.products.ripples import own_table, ripples
from nwb_theta.pipeline.step import Context, Step


def _check(context: Context) -> None:
    if not own_table(context):
        parameters, lfp = context.parameters(RippleParameters), context.recording.require_lfp()
        lfp.require_bandwidth(parameters.band_hz[1], "the ripple band")
        immobility(lfp, context.recording.position, parameters.max_speed_cm_s)


STEP = Step("ripples", (), (RippleParameters,), _check, lambda c: [ripples(c)])
