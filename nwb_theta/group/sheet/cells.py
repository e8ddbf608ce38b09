"""The cells of a spreadsheet or a text table, however it was saved."""

import codecs
import csv
import io
import unicodedata
import warnings
import zipfile
from datetime import datetime, time
from pathlib import Path

import pandas as pd

from nwb_theta.errors import ThetaError

Grid = list[list[str]]

DELIMITERS = ",;\t|"
_MARKS = (  # UTF-32's mark starts with UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SAVE_AGAIN = "Save it as .xlsx or as CSV."


def readings_of(path: Path) -> dict[str, Grid]:
    """Each worksheet by its name; for text, the table that each delimiter gives."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise ThetaError(f"Cannot read the sheet {path}: {error.strerror}.") from None
    if content.startswith(_OLD_EXCEL):
        raise ThetaError(f"{path.name} is an old or a locked Excel file. {_SAVE_AGAIN}")
    if content.startswith(_ZIP):
        return _worksheets(content, path)
    text = _decoded(content).rstrip("\x1a")
    try:
        return {delimiter: _split(text, delimiter) for delimiter in DELIMITERS}
    except csv.Error as error:
        raise ThetaError(f"{path.name} is not a table: {error}. {_SAVE_AGAIN}") from None


def grid_of(frame: pd.DataFrame) -> Grid:
    rows = [frame.columns, *frame.itertuples(index=False)]
    return [[_text(value) for value in row] for row in rows]


def _decoded(content: bytes) -> str:
    for marks, encoding in _MARKS:
        if content.startswith(marks):
            return content.decode(encoding, errors="replace")
    if 0 in content[:2]:
        return content.decode("utf-16-le" if content[0] else "utf-16-be", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _split(text: str, delimiter: str) -> Grid:
    rows = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    return [[_text(cell) for cell in row] for row in rows]


def _worksheets(content: bytes, path: Path) -> dict[str, Grid]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles that it does not know
            book = load_workbook(io.BytesIO(content), data_only=True)
    except (zipfile.BadZipFile, LookupError, ValueError, OSError, SyntaxError):
        raise ThetaError(f"{path.name} cannot be read as a workbook. {_SAVE_AGAIN}") from None
    grids = {}
    for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
        grid = [[_text(value) for value in row] for row in sheet.iter_rows(values_only=True)]
        for merged in sheet.merged_cells.ranges:  # one animal beside several of its files
            first, column = merged.min_row - 1, merged.min_col - 1
            for row in grid[first + 1 : merged.max_row]:
                row[column] = grid[first][column]
        grids[sheet.title] = grid
    return grids


def _text(value: object) -> str:
    """A cell as it is shown: Excel keeps day 1 as 1.0, and a date as its midnight."""
    if pd.isna(value):
        return ""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    visible = (x for x in str(value) if unicodedata.category(x) != "Cf")
    return unicodedata.normalize("NFC", "".join(visible)).strip()
