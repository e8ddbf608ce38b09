"""A sheet, on files: one recording whose two epochs are analysed apart."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import nwb_theta
from nwb_theta.cli import main
from nwb_theta.simulate import Epoch, PlaceCells, Scenario, simulate

pytestmark = pytest.mark.filterwarnings("ignore::nwb_theta.ThetaWarning")

OLD = Path(__file__).parents[1] / "fixtures" / "format-0.1.0.nwb"


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    epochs = (Epoch(tag="slow", duration_s=40, speed_cm_s=25), Epoch(tag="fast", duration_s=40))
    scenario = Scenario(epochs=epochs, lfp=False, place_cells=PlaceCells(), interneurons=4)
    path = simulate(scenario).write(tmp_path_factory.mktemp("sessions") / "one.nwb")
    for name, epoch in (("slow", "slow"), ("fast", "fast"), ("theta", None)):
        nwb_theta.annotate(path, steps="cycles", epoch=epoch, name=name, quiet=True)
    return path


def test_two_modules_of_one_file_are_two_conditions_and_text_stays_text(file, tmp_path):
    sheet = tmp_path / "sessions.csv"
    sheet.write_text("File;Name;Animal;Condition\none;slow;<b>Rex;=slow\nONE.nwb;fast;<b>Rex;<i>\n")
    out = tmp_path / "out"
    assert main(["summarize", str(file.parent), "--sessions", str(sheet), "-o", str(out)]) == 0
    row = pd.read_csv(out / "tests.csv").query("measure == 'speed'").dropna(subset="reference")
    assert row[["condition", "reference"]].to_numpy().tolist() == [["<i>", "'=slow"]]
    assert 5 < row["estimate"].item() < 25
    cycles = pd.read_csv(out / "stored_cycles.csv")
    assert set(cycles["animal"]) == {"<b>Rex"}
    assert cycles.query("condition == '<i>'")["start_time"].min() > 39
    page = (out / "summary.html").read_text("utf-8")
    assert "<i>" not in page and "<b>Rex" not in page and "&lt;b&gt;Rex" in page


@pytest.mark.parametrize(
    ("names", "animals", "refused"),
    [
        (["slow", "fast"], "aa", False),
        (["slow", "theta"], "aa", True),
        (["slow", "slow"], "aa", True),
        (["slow", "slow"], "ab", True),
    ],
)
def test_only_the_same_time_of_one_recording_is_a_duplicate(
    file, tmp_path, names, animals, refused
):
    copy = shutil.copyfile(file, tmp_path / "copy.nwb")
    columns = {
        "file": [file, copy],
        "name": names,
        "animal": list(animals),
        "condition": ["x", "y"],
    }
    if refused:
        with pytest.raises(nwb_theta.ThetaError, match=r"row 2 .*row 3 .*count twice"):
            nwb_theta.summarize([file, copy], sessions=pd.DataFrame(columns))
    else:
        assert (
            len(nwb_theta.summarize([file, copy], sessions=pd.DataFrame(columns)).recordings) == 2
        )


def test_a_missing_module_and_a_file_without_a_row_are_named(file):
    with pytest.raises(nwb_theta.ThetaError, match=r"Row 2 .* no results named 'Rex'"):
        nwb_theta.summarize(file, sessions=pd.DataFrame({"file": ["one"], "name": ["Rex"]}))
    summary = nwb_theta.summarize([file, OLD], sessions=pd.DataFrame({"file": ["one"]}))
    assert any("no row in the sheet: format-0.1.0.nwb" in x for x in summary.warnings)


def test_files_of_two_versions_are_pooled_with_a_warning(file, tmp_path):
    sheet = pd.DataFrame({"file": [file, OLD], "animal": ["new", "old"]})
    summary = nwb_theta.summarize([file, OLD], tmp_path / "out", sessions=sheet)
    assert any("different versions" in x and "defaults differ" in x for x in summary.warnings)
    assert len(summary.recordings) == 2
