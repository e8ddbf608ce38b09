"""One recording of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from nwb_theta.analyses.asking.answers import answer_or_reason, refused
from nwb_theta.analyses.asking.formula import Formula
from nwb_theta.analyses.catalogue import whole_effects_in
from nwb_theta.effects import Effect
from nwb_theta.errors import ThetaError
from nwb_theta.nwb.loading import read
from nwb_theta.nwb.publishing import publishable
from nwb_theta.nwb.results import Results
from nwb_theta.pipeline.asking import variables_of

# Other arrays, such as posteriors, would fill the memory long before a study is complete.
_ARRAYS_KEPT = {"cycles", "tsc", "baseline_tsc", "tsc_unit_firing", "reactivation_controls"}


@dataclass(frozen=True, eq=False)
class Member:
    """One module of one file."""

    file: str
    animal: str
    day: str
    results: Results
    effects: list[Effect]
    factors: Mapping[str, str] = field(default_factory=dict)
    """Its condition, and the other columns of the sheet."""

    @property
    def labels(self) -> dict[str, str]:
        name = self.results.name
        return {"animal": self.animal, "day": self.day, "file": self.file, "name": name}

    def recorded(self, kind: str) -> dict[str, str]:
        """Read the keys and values of one kind of row of its provenance."""
        rows = self.results["provenance"]
        rows = rows[rows["kind"] == kind]
        return dict(zip(rows["key"], rows["value"], strict=True))


def load_member(path: Path, name: str, questions: Sequence[Formula] = ()) -> Member:
    """Read a run, with the animal and the day that its file gives, and ask it the questions."""
    results = publishable(whole := read(path, name))
    day = str(results.start_time.date() if results.start_time else results.identifier)
    effects = whole_effects_in(results)
    if unanswered := [x for x in questions if str(x) not in {y.analysis for y in effects}]:
        effects += _answers(whole, unanswered)
    tables = {
        x: table if x in _ARRAYS_KEPT else scalar_columns(table) for x, table in results.items()
    }
    return Member(
        str(path), results.subject_id or "", day, replace(results, tables=tables), effects
    )


def _answers(results: Results, questions: Sequence[Formula]) -> list[Effect]:
    try:
        with variables_of(results) as variables:
            return [x for question in questions for x in answer_or_reason(question, variables)]
    except ThetaError as refusal:
        reason = f"{str(refusal).partition('. ')[0].rstrip('.')}. nwb-theta ask FILE says more."
        return [refused(question, reason) for question in questions]


def scalar_columns(table: pd.DataFrame) -> pd.DataFrame:
    plain = table[[name for name in table if not isinstance(table[name].iloc[0], np.ndarray)]]
    plain.attrs = {}
    return plain
