"""The manual's list of published panels names only tables, columns and plots that exist."""

import re
from pathlib import Path

from nwb_theta import report
from nwb_theta.analyses.catalogue import table_classes

PAGE = (Path(__file__).parents[1] / "docs" / "methods" / "papers.md").read_text("utf-8")
SETTINGS = {"stages.periods", "spectra.events"}


def test_every_plot_exists():
    plots = set(re.findall(r"`(plot_\w+)`", PAGE))
    assert plots and not {name for name in plots if not hasattr(report, name)}


def test_every_column_and_leading_table_exists():
    columns = {f"{cls.name}.{x.name}" for cls in table_classes() for x in cls.entries()}
    named = set(re.findall(r"`(\w+\.\w+)`", PAGE)) - SETTINGS - {"nwb_theta.report"}
    assert named and named <= columns
    tables = set(re.findall(r"`(?!plot_)(\w+)`, `plot_", PAGE))
    assert tables and tables <= {cls.name for cls in table_classes()}
