"""From a sheet's cells to one session per row."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from nwb_theta.errors import ThetaError, warn
from nwb_theta.group.sheet.cells import DELIMITERS, Grid, grid_of, readings_of

_HEADINGS = {
    "file": "file files filename filenames file_name file_names nwb_file file_path filepath path",
    "name": "name module",
    "animal": "animal animals animal_id subject subject_id rat mouse",
    "day": "day days date",
    "condition": "condition conditions",
}
"""The first of a column's headings that the sheet has is taken; any other is a further factor."""
_EMPTY = re.compile(r"[-–]|n/?a|#n/a|nan|null|#[a-z/0]+[!?]", re.IGNORECASE)
"""Ways to leave a cell empty, and Excel's errors."""


@dataclass(frozen=True)
class Session:
    """One row of the sheet. What it leaves out is empty."""

    place: str = ""
    """For messages: "Row 3 of sessions.csv"."""
    file: str = ""
    name: str = ""
    animal: str = ""
    day: str = ""
    factors: Mapping[str, str] = field(default_factory=dict)
    """Its condition and every other column."""


def read_sessions(sheet: Path | pd.DataFrame) -> list[Session]:
    """Read one session from each row of a text table, a workbook or a DataFrame."""
    title = sheet.name if isinstance(sheet, Path) else "the sessions table"
    grid = _table(readings_of(sheet) if isinstance(sheet, Path) else {"": grid_of(sheet)}, title)
    first = _header_row(grid)
    assert first is not None
    columns = _columns(grid[first], title)
    spellings: dict[tuple[str, str], str] = {}
    sessions = []
    for number, cells in enumerate(grid[first + 1 :], start=first + 2):
        if not any(cells) or cells == grid[first] or _is_remark(cells):
            continue
        place = f"Row {number} of {title}"
        values = _values(cells, columns, len(grid[first]), place)
        for key in values.keys() - {"file", "name"}:
            values[key] = spellings.setdefault((key, _spelt(values[key])), values[key])
        known = {key: values.pop(key, "") for key in ("file", "name", "animal", "day")}
        sessions.append(Session(place, **known, factors=values))
    if not sessions:
        raise ThetaError(f"{title} lists no files below its header. Give each recording a row.")
    _warn_of_gaps(sessions)
    return sessions


def _table(readings: Mapping[str, Grid], title: str) -> Grid:
    headers = {key: _header_row(grid) for key, grid in readings.items()}
    widths = {key: len(readings[key][row]) for key, row in headers.items() if row is not None}
    if not widths:
        raise ThetaError(
            f"{title} has no column called file. Put a header above the rows, such as: file, "
            "animal, day, condition."
        )
    if len(widths) > 1 and set(readings) != set(DELIMITERS):
        raise ThetaError(
            f"The worksheets {' and '.join(widths)} of {title} each list files. Keep one of them."
        )
    return readings[max(widths, key=widths.__getitem__)]


def _header_row(grid: Grid) -> int | None:
    """Find the row with most of the known headings, since a title may be "Files" too."""
    counts = {}
    for number, cells in enumerate(grid):
        keys = set(map(_key, cells))
        known = [column for column, names in _HEADINGS.items() if keys & set(names.split())]
        if "file" in known:
            counts[number] = len(known)
    return max(counts, key=counts.__getitem__, default=None)


def _key(heading: str) -> str:
    return re.sub(r"\W+", "_", heading.casefold()).strip("_")


def _spelt(value: str) -> str:
    """Normalise a value's spelling, so that Rat 1, rat1 and rat_1. are one animal."""
    return re.sub(r"[\s_]+|\.$", "", unicodedata.normalize("NFKC", value).casefold())


def _columns(header: list[str], title: str) -> dict[str, int]:
    keys = list(map(_key, header))
    if twice := [key for key in keys if key and keys.count(key) > 1]:
        raise ThetaError(f"{title} has two columns called {twice[0]}. Rename or remove one.")
    for column, names in _HEADINGS.items():
        if name := next((name for name in names.split() if name in keys), None):
            keys[keys.index(name)] = column
    return {key: place for place, key in enumerate(keys) if key}


def _is_remark(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not cells[0].casefold().endswith(".nwb")


def _values(cells: list[str], columns: Mapping[str, int], width: int, place: str) -> dict[str, str]:
    if any(cells[width:]):
        raise ThetaError(
            f"{place} has more cells than the header. Put quotes around a cell that holds a comma."
        )
    padded = cells + [""] * width
    values = {key: "" if _EMPTY.fullmatch(padded[x]) else padded[x] for key, x in columns.items()}
    if not values["file"]:
        raise ThetaError(f"{place} names no file. Fill it in, or remove the row.")
    return values


def _warn_of_gaps(sessions: list[Session]) -> None:
    """Warn of empty cells, which are never read as "the same as above"."""
    for what, values, then in (
        ("animal", [x.animal for x in sessions], "the file's own is taken"),
        ("day", [x.day for x in sessions], "the file's own is taken"),
        ("condition", [x.factors.get("condition") for x in sessions], "it is in no comparison"),
    ):
        gaps = [x.place for x, value in zip(sessions, values, strict=True) if not value]
        if gaps and any(values):
            more = f" So it is with {len(gaps) - 1} more." if len(gaps) > 1 else ""
            warn(f"{gaps[0]} gives no {what}, so {then}.{more}")
