"""The step `sequences`: the path that each cycle's spikes encode."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nwb_theta.analyses.spatial.by_gamma.states import GammaStateParameters
from nwb_theta.analyses.spatial.contrasts.table import Measured
from nwb_theta.analyses.spatial.fields.maps import MapParameters
from nwb_theta.analyses.spatial.fields.precession import PrecessionParameters
from nwb_theta.analyses.spatial.sequences import effects
from nwb_theta.analyses.spatial.sequences.divergence import score_divergence
from nwb_theta.analyses.spatial.sequences.error import DecodingError, decoding_error
from nwb_theta.analyses.spatial.sequences.gamma import gamma_phase_coding
from nwb_theta.analyses.spatial.sequences.gamma_cycles import gamma_cycle_counts
from nwb_theta.analyses.spatial.sequences.gamma_power import BANDS
from nwb_theta.analyses.spatial.sequences.parameters import DecodingParameters, ScoreParameters
from nwb_theta.analyses.spatial.sequences.precession import precession_by_class, rates_by_class
from nwb_theta.analyses.spatial.sequences.score_summary import summarize_scores
from nwb_theta.analyses.spatial.sequences.scores import regroup
from nwb_theta.analyses.spatial.sequences.statistics import (
    MIN_SEQUENCES,
    classed_forward,
    measure_tests,
)
from nwb_theta.analyses.spatial.sequences.statistics_table import SequenceTests
from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.pipeline.products import fields
from nwb_theta.pipeline.products.glm import GLM_SECTIONS
from nwb_theta.pipeline.products.sequences import (
    decoded_sequences,
    decoding_templates,
    fields_by_score,
    gamma_lfp,
    pooled_order,
    unit_groups,
)
from nwb_theta.pipeline.products.theta import theta_phase
from nwb_theta.pipeline.step import Context, Step, if_possible
from nwb_theta.tables import Stored, Table, as_dataframe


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


Part = tuple[list[Table | None], list[Measured]]
"""Tables, and rows for `sequence_effects`."""


def _scores(context: Context) -> Part:
    sequences, states = decoded_sequences(context), context.parameters(GammaStateParameters)
    regrouped = regroup(
        sequences,
        decoding_templates(context),
        fields.track(context),
        unit_groups(context),
        context.parameters(ScoreParameters),
        context.seed,
    )
    summary, shapes = summarize_scores(sequences, regrouped, states), fields_by_score(context)
    rows = [
        *effects.state_rows(sequences, states.share),
        *(effects.summary_rows(summary) if summary else ()),
        *(effects.shape_rows(shapes, fields.place_fields(context).unit) if shapes else ()),
    ]
    return [summary, score_divergence(sequences, regrouped, states, context.seed), shapes], rows


def _classes(context: Context) -> Part:
    if (lfp := if_possible(gamma_lfp, context)) is None:
        return [], []
    sequences, theta = decoded_sequences(context), theta_phase(context)
    slow, fast = (len(sequences.forward_in(band)) for band in BANDS)
    if min(slow, fast) < MIN_SEQUENCES:
        warn(
            f"There are {slow} slow and {fast} fast gamma sequences; comparing them needs "
            f"{MIN_SEQUENCES} of each, and is left out."
        )
        return [], []
    parameters = context.parameters(DecodingParameters)
    plain = {x.name: values for x, values in sequences.filled() if x.per_row and not x.dims}
    frame = as_dataframe(plain, {})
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
    cells, cell_of = np.unique(fields.place_fields(context).unit, return_inverse=True)
    trains = context.recording.require_units().spike_times
    rates = rates_by_class(sequences, [trains[cell] for cell in cells])
    precession = replace(precession, cell_rate=rates[cell_of].ravel())
    counts = gamma_cycle_counts(classed_forward(frame))
    return [tests, coding, precession, counts], list(effects.class_rows(frame, list(rates.T)))


def _check(context: Context) -> None:
    context.recording.require_units()
    fields.track(context)


def _run(context: Context) -> Iterator[Stored]:
    yield decoded_sequences(context)
    tables: list[Table | None] = [_error(context)]
    rows = [effects.order_row(pooled_order(context))]
    for more_tables, more_rows in (_scores(context), _classes(context)):
        tables += more_tables
        rows += more_rows
    yield from (table for table in (*tables, effects.SequenceEffects.of(rows)) if table is not None)


SECTIONS = (DecodingParameters, ScoreParameters, GammaStateParameters, *GLM_SECTIONS)


STEP = Step("sequences", ("cycles", "fields"), SECTIONS, _check, _run)
