"""Place fields, precession, spike order, and spiking by gamma state"""

from dataclasses import replace
from functools import partial

from benchmarks.calibration._place_cells import (
    FAST_THETA,
    LONGER_IN_SLOW,
    UNLINKED,
    UNORDERED,
    at_fast_theta,
    longer_in_slow,
    precessing_in_medium,
    unlinked,
    unordered,
)
from benchmarks.calibration._trials import MAIN_DRAWS, Trial
from nwb_theta.analyses.spatial import PlaceCellParameters, fit_spiking_glm, measure_precession
from nwb_theta.analyses.spatial.by_gamma.pairs import measure_spike_pairs, relate_lag_to_distance
from nwb_theta.analyses.spatial.by_gamma.phases import compare_spike_phases
from nwb_theta.analyses.spatial.by_gamma.states import GammaStateParameters, find_gamma_states
from nwb_theta.analyses.spatial.fields.step import (
    effects_of_fields,
    place_fields,
    rate_maps,
    spatial_information,
)
from nwb_theta.analyses.spatial.sequences.effects import SequenceEffects, order_row
from nwb_theta.analyses.spatial.sequences.step import pooled_order
from nwb_theta.analyses.spatial.track.step import track
from nwb_theta.analyses.theta.step import theta_phase
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.recording import Units
from nwb_theta.simulate import simulate
from nwb_theta.step import Context
from nwb_theta.tables import Table
from scenarios.lifelike import planted_context
from scenarios.place_coding import QUICK, Gamma, PlantedSession, coding, sweeping

_FEW = GammaStateParameters(shuffles=199)
_BY_STATE = (
    "gamma state: precession",
    "gamma state: spike phase",
    "gamma state: field shift",
    "gamma state: pair slope",
    "gamma state: power through the field",
)


def _untuned(seed: int) -> list[Table]:
    """Fields far wider than the track, so that the cells are only bursty, rhythmic and drifting."""
    scenario = coding(20, field_sd_cm=1e5, peak_rate_hz=1.5, directional=False)
    context = planted_context(
        simulate(scenario, seed), PlaceCellParameters(shuffles=199), seed=seed
    )
    return [spatial_information(context), effects_of_fields(context)]


def _fields(planted: PlantedSession) -> list[Table]:
    context = planted.context
    return [spatial_information(context), place_fields(context), effects_of_fields(context)]


def _order_in_cycles(planted: PlantedSession) -> list[Table]:
    """Of one field's spikes, and between cells."""
    context = planted.context
    order = SequenceEffects.of([order_row(pooled_order(context))])
    return [*_fields(planted), order]


def _from_fast_spikes(seed: int) -> list[Table]:
    scenario = at_fast_theta(seed)
    simulation = simulate(scenario, seed)
    context = Context(simulation.recording, {each.section: each for each in QUICK}, seed)
    return _order_in_cycles(PlantedSession(scenario, simulation, context))


def _locking(seed: int, own_theta: bool = False) -> list[Table]:
    gamma = unlinked(seed, coding)
    spiking, theta = gamma.session.spiking, gamma.session.spiking.theta
    if not own_theta:
        other = theta_phase(PlantedSession.of(coding(1), seed + 1).context)
        theta = replace(other, valid=Intervals.always() & theta.valid)
    states = find_gamma_states(gamma.at, spiking.track.running, _FEW)
    few = spiking.precession.model_copy(update={"shuffles": 19})
    fields = measure_precession(spiking.fields, spiking.spikes, theta, few)
    return [fields, compare_spike_phases(fields, spiking.spikes, theta, states, _FEW, seed)]


def _pairs(gamma: Gamma) -> list[Table]:
    spiking = gamma.session.spiking
    inputs = spiking.fields, spiking.used, spiking.track, spiking.theta, spiking.cut_phase
    pairs = measure_spike_pairs(*inputs, gamma.over, _FEW)
    return [relate_lag_to_distance(pairs, spiking.fields, _FEW)] if len(pairs) else []


def _glm(gamma: Gamma) -> list[Table]:
    context = gamma.session.context
    trains = context.recording.units.spike_times
    units = Units.from_spike_times(trains[:8])
    inputs = units, track(context), rate_maps(context).bins, theta_phase(context)
    return [fit_spiking_glm(*inputs, gamma.at).models]


