"""The last act of every run: its effects and findings, from whichever steps ran."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from nwb_theta.analyses.asking.answers import answer_or_reason
from nwb_theta.analyses.asking.formula import AskParameters, Formula
from nwb_theta.analyses.asking.variables import Variables, require_possible
from nwb_theta.analyses.catalogue import derived_effects, whole_effects_in
from nwb_theta.analyses.effects import Effects
from nwb_theta.analyses.findings import findings_in
from nwb_theta.effects import Effect
from nwb_theta.errors import warn
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.provenance import Provenance
from nwb_theta.step import Context
from nwb_theta.tables import Stored, Table, as_dataframe

if TYPE_CHECKING:
    import pandas as pd

_OUR_FAULT = "This is a fault in nwb-theta; please report it."


def require_answerable(context: Context) -> None:
    """Refuse a mistyped name in a question before anything is computed."""
    for formula in _formulas(context):
        for name in (formula.outcome, formula.predictor, *formula.held):
            require_possible(name, context)


def findings(stored: Sequence[Stored]) -> list[Stored]:
    """Gather every test into the table `effects`, and answer the questions from it.

    `stored` includes the provenance so far. No fault here may cost the run its results.
    """
    try:
        frames = _frames(stored)
        effects = Effects.of(derived_effects(frames, [x for x in stored if isinstance(x, Effect)]))
        if effects is None:
            return [findings_in(frames)]
        return [effects, findings_in(frames | {effects.name: effects.to_dataframe()})]
    except Exception as error:
        warn(f"There are no findings: {error!r}. {_OUR_FAULT}")
        return []


def with_answers(stored: list[Stored], provenance: Provenance, context: Context) -> list[Stored]:
    """Add the answers to the user's own questions to `effects`. They presume the findings."""
    if not (formulas := _formulas(context)):
        return stored
    frames = _frames([*stored, provenance])
    variables, effects = Variables(context, frames), whole_effects_in(frames)
    for formula in with_progress(formulas):
        try:
            effects += answer_or_reason(formula, variables)
        except Exception as error:
            warn(f"There is no answer to {formula}: {error!r}. {_OUR_FAULT}")
    table = Effects.of(effects)
    return [x for x in stored if not isinstance(x, Effects)] + ([table] if table else [])


def _frames(stored: Sequence[Stored]) -> dict[str, "pd.DataFrame"]:
    columns: dict[str, dict[str, object]] = {}
    constants: dict[str, dict[str, object]] = {}
    for table in (result for result in stored if isinstance(result, Table)):
        for entry, values in table.filled():
            if not entry.is_bulky:
                kind = columns if entry.per_row else constants
                kind.setdefault(table.name, {})[entry.name] = values
    return {x: as_dataframe(columns[x], constants.get(x, {})) for x in with_progress([*columns])}


def _formulas(context: Context) -> list[Formula]:
    return list(map(Formula.parse, context.parameters(AskParameters).questions))
