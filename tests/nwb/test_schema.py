import doctest
from dataclasses import replace
from pathlib import Path

import pytest

import nwb_theta
from nwb_theta.analyses.catalogue import table_classes
from nwb_theta.nwb.main_types import MAIN_TYPES
from nwb_theta.nwb.stored_types import stored_types
from tools.format_page import format_page
from tools.spec import SPEC_FOLDER, faults, spec_files


def test_the_committed_spec_is_the_generated_one():
    committed = {path.name: path.read_text("utf-8") for path in SPEC_FOLDER.glob("*.yaml")}
    assert committed == spec_files(), "Run python -m tools.regenerate"


def test_the_manual_describes_the_present_format():
    page = Path(__file__).parents[2] / "docs" / "format.md"
    assert page.read_text("utf-8") == format_page(), "Run python -m tools.regenerate"


def test_every_table_can_be_stored():
    types = stored_types().values()
    assert [fault for stored in types for fault in faults(stored)] == []
    assert {cls.name for cls in table_classes()} == {stored.name for stored in types}


@pytest.mark.parametrize(
    "change",
    [
        {"name": "start"},
        {"name": "peak_time"},
        {"name": "state_index"},
        {"name": "function"},
        {"name": "x" * 64},
        {"name": "spike_times", "ragged": True},
        {"name": "pair", "refers_to": "units", "dims": ("side",)},
    ],
)
def test_a_column_that_would_break_a_tool_is_named(change):
    cycles = stored_types()["ThetaCycleTable"]
    entries = (*cycles.entries, replace(cycles.entries[0], **change))
    assert change["name"] in next(faults(replace(cycles, entries=entries)))


@pytest.mark.parametrize(
    ("name", "parent"),
    [
        ("ThetaCycleTable", "TimeIntervals"),
        ("TSC", "DynamicTable"),
        ("GammaBasin", "DynamicTable"),
        ("DecodedSequence", "TimeIntervals"),
    ],
)
def test_the_types_are_pynwb_classes(name, parent):
    cls = getattr(nwb_theta, name)
    assert (cls.neurodata_type, cls.namespace) == (name, "ndx-theta")
    assert cls.__mro__[1].__name__ == parent


def test_an_unknown_type_is_no_attribute():
    assert not hasattr(nwb_theta, "NoSuchTable")


def test_a_type_with_the_name_of_a_core_type_is_named():
    clash = replace(stored_types()["TSC"], nwb_type="SweepTable")
    assert "NWB's own" in next(faults(clash))


@pytest.mark.parametrize("nwb_type", MAIN_TYPES)
def test_each_main_type_cites_its_paper_and_its_example_runs(nwb_type):
    docstring = getattr(nwb_theta, nwb_type).__doc__
    assert "https://doi.org/10." in docstring
    example = doctest.DocTestParser().get_doctest(docstring, {}, nwb_type, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert (failed, tried > 2) == (0, True)
