from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import Workbook

from nwb_theta import ThetaError, ThetaWarning
from nwb_theta.group.sheet import Session, file_of, read_sessions

PLAIN = "file,animal,day,condition\na.nwb,Zoë,1,familiar\nb.nwb,Zoë,2,novel\nc.nwb,007,1,novel\n"
EXPECTED = [
    ("a.nwb", "Zoë", "1", {"condition": "familiar"}),
    ("b.nwb", "Zoë", "2", {"condition": "novel"}),
    ("c.nwb", "007", "1", {"condition": "novel"}),
]
SAVED = {
    "plain": PLAIN.encode(),
    "semicolons": PLAIN.replace(",", ";").replace("\n", "\r\n").encode("utf-8-sig"),
    "excel's unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "windows": ("sep=;\n" + PLAIN.replace(",", ";")).encode("cp1252"),
    "a title and gaps": ("Files, 2024\n\n" + PLAIN.replace("\n", "\n,,,\n")).encode(),
    "case": PLAIN.replace("file,animal", " File Name ,Subject")[:-6].encode() + b"NOVEL. ",
}


def read(tmp_path, content):
    (tmp_path / "sheet.csv").write_bytes(content)
    return [(x.file, x.animal, x.day, x.factors) for x in read_sessions(tmp_path / "sheet.csv")]


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("way", SAVED)
def test_a_sheet_reads_the_same_however_it_was_saved(tmp_path, way):
    assert read(tmp_path, SAVED[way]) == EXPECTED


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("animal", ["Zoe", "Zoë"])
def test_unicode_is_read_without_a_warning_however_long_the_sheet(tmp_path, animal):
    content = "file,animal\n" + f"{'a' * 1000},x\n" * 300 + f"b,{animal}\n"
    assert read(tmp_path, content.encode())[-1][1] == animal


def test_another_code_page_is_never_misread_in_silence(tmp_path):
    with pytest.warns(ThetaWarning, match="Windows-1252.*£.*save it as UTF-8"):
        read(tmp_path, "file,animal\na.nwb,Łatka\n".encode("cp1250"))


def test_a_workbook_with_merged_cells_numbers_and_dates(tmp_path):
    book = Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("sessions")
    for row in (["My study"], [], ["FILE", "Rat", "Date"], ["a", 7.0, datetime(2024, 2, 1)]):
        sheet.append(row)
    sheet.append(["b", None, 2])
    sheet.merge_cells("B4:B5")
    book.save(tmp_path / "sheet.xlsx")
    assert read_sessions(tmp_path / "sheet.xlsx") == [
        Session("Row 4 of sheet.xlsx", "a", "", "7", "2024-02-01"),
        Session("Row 5 of sheet.xlsx", "b", "", "7", "2"),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a.nwb,rat1\n", "no column called file"),
        (b"", "no column called file"),
        (b"file,animal\n", "lists no files"),
        (b"file,animal\na,x\n,y\n", "Row 3 of sheet.csv names no file"),
        (b"file,condition\na,light, on\n", "Row 2 of sheet.csv has more cells"),
        (b"file,Day,day\na,1,2\n", "two columns called day"),
        ("file,animal\na,ネズミ、\n".encode("shift_jis"), "Save it as UTF-8"),
        (b"PK\x03\x04broken", "cannot be read as a workbook"),
    ],
)
def test_a_faulty_sheet_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(ThetaError, match=message):
        read(tmp_path, content)


def test_an_empty_cell_is_not_the_one_above():
    frame = pd.DataFrame({"file": ["a", "b"], "condition": ["novel", None]})
    with pytest.warns(ThetaWarning, match="Row 3 .* gives no condition"):
        assert read_sessions(frame)[1].factors == {"condition": ""}


FILES = [Path("/d/rat1/day1.nwb"), Path("/d/rat2/day1.nwb"), Path("/d/rat2/Day2_theta.nwb")]


@pytest.mark.parametrize(
    ("written", "place"),
    [("rat2\\day1", 1), ("C:\\lab\\RAT1\\day1.NWB", 0), ("day2_theta", 2), ("day2.nwb", 2)],
)
def test_a_row_finds_its_file(written, place):
    assert file_of(Session(file=written), FILES, Path("/sheets")) == FILES[place]


@pytest.mark.parametrize(
    ("written", "message"), [("day1.nwb", "could be"), ("rat1/day2.nwb", "not among")]
)
def test_a_row_that_fits_two_files_or_none_is_named(written, message):
    with pytest.raises(ThetaError, match=f"Row 9 names {written}, .*{message}"):
        file_of(Session("Row 9", written), FILES, Path("/sheets"))
