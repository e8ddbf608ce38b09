"""The step `ensembles`: how principal cells fire with each spectral component."""

from collections.abc import Iterator

import numpy as np

from nwb_theta.analyses.population.ensembles import EnsembleParameters, predict_strength
from nwb_theta.analyses.population.firing import firing_by_component
from nwb_theta.analyses.population.firing_tables import FiringParameters
from nwb_theta.analyses.population.locking import spike_locking
from nwb_theta.analyses.population.locking_tables import LockingParameters
from nwb_theta.errors import warn
from nwb_theta.pipeline.products import fields
from nwb_theta.pipeline.products.components import components
from nwb_theta.pipeline.products.ensembles import (
    cells_clear_of_leaks,
    named_second_channel,
    phase_sources,
    principal_activity,
)
from nwb_theta.pipeline.products.theta import theta_cycles
from nwb_theta.pipeline.step import Context, Step, if_possible
from nwb_theta.tables import Stored


def _check(context: Context) -> None:
    context.recording.require_lfp()
    context.recording.require_units()
    named_second_channel(context)


def _run(context: Context) -> Iterator[Stored]:
    activity = principal_activity(context, theta_cycles(context).exploring)
    # First, since it needs the most memory, and the others leave the confounds in `activity`.
    parameters, sources = context.parameters(LockingParameters), phase_sources(context, activity)
    peaks_hz = components(context).pattern_frequency
    locking = spike_locking(activity, sources, peaks_hz, parameters, context.seed)
    information = np.full(len(context.recording.require_units()), np.nan)
    if (spatial := if_possible(fields.spatial_information, context)) is not None:
        information[spatial.unit] = spatial.bits_per_spike
    yield from predict_strength(
        activity.counts,
        activity.strength,
        activity.speed,
        information[activity.units],
        activity.units,
        context.parameters(EnsembleParameters),
        context.seed,
        activity.confounds,
        cells_clear_of_leaks(context, activity),
    )
    yield from firing_by_component(activity, context.parameters(FiringParameters), context.seed)
    if locking:
        yield locking
    else:
        warn(f"Spike locking is left out: no cell has over {parameters.min_spikes} spikes for it.")


_SECTIONS = (*fields.SECTIONS, FiringParameters, LockingParameters, EnsembleParameters)


STEP = Step("ensembles", ("tsc",), _SECTIONS, _check, _run)
