"""The present names for the columns of files of formats 0.1.0 and 0.2.0."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

RENAMED: dict[str, dict[str, str]] = {
    # Papers' tests that fail calibration.
    "DecodedSequence": {"significant": "significant_paper"},
    "PairTimingTable": {"p_value": "p_paper"},
    "SequenceTests": {"p_value": "p_paper"},
    "SpikePhaseByGammaTable": {"p_value": "p_paper"},
    "SynchronyLevelTable": {"p_value": "p_paper"},
    "TSCEnsemble": {"p_value": "p_paper"},
    "TSCReactivation": {"p_value": "p_paper"},
    # MatNWB gives this name to the attribute `unit` of the column `estimate`.
    "FieldEffectTable": {"estimate_unit": "unit"},
    "GammaStateEffectTable": {"estimate_unit": "unit"},
    "SequenceEffectTable": {"estimate_unit": "unit"},
}
"""For each type, the earlier name of a column and its present one."""


def migrated(nwb_type: str, columns: Mapping[str, Any]) -> dict[str, Any]:
    """Give the columns of a stored table their present names. The file is not changed."""
    names = {old: new for old, new in RENAMED.get(nwb_type, {}).items() if new not in columns}
    present = {names.get(name, name): values for name, values in columns.items()}
    if nwb_type == "StageCoupling" and "p_paper" not in present:
        # One column held the paper's test in some rows, and the calibrated one in the others.
        matched, p = present["matched"], present["p_value"]
        present["p_value"] = np.where(matched, p, np.nan)
        present["p_paper"] = np.where(matched, np.nan, p)
    return present


class RenamedFrame(pd.DataFrame):
    """A DataFrame that answers a column's earlier name with an error that gives the present one.

    Whatever is selected or computed from it is a plain DataFrame.
    """

    _metadata = ["renamed"]  # noqa: RUF012
    renamed: Mapping[str, str] = {}

    def __getitem__(self, key: Any) -> Any:
        for name in key if isinstance(key, list) else [key]:
            self._refuse_earlier(name, KeyError)
        return super().__getitem__(key)

    def __getattr__(self, name: str) -> Any:
        self._refuse_earlier(name, AttributeError)
        return super().__getattr__(name)

    def _refuse_earlier(self, name: Any, error: type[Exception]) -> None:
        if isinstance(name, str) and name in self.renamed and name not in self:
            new = self.renamed[name]
            why = " It is the paper's test, and finds effects that are not there."
            raise error(f"The column {name} is named {new}.{why if '_paper' in new else ''}")


def with_hints(nwb_type: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Make a table with renamed columns point from their earlier names to the present ones."""
    if nwb_type not in RENAMED:
        return frame
    hinting = RenamedFrame(frame)
    hinting.attrs, hinting.renamed = frame.attrs, RENAMED[nwb_type]
    return hinting
