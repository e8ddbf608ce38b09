"""Spiking by gamma state and cell group, which the step `glm` stores."""

from nwb_theta.analyses.spatial.by_gamma.effects import (
    FieldSpiking,
    GammaStateEffects,
    gamma_state_effects,
)
from nwb_theta.analyses.spatial.by_gamma.pairs import measure_spike_pairs, relate_lag_to_distance
from nwb_theta.analyses.spatial.by_gamma.phases import compare_spike_phases
from nwb_theta.analyses.spatial.by_gamma.states import (
    GammaStateParameters,
    GammaStates,
    compare_fields_by_gamma,
    find_gamma_states,
)
from nwb_theta.analyses.spatial.fields.precession import PrecessionParameters, phase_spikes
from nwb_theta.errors import warn
from nwb_theta.pipeline.products.fields import (
    field_spikes,
    occupancy_of_fields,
    place_fields,
    track,
)
from nwb_theta.pipeline.products.gamma import coefficient_at, gamma_balance
from nwb_theta.pipeline.products.theta import theta_cycles, theta_phase
from nwb_theta.pipeline.step import Context, shared
from nwb_theta.tables import Table

GAMMA_STATE_SECTIONS = (GammaStateParameters,)


@shared
def gamma_states(context: Context) -> GammaStates:
    parameters = context.parameters(GammaStateParameters)
    coefficient = coefficient_at(context, parameters.timing)
    return find_gamma_states(coefficient, track(context).running, parameters)


def effects_of_gamma_state(context: Context) -> GammaStateEffects | None:
    spiking = FieldSpiking(
        place_fields(context),
        field_spikes(context),
        track(context),
        theta_phase(context),
        context.parameters(PrecessionParameters),
    )
    balance, share = gamma_balance(context), context.parameters(GammaStateParameters).share
    return gamma_state_effects(
        spiking, theta_cycles(context), vars(balance.per_cycle), balance.over, share
    )


def gamma_state_tables(context: Context) -> list[Table]:
    """They refer to rows of `place_fields`, so the step that stores them needs `fields`."""
    parameters = context.parameters(GammaStateParameters)
    precession = context.parameters(PrecessionParameters)
    fields, spikes, path = place_fields(context), field_spikes(context), track(context)
    theta, states = theta_phase(context), gamma_states(context)
    if theta_cycles(context).reference == "spikes":
        warn(
            "By gamma state, theta comes from pooled spikes that include each cell's own, which "
            "overstates locking. --set cycles.reference=lfp avoids that."
        )
    seconds = occupancy_of_fields(context, states.ticks, states.ticks_by_state)
    tables: list[Table] = [
        compare_fields_by_gamma(fields, spikes, seconds, theta, states, precession),
        compare_spike_phases(fields, spikes, theta, states, parameters, context.seed),
    ]
    used = [phase_spikes(each, theta, precession) for each in spikes]
    pairs = measure_spike_pairs(fields, used, path, theta, gamma_balance(context).over, parameters)
    if not len(pairs):
        warn("No two place cells fire in enough of the same theta cycles to measure their timing.")
        return tables
    return [*tables, pairs, relate_lag_to_distance(pairs, fields, parameters, context.seed)]
