"""The rest, run and rest of a recording."""

from nwb_theta.analyses.population.reactivation_tables import ReactivationParameters
from nwb_theta.analyses.ripples.table import RippleParameters
from nwb_theta.analyses.stages.periods import Span, rest_run_rest
from nwb_theta.errors import NotApplicableError
from nwb_theta.pipeline.step import Context, shared

_SHORTEST_S = 10.0


@shared
def rest_and_run(context: Context) -> tuple[Span, Span, Span]:
    parameters, lfp = context.parameters(ReactivationParameters), context.recording.require_lfp()
    context.recording.require_units()
    spans = rest_run_rest(context.recording, parameters.pre, parameters.run, parameters.post)
    for role, span in zip(("pre", "run", "post"), spans, strict=True):
        needs_lfp = role == "run" or context.parameters(RippleParameters).table is None
        if needs_lfp and (span.intervals & lfp.grid.intervals).duration < _SHORTEST_S:
            raise NotApplicableError(
                f"Reactivation needs LFP in a rest, a run and another rest, and {span} has under "
                f"{_SHORTEST_S:g} s of it. If that is the wrong time, set reactivation.{role}."
            )
    for role, span in zip(("pre", "run", "post"), spans, strict=True):
        reason = f"{span.reason}; reactivation.{role} takes an epoch's tag or [start, stop]"
        context.choose(f"reactivation: {role}", str(span), reason)
    return spans
