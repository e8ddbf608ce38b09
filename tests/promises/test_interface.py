import pytest

from nwb_theta import report
from nwb_theta.report.contents import CHAPTERS
from tests.promises.interface import breaks, present, recorded


def test_nothing_that_was_public_has_gone_or_changed():
    assert list(breaks(recorded(), present())) == []


def test_whatever_is_public_was_made_so_on_purpose():
    assert recorded() == present(), "Run python -m tools.regenerate"


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ("a b= * c=", False),
        ("a= b= d= * e= c=", False),
        ("a b * c=", True),
        ("a d= b= * c=", True),
        ("a * b= c=", True),
        ("a b= * c= d", True),
        ("a b=", True),
    ],
)
def test_a_changed_signature_breaks_programs_unless_it_only_grew(now, broken):
    old = {"f()": ["a", "b=", "*", "c="]}
    assert bool(list(breaks(old, {"f()": now.split()}))) == broken


def test_every_figure_is_a_public_function():
    drawn = {figure.plot for chapter in CHAPTERS for figure in chapter.figures}
    assert drawn <= {getattr(report, name) for name in report.__all__}
