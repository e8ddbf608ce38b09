"""What the run's findings and caveats say against an answer."""

from collections.abc import Iterator

from nwb_theta.analyses.asking.variable import Variable
from nwb_theta.analyses.effects import stored_effects
from nwb_theta.analyses.findings.evidence import evidence_on, present_in
from nwb_theta.analyses.findings.question import Tables
from nwb_theta.analyses.findings.questions import QUESTIONS
from nwb_theta.analyses.findings.recording import findings_of
from nwb_theta.analyses.findings.verdicts import waiting_for
from nwb_theta.effects import ASKED, Caveat
from nwb_theta.provenance import caveats_in

_LIKE = {"sweeps": "sweep_effects", "coupling": "gamma coupling"}
"""The stored tests whose caveats hold for whatever presumes these findings."""


def caveats_on(outcome: Variable, predictor: Variable, tables: Tables) -> Iterator[Caveat]:
    """List what stands against a test of these two, as it would against a stored test of them."""
    both = outcome, predictor
    like = {_LIKE.get(x.presumes) for x in both}
    if any(x.of_gamma for x in both) and any(x.stands_for == "firing rate" for x in both):
        like.add("ensembles")
    yield from (x._replace(on=ASKED) for x in caveats_in(tables) if x.on in like)
    for variable in (x for x in both if x.presumes):
        if unmet := _unmet(variable, tables):
            yield Caveat("invalid", ASKED, unmet)


def _unmet(variable: Variable, tables: Tables) -> str:
    findings = findings_of(tables).to_dict("records")
    if waiting := waiting_for(next(x for x in findings if x["key"] == variable.presumes)):
        return waiting
    if variable.component < 0 or variable.component_of != "tsc":
        return ""
    question = next(x for x in QUESTIONS if x.key == variable.presumes)
    effects = tables["effects"]
    own = stored_effects(effects[effects["test"].isin(question.tests)])
    present = present_in(evidence_on(question, own, []))
    if variable.component in {component for _, component, _ in present}:
        return ""
    return f"tSC{variable.component + 1} is not among the components that stand out from noise."
