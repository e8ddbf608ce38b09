"""The step `sequences`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from nwb_theta.analyses.spatial.gamma_state import GammaStateParameters
from nwb_theta.analyses.spatial.maps import MapParameters, RateMaps
from nwb_theta.analyses.spatial.precession import PrecessionParameters, phase_spikes
from nwb_theta.analyses.spatial.sequences.detection import decode_sequences
from nwb_theta.analyses.spatial.sequences.error import DecodingError, decoding_error
from nwb_theta.analyses.spatial.sequences.gamma import classify_sequences, gamma_phase_coding
from nwb_theta.analyses.spatial.sequences.gamma_cycles import gamma_cycle_counts
from nwb_theta.analyses.spatial.sequences.gamma_power import BANDS
from nwb_theta.analyses.spatial.sequences.parameters import DecodingParameters, ScoreParameters
from nwb_theta.analyses.spatial.sequences.precession import precession_by_class
from nwb_theta.analyses.spatial.sequences.score_fields import FieldsByScore, compare_fields_by_score
from nwb_theta.analyses.spatial.sequences.score_summary import score_divergence, summarize_scores
from nwb_theta.analyses.spatial.sequences.scores import regroup
from nwb_theta.analyses.spatial.sequences.statistics import (
    MIN_SEQUENCES,
    SequenceTests,
    classed_forward,
    measure_tests,
)
from nwb_theta.analyses.spatial.sequences.table import DecodedSequences
from nwb_theta.analyses.spatial.sequences.templates import Templates
from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.numerics.arrays import Texts
from nwb_theta.numerics.signal import Signal
from nwb_theta.pipeline.step import Context, Step, if_possible, shared
from nwb_theta.pipeline.steps import fields
from nwb_theta.pipeline.steps.gamma import gamma_balance
from nwb_theta.pipeline.steps.glm import GLM_SECTIONS, glm_templates
from nwb_theta.pipeline.steps.theta import reference_channel, theta_cycles, theta_phase
from nwb_theta.tables import Stored, Table


def _maps(context: Context) -> RateMaps:
    if context.parameters(DecodingParameters).templates == "glm":
        return glm_templates(context)
    return fields.rate_maps(context)


@shared
def decoding_templates(context: Context) -> Templates:
    fields.place_fields(context)  # says why, if there is no place cell
    return Templates.of(
        context.recording.require_units(),
        _maps(context),
        fields.spatial_information(context).place_cell,
        context.parameters(DecodingParameters).rate_floor_hz,
    )


@shared
def _gamma_lfp(context: Context) -> Signal:
    parameters = context.parameters(DecodingParameters)
    try:
        lfp = context.recording.require_lfp()
        highest_hz = max(*parameters.slow_gamma_hz, *parameters.fast_gamma_hz)
        lfp.require_bandwidth(highest_hz, "the gamma class of sequences")
        channel = lfp.channel(reference_channel(context))
        return channel.transformed(lambda values: values)  # read once, for several passes
    except NotApplicableError as error:
        context.choose("gamma class of sequences", "none", str(error))
        raise


def _unit_groups(context: Context) -> Texts:
    return fields.place_fields(context).unit_groups(len(context.recording.require_units()))


@shared
def decoded_sequences(context: Context) -> DecodedSequences:
    """With the gamma columns where there is an LFP."""
    parameters = context.parameters(DecodingParameters)
    sequences = decode_sequences(
        decoding_templates(context),
        fields.track(context),
        theta_cycles(context),
        theta_phase(context),
        parameters,
        context.parameters(ScoreParameters),
        _unit_groups(context),
        context.seed,
    )
    if parameters.cut_phase_deg is None:
        context.choose(
            "start of sequences",
            f"theta phase {np.rad2deg(sequences.cut_phase):.0f}°",
            f"the {len(decoding_templates(context).units)} place cells fire least there; "
            "decoding.cut_phase_deg overrides it",
        )
    if lfp := if_possible(_gamma_lfp, context):
        sequences = classify_sequences(sequences, lfp, parameters)
    if balance := if_possible(gamma_balance, context):
        coefficient = balance.over(sequences.start_time, sequences.stop_time)
        sequences = replace(sequences, gamma_coefficient=coefficient)
    return sequences


def _error(context: Context) -> DecodingError | None:
    try:
        return decoding_error(
            context.recording.require_units(),
            fields.spatial_information(context).place_cell,
            fields.track(context),
            context.parameters(DecodingParameters),
            context.parameters(MapParameters),
        )
    except NotApplicableError as error:
        warn(str(error))
        return None


def _score_tables(context: Context) -> tuple[Table | None, ...]:
    sequences, states = decoded_sequences(context), context.parameters(GammaStateParameters)
    regrouped = regroup(
        sequences,
        decoding_templates(context),
        fields.track(context),
        _unit_groups(context),
        context.parameters(ScoreParameters),
        context.seed,
    )
    return (
        summarize_scores(sequences, regrouped, states),
        score_divergence(sequences, regrouped, states, context.seed),
        fields_by_score(context),
    )


def fields_by_score(context: Context) -> FieldsByScore | None:
    theta, precession = theta_phase(context), context.parameters(PrecessionParameters)
    return compare_fields_by_score(
        decoded_sequences(context),
        fields.place_fields(context),
        [phase_spikes(each, theta, precession) for each in fields.field_spikes(context)],
        fields.track(context).running,
        partial(fields.occupancy_of_fields, context),
        context.parameters(ScoreParameters),
    )


def _class_tables(context: Context, lfp: Signal) -> list[Table]:
    sequences, theta = decoded_sequences(context), theta_phase(context)
    slow, fast = (len(sequences.forward_in(band)) for band in BANDS)
    if min(slow, fast) < MIN_SEQUENCES:
        warn(
            f"There are {slow} slow and {fast} fast gamma sequences; comparing them needs "
            f"{MIN_SEQUENCES} of each, and is left out."
        )
        return []
    parameters, frame = context.parameters(DecodingParameters), sequences.to_dataframe()
    coding, phase_tests = gamma_phase_coding(
        sequences, decoding_templates(context), theta, lfp, parameters, context.seed
    )
    precession, precession_tests = precession_by_class(
        sequences,
        fields.field_spikes(context),
        theta,
        context.parameters(PrecessionParameters),
        context.seed,
    )
    tests = SequenceTests.of([*measure_tests(frame), *phase_tests, *precession_tests])
    return [tests, coding, precession, gamma_cycle_counts(classed_forward(frame))]


def _check(context: Context) -> None:
    context.recording.require_units()
    fields.track(context)


def _run(context: Context) -> Iterator[Stored]:
    yield decoded_sequences(context)
    summaries = (_error(context), *_score_tables(context))
    yield from (table for table in summaries if table is not None)
    if lfp := if_possible(_gamma_lfp, context):
        yield from _class_tables(context, lfp)


SECTIONS = (DecodingParameters, ScoreParameters, GammaStateParameters, *GLM_SECTIONS)
STEPS = (Step("sequences", ("cycles", "fields"), SECTIONS, _check, _run),)
