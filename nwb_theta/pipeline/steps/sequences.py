"""The step `sequences`: the path that each cycle's spikes encode."""

from collections.abc import Iterator

from nwb_theta.analyses.spatial.by_gamma.states import GammaStateParameters
from nwb_theta.analyses.spatial.fields.maps import MapParameters
from nwb_theta.analyses.spatial.fields.precession import PrecessionParameters
from nwb_theta.analyses.spatial.sequences.error import DecodingError, decoding_error
from nwb_theta.analyses.spatial.sequences.gamma import gamma_phase_coding
from nwb_theta.analyses.spatial.sequences.gamma_cycles import gamma_cycle_counts
from nwb_theta.analyses.spatial.sequences.gamma_power import BANDS
from nwb_theta.analyses.spatial.sequences.parameters import DecodingParameters, ScoreParameters
from nwb_theta.analyses.spatial.sequences.precession import precession_by_class
from nwb_theta.analyses.spatial.sequences.score_summary import score_divergence, summarize_scores
from nwb_theta.analyses.spatial.sequences.scores import regroup
from nwb_theta.analyses.spatial.sequences.statistics import (
    MIN_SEQUENCES,
    SequenceTests,
    classed_forward,
    measure_tests,
)
from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.numerics.signal import Signal
from nwb_theta.pipeline.products import fields
from nwb_theta.pipeline.products.glm import GLM_SECTIONS
from nwb_theta.pipeline.products.sequences import (
    decoded_sequences,
    decoding_templates,
    fields_by_score,
    gamma_lfp,
    unit_groups,
)
from nwb_theta.pipeline.products.theta import theta_phase
from nwb_theta.pipeline.step import Context, Step, if_possible
from nwb_theta.tables import Stored, Table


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
        unit_groups(context),
        context.parameters(ScoreParameters),
        context.seed,
    )
    return (
        summarize_scores(sequences, regrouped, states),
        score_divergence(sequences, regrouped, states, context.seed),
        fields_by_score(context),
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
    if lfp := if_possible(gamma_lfp, context):
        yield from _class_tables(context, lfp)


SECTIONS = (DecodingParameters, ScoreParameters, GammaStateParameters, *GLM_SECTIONS)


STEP = Step("sequences", ("cycles", "fields"), SECTIONS, _check, _run)