def _in_a_box(seed: int, **changes: str) -> PlantedSession:
    return PlantedSession.of(coding(20, shape="box", **changes), seed)


TRIALS = (
    Trial(
        tests=("fields: spatial information", "fields: share of tuned cells"),
        null=_untuned,
        null_is="20 bursty, rhythmic, drifting cells without fields",
        planted=lambda seed: _fields(PlantedSession.of(sweeping(20), seed)),
        planted_is="20 place cells, with 3 interneurons",
    ),
    Trial(
        tests=(
            "fields: precession",
            "fields: precession of a field",
            "fields: Kempter's test",
            "sequences: spike order",
        ),
        null=lambda seed: _order_in_cycles(unordered(seed)),
        null_is=UNORDERED,
        planted=lambda seed: _order_in_cycles(PlantedSession.of(sweeping(20), seed)),
        planted_is="sweeps of 25 cm, 20 cells",
        draws=MAIN_DRAWS,
    ),
    Trial(
        tests=("fields: precession", "fields: precession of a field", "sequences: spike order"),
        null=_from_fast_spikes,
        null_is=FAST_THETA,
        draws=400,
    ),
    Trial(
        tests=(
            "fields: theta score by property",
            "fields: theta score within cells",
            "fields: bursts by group",
        ),
        null=lambda seed: _fields(PlantedSession.of(coding(20, directional=False), seed)),
        null_is="20 theta-locked cells with a field in each direction",
        planted=lambda seed: _fields(
            PlantedSession.of(
                coding(20, directional=False, code="precession", locking_share=0.5), seed
            )
        ),
        planted_is="half of them precess, in both directions",
        is_planted=lambda effect: effect.measure == "theta_score",
    ),
    Trial(
        tests=(
            "fields: locking of a field",
            "gamma state: theta locking",
            "gamma state: theta locking by shuffles",
        ),
        null=_locking,
        null_is="rhythmic cells against the theta of another session",
        planted=lambda seed: _locking(seed, own_theta=True),
        planted_is="their own theta",
    ),
    Trial(
        tests=_BY_STATE,
        null=lambda seed: [unlinked(seed).state_effects()],
        null_is=UNLINKED,
        planted=lambda seed: [precessing_in_medium(seed).state_effects()],
        planted_is="20 cells that precess in medium gamma alone (all fields)",
        is_planted=lambda x: x.measure in ("precession_slope", "pair_slope") and ", all" in x.term,
        draws=MAIN_DRAWS,
    ),
    Trial(
        tests=("fields: precession", "fields: precession of a field"),
        null=lambda seed: _fields(_in_a_box(seed)),
        null_is="20 theta-locked cells in a box",
        planted=lambda seed: _fields(_in_a_box(seed, code="precession")),
        planted_is="they precess along each pass",
        draws=400,
    ),
    Trial(
        tests=_BY_STATE,
        null=lambda seed: [unlinked(seed, partial(sweeping, shape="box")).state_effects()],
        null_is=f"in a box, {UNLINKED}",
        planted=lambda seed: [
            _in_a_box(seed, code="precession", coded_under="medium").gamma().state_effects()
        ],
        planted_is="20 cells that precess in medium gamma alone (all fields)",
        is_planted=lambda x: x.measure in ("precession_slope", "pair_slope") and ", all" in x.term,
        draws=400,
    ),
    Trial(
        tests=("pair timing: slope", "pair timing: group"),
        null=lambda seed: _pairs(unordered(seed).gamma()),
        null_is=UNORDERED,
        planted=lambda seed: _pairs(longer_in_slow(seed)),
        planted_is=LONGER_IN_SLOW,
    ),
    Trial(
        tests=("glm: gamma gain",),
        null=lambda seed: _glm(unlinked(seed)),
        null_is=f"8 of {UNLINKED}",
        planted=lambda seed: _glm(precessing_in_medium(seed)),
        planted_is="8 cells that precess in medium gamma alone",
        draws=MAIN_DRAWS,
    ),
)
