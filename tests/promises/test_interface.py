import pytest

from nwb_theta import report
from nwb_theta.report.contents import CHAPTERS
from tests.promises.interface import breaks, deliberate, present, recorded, unlisted_breaks


def test_nothing_that_was_released_has_gone_or_changed_unless_it_is_listed():
    assert unlisted_breaks() == []


def test_each_listed_break_is_real_and_has_an_upgrade_step():
    assert set(deliberate()) <= set(breaks(recorded(), present()))
    assert [broken for broken, remedy in deliberate().items() if not remedy] == []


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
