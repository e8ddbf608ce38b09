"""Decoding templates and decoded sequences."""

from dataclasses import replace
from functools import partial

import numpy as np

from nwb_theta.analyses.spatial.contrasts.estimate import Contrast
from nwb_theta.analyses.spatial.fields.maps import RateMaps
from nwb_theta.analyses.spatial.fields.precession import PrecessionParameters, phase_spikes
from nwb_theta.analyses.spatial.sequences.cautions import cautions
from nwb_theta.analyses.spatial.sequences.cuts import survey_cuts
from nwb_theta.analyses.spatial.sequences.detection import decode_sequences
from nwb_theta.analyses.spatial.sequences.gamma import classify_sequences
from nwb_theta.analyses.spatial.sequences.parameters import DecodingParameters, ScoreParameters
from nwb_theta.analyses.spatial.sequences.pooled_order import spike_order
from nwb_theta.analyses.spatial.sequences.score_fields import FieldsByScore, compare_fields_by_score
from nwb_theta.analyses.spatial.sequences.table import DecodedSequences
from nwb_theta.analyses.spatial.sequences.templates import Templates
from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.numerics.arrays import Texts
from nwb_theta.numerics.signal import Signal
from nwb_theta.pipeline.products import fields
from nwb_theta.pipeline.products.gamma import gamma_balance
from nwb_theta.pipeline.products.glm import glm_templates
from nwb_theta.pipeline.products.theta import reference_channel, theta_cycles, theta_phase
from nwb_theta.pipeline.step import Context, if_possible, shared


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
def gamma_lfp(context: Context) -> Signal:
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


def unit_groups(context: Context) -> Texts:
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
        unit_groups(context),
        context.seed,
    )
    if parameters.cut_phase_deg is None:
        context.choose(
            "start of sequences",
            f"theta phase {np.rad2deg(sequences.cut_phase):.0f}°",
            f"the {len(decoding_templates(context).units)} place cells fire least there; "
            "decoding.cut_phase_deg overrides it",
        )
    for caution in cautions(sequences):
        warn(caution)
    if lfp := if_possible(gamma_lfp, context):
        sequences = classify_sequences(sequences, lfp, parameters)
    if balance := if_possible(gamma_balance, context):
        coefficient = balance.over(sequences.start_time, sequences.stop_time)
        sequences = replace(sequences, gamma_coefficient=coefficient)
    return sequences


def pooled_order(context: Context) -> Contrast:
    templates, cut_phase = decoding_templates(context), decoded_sequences(context).cut_phase
    inputs = templates, fields.track(context), theta_cycles(context), theta_phase(context)
    survey = survey_cuts(*inputs, cut_phase, context.parameters(DecodingParameters))
    return spike_order(templates, survey.running)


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
