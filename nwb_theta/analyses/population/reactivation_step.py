"""The step `reactivation`: theta co-firing, and its return in the ripples of the next rest."""

from collections.abc import Iterator

import numpy as np

from nwb_theta.analyses.population.ensembles_step import principal_activity
from nwb_theta.analyses.population.reactivation import (
    RestRunRest,
    burst_onsets,
    measure_reactivation,
    ripple_counts,
)
from nwb_theta.analyses.population.reactivation_tables import ReactivationParameters
from nwb_theta.analyses.ripples.step import ripples
from nwb_theta.analyses.ripples.table import RippleParameters
from nwb_theta.analyses.stages.periods import Span, rest_run_rest
from nwb_theta.analyses.theta.step import theta_cycles
from nwb_theta.errors import NotApplicableError
from nwb_theta.step import Context, Step, product, uses
from nwb_theta.tables import Stored

_SHORTEST_S = 10.0


@product(ReactivationParameters, RippleParameters)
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
        context.choose(
            f"reactivation: {role}",
            str(span),
            reason,
            f"--set reactivation.{role}",
            key_guess=role == "run",
        )
    return spans


@uses(rest_and_run, theta_cycles, ripples, principal_activity, ReactivationParameters)
def _run(context: Context) -> Iterator[Stored]:
    parameters, recording = context.parameters(ReactivationParameters), context.recording
    pre, run, post = rest_and_run(context)
    cycles, units, peaks = (
        theta_cycles(context),
        recording.require_units(),
        ripples(context).peak_time,
    )
    activity = principal_activity(
        context, cycles.exploring & run.intervals.contains(cycles.peak_time)
    )
    before, after, bursts_before, bursts_after = (
        ripple_counts(trains, activity.units, peaks[rest.intervals.contains(peaks)], parameters)
        for trains in (units, burst_onsets(units))
        for rest in (pre, post)
    )
    tracked = recording.position if np.isfinite(activity.speed).any() else None
    counts = RestRunRest(
        before,
        activity.counts,
        after,
        activity.strong,
        activity.units,
        units.group[activity.units],
        activity.speed,
        tracked.xy_at(activity.peak_times) if tracked and tracked.located else None,
        (bursts_before, bursts_after),
    )
    yield from measure_reactivation(counts, parameters, context.seed)


STEP = Step("reactivation", rest_and_run, _run, needs=("tsc", "ripples"))
