"""The step `stages`: measures of theta cycles, compared between stages, trials and zones."""

from collections.abc import Iterator

from nwb_theta.analyses.components.signatures import SignatureParameters
from nwb_theta.analyses.components.tsc import ComponentParameters
from nwb_theta.analyses.stages.comparison import compare_coupling, compare_stages, standardised
from nwb_theta.analyses.stages.contrasts import find_contrasts
from nwb_theta.analyses.stages.tables import (
    CycleStages,
    StageParameters,
)
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Floats
from nwb_theta.pipeline.products import fields
from nwb_theta.pipeline.products.components import signatures
from nwb_theta.pipeline.products.coupling import COUPLING_SECTIONS, cycle_coupling
from nwb_theta.pipeline.products.stages import (
    band_amplitude,
    baseline_components,
    given_baseline,
    stage_spans,
    staged_cycles,
    trial_events,
)
from nwb_theta.pipeline.products.theta import theta_cycles
from nwb_theta.pipeline.step import Context, Step
from nwb_theta.tables import Entry, Stored, Table


def _comparable(entry: Entry) -> bool:
    """Angles have no linear mean."""
    numeric = entry.per_row and entry.kind != "text" and not entry.refers_to
    return numeric and not entry.ragged and len(entry.dims) < 2 and not entry.unit.startswith("rad")


def _measures(context: Context, own: CycleStages) -> dict[str, Floats]:
    tables = [own, theta_cycles(context), *(t for ts in context.stored.values() for t in ts)]
    columns = {
        entry.name: (entry, values)
        for table in tables
        if isinstance(table, Table) and table.name == own.name
        for entry, values in table.filled()
        if _comparable(entry)
    }
    if (names := context.parameters(StageParameters).columns) is None:
        return {name: values for name, (entry, values) in columns.items() if entry.compared}
    if lacking := [name for name in names if name not in columns]:
        raise NotApplicableError(
            f"stages.columns names {', '.join(lacking)}, but the steps that ran left: "
            f"{', '.join(columns)}. Add the step that gives it to --steps."
        )
    return {name: columns[name][1] for name in names}


def _nothing_to_compare(context: Context) -> NotApplicableError:
    return NotApplicableError(
        "Nothing to compare: that takes two stages of exploration, "
        f"{2 * context.parameters(StageParameters).n_trials} trials or laps in one stage, or "
        "zones. Set stages.periods, stages.trials or stages.circles_cm."
    )


def _check(context: Context) -> None:
    parameters = context.parameters(StageParameters)
    if zones := parameters.zones:
        context.recording.require_position()
    if parameters.paths_cm:
        fields.track(context)
    labels = {span.label for span in (*stage_spans(context), given_baseline(context)) if span}
    if trial_events(context) is None and len(labels) < 2 and not zones:
        raise _nothing_to_compare(context)


def _run(context: Context) -> Iterator[Stored]:
    parameters = context.parameters(StageParameters)
    labels, cycles = staged_cycles(context)
    if not (contrasts := find_contrasts(cycles, trial_events(context), parameters)):
        raise _nothing_to_compare(context)
    baseline, strength = cycles.stage == cycles.baseline, None
    if (fitted := baseline_components(context, baseline)) is not None:
        strength = standardised(fitted.strengths(signatures(context)).tsc_strength, baseline)
    own = CycleStages(
        stage=labels,
        baseline_tsc_strength=strength,
        slow_gamma_amplitude=band_amplitude(context, parameters.slow_gamma_hz),
        mid_gamma_amplitude=band_amplitude(context, parameters.mid_gamma_hz),
    )
    yield compare_stages(_measures(context, own), contrasts)
    couplings = cycle_coupling(context) if "coupling" in context.stored else {}
    tables = (own, fitted, compare_coupling(couplings, contrasts))
    yield from (table for table in tables if table is not None)


_SECTIONS = (
    *fields.SECTIONS,
    *COUPLING_SECTIONS,
    SignatureParameters,
    ComponentParameters,
    StageParameters,
)


STEP = Step(
    "stages",
    ("cycles",),
    _SECTIONS,
    _check,
    _run,
    uses=("tsc", "gamma_balance", "coupling", "sweeps"),
)
