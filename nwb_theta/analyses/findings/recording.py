"""The findings of one recording."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

from nwb_theta.analyses.catalogue import whole_effects_in
from nwb_theta.analyses.findings.question import Question
from nwb_theta.analyses.findings.questions import QUESTIONS
from nwb_theta.analyses.findings.table import Findings
from nwb_theta.analyses.findings.verdicts import judged
from nwb_theta.effects import Effect
from nwb_theta.provenance import caveats_in
from nwb_theta.version import __version__

if TYPE_CHECKING:
    import pandas as pd

Tables = Mapping[str, "pd.DataFrame"]


def findings_of(results: Tables) -> "pd.DataFrame":
    """Return a run's stored findings or, for an older file, those that its tables support.

    Parameters
    ----------
    results
        What `nwb_theta.read` or `nwb_theta.annotate` returns.

    Returns
    -------
    DataFrame
        One row per question, with the columns of `Findings`.
    """
    return results["findings"] if "findings" in results else findings_in(results).to_dataframe()


def findings_in(tables: Tables) -> Findings:
    """Answer every question from the calibrated tests in a run's tables.

    Parameters
    ----------
    tables
        Result tables by their stored names. Their provenance, if any, says why a step did not run.

    Returns
    -------
    Findings
        Where no claim is true, the chance of any "found" is at most 5%.

    Examples
    --------
    >>> set(findings_in({}).verdict.tolist())
    {'cannot tell'}
    """
    effects = whole_effects_in(tables)
    return judged(
        QUESTIONS, effects, untested=partial(why_untested, tables), about=partial(_about, tables)
    )


def why_untested(tables: Tables, question: Question) -> str:
    """Say why a question has no test, from what the provenance records of its step."""
    rows = list(tables["provenance"].itertuples()) if "provenance" in tables else []
    steps = {row.key: row for row in rows if row.kind == "step"}
    version = next((x.value for x in rows if (x.kind, x.key) == ("version", "nwb-theta")), None)
    step = steps.get(question.step)
    if step and step.value != "done":
        return str(step.reason if step.value == "skipped" else f"The step {step.key} failed.")
    if version not in (None, __version__):
        return f"Version {version} stored no calibrated test of it. Annotate the file again."
    if not step:
        return "Its step was not asked for. Annotate without --steps."
    for caveat in caveats_in(tables):
        if caveat.standing == "invalid" and caveat.on in (question.table, *question.tests):
            return caveat.reason
    stated = tables[question.table].attrs.get("limit") if question.table in tables else None
    return f"{question.needs} {stated or ''}".strip()


def _about(tables: Tables, effect: Effect) -> str:
    component = ""
    if effect.component >= 0:
        fit = tables.get(effect.component_of, ())
        hz = fit["pattern_frequency"].iloc[effect.component] if "pattern_frequency" in fit else None
        component = f"tSC{effect.component + 1}" + (f" ({hz:.0f} Hz)" if hz else "")
    return named(effect, component)


def named(effect: Effect, component: str) -> str:
    return ", ".join(filter(None, (component, effect.measure, effect.term))).replace("_", " ")
