"""The step `sweeps`: how far the place code runs in a theta cycle, from all cycles at once."""

from collections.abc import Iterator

from nwb_theta.analyses.spatial.sequences.parameters import DecodingParameters
from nwb_theta.analyses.spatial.sweeps import (
    SweepParameters,
    cycle_sweeps,
    sweep_effects,
    sweep_forks,
    sweep_lengths,
)
from nwb_theta.pipeline.products.sweeps import (
    cycle_columns,
    gamma_in_sweeps,
    sweep_fit,
    units_on_reference,
)
from nwb_theta.pipeline.products.track import running_time
from nwb_theta.pipeline.step import Context, Step
from nwb_theta.tables import Stored


def _check(context: Context) -> None:
    context.recording.require_units()
    running_time(context)


def _run(context: Context) -> Iterator[Stored]:
    fit, columns = sweep_fit(context), cycle_columns(context)
    predictors = context.parameters(SweepParameters).predictors
    tables = (
        sweep_lengths(fit, columns, gamma_in_sweeps(context)),
        sweep_effects(fit, columns, units_on_reference(context), predictors),
        sweep_forks(fit),
        cycle_sweeps(fit),
    )
    yield from (table for table in tables if table is not None)


STEP = Step(
    "sweeps",
    needs=("cycles", "fields"),
    sections=(SweepParameters, DecodingParameters),
    check=_check,
    run=_run,
    uses=("tsc", "gamma_balance", "coupling"),
)
