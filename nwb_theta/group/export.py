"""Stored tables, joined over recordings, and CSV files that are safe in a spreadsheet."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from nwb_theta.group.matching import component_names
from nwb_theta.group.member import Member, scalar_columns

_FORMULA = re.compile(r"^(?=[\t\r\n]|\s*[=+\-@＝＋－＠])")
# Some locales split a row at semicolons or tabs, which would start a new cell within the text.
_FORMULA_AFTER_SPLIT = re.compile(r"(?<=[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")
_NOT_TIDY = {"example_trace", "tsc", "baseline_tsc", "effects"}
_OWN_NAMES = {name: f"stored_{name}" for name in ("animal", "day", "file", "name", "row")}


def joined_tables(members: Sequence[Member], matched: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Join each stored table's plain columns over all recordings."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for member in members:
        for name, table in member.results.items():
            plain = scalar_columns(table)
            if name in _NOT_TIDY or plain.columns.empty:
                continue
            if name == "cycles" and "tsc_strength" in table:
                strength = np.stack(table["tsc_strength"])
                names = component_names(matched, member).items()
                plain = plain.assign(**{f"{x}_strength": strength[:, row] for row, x in names})
            labels = pd.DataFrame(member.labels | {"row": range(len(table))})
            parts.setdefault(name, []).append(labels.join(plain.rename(columns=_OWN_NAMES)))
    return {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}


def with_factors(table: pd.DataFrame, members: Sequence[Member]) -> pd.DataFrame:
    """Insert the sheet's columns after `name`, each as session_NAME if NAME is taken."""
    if table.empty or not members[0].factors:
        return table
    table, recordings = table.copy(), pd.MultiIndex.from_frame(table[["file", "name"]])
    for place, factor in enumerate(members[0].factors, table.columns.get_loc("name") + 1):
        levels = {(x.file, x.results.name): x.factors[factor] for x in members}
        heading = factor
        while heading in table:
            heading = f"session_{heading}"
        table.insert(place, heading, pd.Series(levels).reindex(recordings).to_numpy())
    return table


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a CSV file, with an apostrophe before text that a spreadsheet would run."""
    texts = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{name: texts[name].map(_inert) for name in texts})
    safe.rename(columns=_inert).to_csv(path, index=False, encoding="utf-8-sig")


def _inert(value: object) -> object:
    if not isinstance(value, str):
        return value
    return _FORMULA.sub("'", _FORMULA_AFTER_SPLIT.sub("'", value))
