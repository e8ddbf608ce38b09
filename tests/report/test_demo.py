"""The demo is the one run of every step, so what needs all tables is tested on it."""

import re
import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import nwb_theta
from nwb_theta.cli import main
from nwb_theta.pipeline.plan import STEPS
from nwb_theta.report.contents import CHAPTERS

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home") / "nwb-theta-demo"
    assert main(["demo", str(folder)]) == 0
    return folder


def test_the_demo_runs_every_step_and_draws_every_chapter(demo):
    steps = nwb_theta.read(demo / "demo.nwb").provenance.query("kind == 'step'")
    assert dict(zip(steps["key"], steps["value"], strict=True)) == {s.name: "done" for s in STEPS}
    page = (demo / "demo.html").read_text("utf-8")
    assert page.count('<h2 id="chapter-') == len(CHAPTERS)
    assert "could not be drawn" not in page
    methods = page[page.index('<h2 id="methods"') : page.index("<details>")]
    assert not re.search(r"\b(None|nan)\b", methods)


def test_a_study_of_one_recording_has_that_recordings_effects(demo, tmp_path):
    with pytest.warns(match="fewer than three animals"):
        tests = nwb_theta.summarize(demo, tmp_path / "summary").tests
    results = nwb_theta.read(demo / "demo.nwb")
    betas = tests.query("analysis == 'betas'")["estimate"]
    assert len(betas) > 5 and set(betas) <= set(results.cycle_regressions["beta"])
    own = results.sequence_tests.query("measure == 'slope' and test == 'power_regression'")
    pooled = tests.query("measure == 'slope' and term == 'slow gamma power' and kind == 'paper'")
    assert pooled["estimate"].item() == own.set_index("gamma_class").loc["slow", "estimate"] > 0
    assert tests["p_animals"].isna().all()


def test_the_demo_leaves_another_file_of_its_name_alone(tmp_path, capsys):
    (tmp_path / "demo.nwb").write_text("mine")
    assert main(["demo", str(tmp_path)]) == 1
    assert "exists" in capsys.readouterr().err
    assert (tmp_path / "demo.nwb").read_text() == "mine"


def test_a_browser_shows_every_figure_without_the_network(demo):
    from playwright.sync_api import Error, sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    installed = next(filter(None, map(shutil.which, names)), None)
    address, requests, errors = (demo / "demo.html").as_uri(), [], []
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=installed)
        except Error:
            pytest.skip("Chromium is not installed")
        page = browser.new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.goto(address)
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) == page.locator("figure").count() > 30
    assert min(widths) > 200
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert not errors


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_each_notebook_runs(demo, path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": demo.parent}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", {}) for output in outputs)
