"""One recording of a study."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from nwb_theta.analyses.catalogue import whole_effects_in
from nwb_theta.effects import Effect
from nwb_theta.nwb.loading import read
from nwb_theta.nwb.publishing import publishable
from nwb_theta.nwb.results import Results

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
        """The keys and values of one kind of row of its provenance."""
        rows = self.results["provenance"]
        rows = rows[rows["kind"] == kind]
        return dict(zip(rows["key"], rows["value"], strict=True))


def load_member(path: Path, name: str) -> Member:
    """With the animal and the day that the file itself gives."""
    results = publishable(read(path, name))
    day = str(results.start_time.date() if results.start_time else results.identifier)
    effects = whole_effects_in(results)
    tables = {
        x: table if x in _ARRAYS_KEPT else scalar_columns(table) for x, table in results.items()
    }
    return Member(
        str(path), results.subject_id or "", day, replace(results, tables=tables), effects
    )


def scalar_columns(table: pd.DataFrame) -> pd.DataFrame:
    plain = table[[name for name in table if not isinstance(table[name].iloc[0], np.ndarray)]]
    plain.attrs = {}
    return plain
