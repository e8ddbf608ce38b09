"""The cells of a spreadsheet or a text table, however it was saved."""

import csv
import io
import unicodedata
from datetime import datetime, time
from pathlib import Path

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from nwb_theta.errors import ThetaError
from nwb_theta.text_files import decode

Grid = list[list[str]]

DELIMITERS = ",;\t|"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how xlsx and xls files begin
_SAVE_AGAIN = "Save it as .xlsx or as CSV."


def readings_of(path: Path) -> dict[str, Grid]:
    """Read each worksheet by its name or, for text, the table that each delimiter gives."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise ThetaError(f"Cannot read the sheet {path}: {error.strerror}.") from None
    if content.startswith(_WORKBOOKS):
        return _worksheets(content, path)
    text = decode(content, path)
    try:
        return {delimiter: _split(text, delimiter) for delimiter in DELIMITERS}
    except csv.Error as error:
        raise ThetaError(f"{path.name} is not a table: {error}. {_SAVE_AGAIN}") from None


def grid_of(frame: pd.DataFrame) -> Grid:
    rows = [frame.columns, *frame.itertuples(index=False)]
    return [[_text(value) for value in row] for row in rows]


def _split(text: str, delimiter: str) -> Grid:
    rows = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    return [[_text(cell) for cell in row] for row in rows]


def _worksheets(content: bytes, path: Path) -> dict[str, Grid]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [x.name for x in book.sheets_metadata if x.visible == SheetVisibleEnum.Visible]
        sheets = [book.get_sheet_by_name(name, load_merged_cells=True) for name in names]
    except CalamineError as error:
        raise ThetaError(
            f"{path.name} cannot be read as a workbook ({error}). {_SAVE_AGAIN}"
        ) from None
    grids = {}
    for sheet in sheets:
        grid = [[_text(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
        # A merged cell, such as one animal beside several of its files, holds for each row.
        for (first, column), (last, _) in sheet.merged_cell_ranges or ():
            for row in grid[first + 1 : last + 1]:
                row[column : column + 1] = grid[first][column : column + 1]
        grids[sheet.name] = grid
    return grids


def _text(value: object) -> str:
    """Give a cell as it is shown: Excel keeps day 1 as 1.0, and a date as its midnight."""
    if pd.isna(value):
        return ""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    visible = (x for x in str(value) if unicodedata.category(x) != "Cf")
    return unicodedata.normalize("NFC", "".join(visible)).strip()
