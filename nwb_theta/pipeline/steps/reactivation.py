"""The step `reactivation`: theta co-firing, and its return in the ripples of the next rest."""

from collections.abc import Iterator

import numpy as np

from nwb_theta.analyses.population.reactivation import (
    RestRunRest,
    burst_onsets,
    measure_reactivation,
    ripple_counts,
)
from nwb_theta.analyses.population.reactivation_tables import ReactivationParameters
from nwb_theta.pipeline.products import fields
from nwb_theta.pipeline.products.ensembles import principal_activity
from nwb_theta.pipeline.products.reactivation import rest_and_run
from nwb_theta.pipeline.products.ripples import ripples
from nwb_theta.pipeline.products.theta import theta_cycles
from nwb_theta.pipeline.step import Context, Step
from nwb_theta.tables import Stored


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


_SECTIONS = (*fields.SECTIONS, ReactivationParameters)


STEP = Step("reactivation", ("tsc", "ripples"), _SECTIONS, rest_and_run, _run)
