import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nwb_theta.analyses.catalogue import stored_tests, table_classes
from nwb_theta.effects import StoredTest

P_VALUE = re.compile(r"^p_|_p$|_p_values?$")


TESTING = [cls for cls in table_classes() if cls.name != "findings"]  # those restate the others


@pytest.mark.parametrize("cls", TESTING, ids=lambda cls: cls.__name__)
def test_every_p_value_is_an_effect(cls):
    """Those with further axes are maps, which show where the effect of their row lies."""
    stored = {x.name for x in cls.entries() if P_VALUE.search(x.name) and not x.dims}
    declared = {test.p for test in cls.tests if test.p}
    assert stored <= declared <= {entry.name for entry in cls.entries()}


def passes_calibration(name):
    """By the manual: a calibrated test met its target, and a paper's is not clearly above 5%."""
    page = (Path(__file__).parents[1] / "docs" / "calibration.md").read_text("utf-8")
    rows = [x for x in page.splitlines() if x.startswith(f"| {name}. Null")]
    lowest = [re.search(r"\| false [\d.]+% \(([\d.]+)-", row) for row in rows]
    return bool(rows) and all(
        row.endswith("| met |") or ("the paper's test" in row and low and float(low[1]) <= 5)
        for row, low in zip(rows, lowest, strict=True)
    )


@pytest.mark.parametrize("cls", TESTING, ids=lambda cls: cls.__name__)
def test_a_p_value_passes_calibration_and_a_p_paper_does_not(cls):
    names = {entry.name for entry in cls.entries()}
    passed = {p: [passes_calibration(x.name) for x in cls.tests if x.p == p] for p in names}
    assert all(passed.get("p_value", ()))
    assert "p_paper" not in names or not all(passed["p_paper"])
    if "significant" in names:  # whichever of the table's tests it rests on
        assert cls.tests and all(passes_calibration(test.name) for test in cls.tests)


def test_no_two_tests_share_a_name():
    declared = [test.name for cls in table_classes() for test in vars(cls).get("tests", ())]
    assert sorted(declared) == sorted(stored_tests())


def test_rows_read_as_effects():
    frame = pd.DataFrame({"band": ["slow", "fast"], "gain": [2.0, 3.0], "p_gain": [0.01, 0.2]})
    frame["bounds"] = [np.array([0.04, 3.96]), np.array([0, 6])]
    frame.attrs["n_cycles"] = 70
    test = StoredTest(
        name="gain",
        p="p_gain",
        kind="calibrated",
        where=lambda row: row.band == "slow",
        term="{band} gamma",
        estimate="gain",
        interval="bounds",
        n="n_cycles",
    )
    (effect,) = test.read("gains", {"gains": frame}, {"gain": "cm"})
    assert effect.key == ("gain", "", "slow gamma", -1, "")
    assert (effect.estimate, effect.unit, effect.p_value, effect.n) == (2, "cm", 0.01, 70)
    assert effect.error == pytest.approx(1, rel=1e-3)
    assert not list(test.read("gains", {"gains": frame.drop(columns="p_gain")}, {}))
