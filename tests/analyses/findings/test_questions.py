"""The questions name tests, steps and figures that others define, and the manual lists them."""

from pathlib import Path

import pytest

import nwb_theta
from nwb_theta.analyses.catalogue import table_classes
from nwb_theta.analyses.findings import findings_of
from nwb_theta.analyses.findings.questions import QUESTIONS
from nwb_theta.analyses.findings.table import rounded
from nwb_theta.pipeline.plan import STEPS
from nwb_theta.report.contents import CHAPTERS
from nwb_theta.report.overview import BEST_FIGURES

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize("question", QUESTIONS, ids=lambda question: question.key)
def test_a_question_rests_on_calibrated_tests_and_is_in_the_manual(question):
    own = [test for cls in table_classes() if cls.name == question.table for test in cls.tests]
    assert set(question.tests) <= {test.name for test in own if test.kind == "calibrated"}
    assert question.step in {step.name for step in STEPS}
    assert BEST_FIGURES[question.key] in {x.title for each in CHAPTERS for x in each.figures}
    row = f"| `{question.key}` | {question.text} | {rounded(question.shown(question.worth_having))}"
    assert row in (ROOT / "docs" / "findings.md").read_text("utf-8")


def test_an_older_file_gets_the_findings_that_its_tables_support():
    findings = findings_of(nwb_theta.read(ROOT / "tests" / "fixtures" / "format-0.1.0.nwb"))
    findings = findings.set_index("key")
    assert findings.loc["components", "verdict"] == "found"
    assert findings.loc["sweeps", "verdict"] == "cannot tell"
    assert "Annotate the file again" in findings.loc["sweeps", "limit"]
