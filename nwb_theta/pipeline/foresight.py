"""Which questions a recording's inputs allow, before anything is computed."""

from collections.abc import Mapping, Sequence

import pandas as pd

from nwb_theta.analyses.coupling.parameters import SynchronyParameters
from nwb_theta.analyses.findings.needs import why_unaskable
from nwb_theta.analyses.findings.questions import QUESTIONS
from nwb_theta.analyses.spatial.track.step import track
from nwb_theta.analyses.theta.step import from_lfp
from nwb_theta.provenance import Event
from nwb_theta.step import Context, Step, if_possible


def closed_questions(
    context: Context, steps: Sequence[Step], obstacles: Mapping[str, str]
) -> dict[str, str]:
    """Say why each question cannot be asked, by its key; nothing for one that can.

    The findings' own needs judge an outline of the tables that these steps would store.
    """
    will_run = {step.name for step in steps} - obstacles.keys()
    events = [Event("step", name, "done") for name in will_run]
    events += [Event("step", name, "skipped", reason) for name, reason in obstacles.items()]
    tables = {"provenance": pd.DataFrame(events, columns=Event._fields)}
    if "cycles" in will_run:
        tables["cycles"] = pd.DataFrame({"speed": [0.0] if context.recording.position else []})
        tables["cycles"].attrs["reference"] = "lfp" if from_lfp(context) else "spikes"
    if "track" in will_run and (path := if_possible(track, context)) is not None:
        tables["track"] = pd.DataFrame(path.layout.nodes, columns=["from_node", "to_node"])
    if "generators" in will_run or context.parameters(SynchronyParameters).electrodes:
        tables["synchrony"] = pd.DataFrame()
    reasons: dict[str, str] = {}
    for question in QUESTIONS:
        reasons[question.key] = why_unaskable(tables, question) or reasons.get(
            question.presumes, ""
        )
    return reasons
