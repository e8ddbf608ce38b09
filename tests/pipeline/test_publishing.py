"""What is made to be published names no folder, and its sources are found all the same."""

import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import pytest

import nwb_theta
from nwb_theta.cli import main
from nwb_theta.nwb.publishing import without_folders
from nwb_theta.pipeline.batch import _check
from nwb_theta.pipeline.batch_files import Job
from nwb_theta.report import write_report
from nwb_theta.simulate import Epoch, PlaceCells, Scenario, simulate
from nwb_theta.viewer.session import open_session

SCENARIO = Scenario(epochs=(Epoch(duration_s=30),), lfp=False, place_cells=PlaceCells())


@pytest.mark.parametrize(
    ("text", "published"),
    [
        ("in ../home/ann/a.nwb, at 3 cm/s", "in a.nwb, at 3 cm/s"),
        ("/scratch/Ann Lee/a.nwb has 3 cm/s", "a.nwb has 3 cm/s"),
        ("/acquisition/LFP in ann/raw/a.nwb.", "/acquisition/LFP in a.nwb."),
        ("No such file: '/home/ann/.cache/x'", "No such file: 'x'"),
        (r"C:\Users\Ann Lee\a.nwb is damaged", "a.nwb is damaged"),
        (r"\\server\ann\a.h5 and ~/ann/b.h5", "a.h5 and b.h5"),
        ("dandi://dandi/000001@draft/sub-a/a.nwb", None),
        ("https://example.org/data/a.nwb", None),
        ("/processing/behavior/Position/xy, /units; theta / delta, run/rest", None),
        ("ValueError at analyses/theta/cycles.py:12", None),
    ],
)
def test_folders_are_cut_from_any_text(text, published):
    assert without_folders(text) == (published or text)


def simulated(path, seed=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    return simulate(SCENARIO, seed).write(path)


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A results file of a source and a further input, both in private folders."""
    monkeypatch.setenv("NWB_THETA_CACHE", str(tmp_path / "cache"))
    (top := tmp_path / "a" / "b" / "c" / "project").mkdir(parents=True)
    monkeypatch.chdir(top)
    source = simulated(top / "private one" / "rat" / "day.nwb")
    (top / "private two").mkdir()
    other = shutil.copyfile(source, Path("private two/units.nwb"))
    with h5py.File(source, "r+") as file:
        del file["units"]
        file["acquisition/video"] = h5py.ExternalLink("/private/three/video.nwb", "/video")
    (output := top / "results" / "rat" / "day_theta.nwb").parent.mkdir(parents=True)
    nwb_theta.annotate(source, others=other, output=output, steps="track,cells", quiet=True)
    monkeypatch.chdir(tmp_path / "cache")
    return top, source, output


def as_released(output):
    """Give it the provenance of format 0.2.0: relative paths, and no identities."""
    with h5py.File(output, "r+") as file:
        table = file["processing/theta/provenance"]
        for column, old, new in [
            ("kind", "input", "version"),
            ("value", "day.nwb", "../../private one/rat/day.nwb"),
            ("value", "units.nwb", "../../private two/units.nwb"),
            ("value", "video.nwb", "/private/three/video.nwb"),
        ]:
            table[column][:] = [text.replace(old, new) for text in table[column].asstr()]


def notice(path, source=None):
    with open_session(path, "theta", source) as session:
        assert bool(session.notice) == (session.recording.units is None)
        return session.notice


@pytest.mark.parametrize("released", [False, True])
def test_no_results_file_report_or_summary_names_a_folder(project, released, tmp_path):
    top, _, output = project
    assert b"private" not in output.read_bytes()
    if released:
        as_released(output)
    (output.parent / "damaged.nwb").write_text("no NWB")
    with pytest.warns(nwb_theta.ThetaWarning):
        summary = nwb_theta.summarize(top / "results", tmp_path / "summary")
    assert summary.recordings["file"].tolist() == ["day_theta.nwb"]
    for path in (write_report(output), *summary.report.parent.glob("*.*")):
        text = path.read_text("utf-8")
        assert not any(word in text for word in ("private", tmp_path.name, "project/")), path.name


def test_namesakes_in_a_summary_are_told_apart_without_their_folders(tmp_path):
    for seed, animal in enumerate(["rat1", "rat1", "rat2"]):
        (path := tmp_path / f"private{seed}" / "day.nwb").parent.mkdir()
        simulate(replace(SCENARIO, subject_id=animal), seed).write(path)
        nwb_theta.annotate(path, steps="track", quiet=True)
    with pytest.warns(nwb_theta.ThetaWarning):
        files = nwb_theta.summarize(tmp_path).recordings["file"].tolist()
    assert files == ["rat1/day.nwb", "rat1/day.nwb (2)", "rat2/day.nwb"]


def test_sources_are_found_after_the_results_or_the_whole_project_moved(project, tmp_path):
    top, _, output = project
    assert {x.stat().st_mode & 0o077 for x in (tmp_path / "cache").iterdir()} == {0}
    (far := tmp_path / "x" / "y" / "z" / "far").mkdir(parents=True)
    assert notice(Path(shutil.copy(output, far))) == ""
    moved = top.rename(top.with_name("moved")) / output.relative_to(top)
    simulated(moved.with_name("day.nwb"), seed=1)  # a namesake, which lies nearer
    again = nwb_theta.repeat(moved, output=tmp_path / "again.nwb", quiet=True)
    assert again.cells.equals(nwb_theta.read(moved).cells)


@pytest.mark.parametrize("released", [False, True])
def test_a_source_is_checked_and_can_be_given(project, released, tmp_path, capsys):
    _, source, output = project
    if released:
        as_released(output)
    assert notice(output) == ""
    assert _check(Job(source, output), {}).status == "skipped"
    renamed = source.rename(tmp_path / "renamed.nwb")
    assert "day.nwb that the run read was not found" in notice(output)
    simulated(source, seed=1)
    assert "is not" in notice(output)
    assert _check(Job(source, output), {}).status == "failed"
    assert notice(output, renamed) == ""
    repeat = ["repeat", str(output), "-o", str(tmp_path / "again.nwb")]
    assert main(repeat) == main([*repeat, "--source", str(source)]) == 1
    assert capsys.readouterr().err.count("--source") == 2
    assert main([*repeat, "--source", str(renamed)]) == 0
