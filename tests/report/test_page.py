import pytest

import nwb_theta
from nwb_theta.cli import main
from nwb_theta.report.contents import CHAPTERS
from nwb_theta.report.papers import REFERENCES
from nwb_theta.simulate import Epoch, Scenario, simulate

MARKUP = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def annotated(tmp_path_factory):
    scenario = Scenario(epochs=(Epoch(tag=MARKUP, duration_s=30),), subject_id=MARKUP)
    path = simulate(scenario).write(tmp_path_factory.mktemp("page") / "session.nwb")
    nwb_theta.annotate(path, steps="cycles", epoch=MARKUP, parameters={"sift.ensembles": 18})
    return path


def test_text_from_the_file_stays_text_and_the_methods_are_those_of_the_run(annotated):
    assert main(["report", str(annotated)]) == 0
    page = annotated.with_suffix(".html").read_text("utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    methods = page[page.index('<h2 id="methods"') : page.index("<details>")]
    assert "(18 members" in methods
    assert "Lopes-dos-Santos et al. 2018" in methods
    assert "Spectral components" not in page


def test_a_report_never_takes_the_place_of_a_recording(annotated, capsys):
    before = annotated.read_bytes()
    assert main(["report", str(annotated), "-o", str(annotated)]) == 1
    assert ".html" in capsys.readouterr().err
    assert annotated.read_bytes() == before


def test_every_paper_cited_has_a_reference():
    assert {paper for chapter in CHAPTERS for paper in chapter.papers} <= set(REFERENCES)
