from dataclasses import replace
from pathlib import Path

import pytest

import nwb_theta
from nwb_theta.nwb import schema
from nwb_theta.nwb.format_page import format_page


def test_the_committed_spec_is_the_generated_one():
    committed = {path.name: path.read_text("utf-8") for path in schema.SPEC_FOLDER.glob("*.yaml")}
    assert committed == schema.spec_files(), "Run python -m tools.regenerate"


def test_the_manual_describes_the_present_format():
    page = Path(__file__).parents[2] / "docs" / "format.md"
    assert page.read_text("utf-8") == format_page(), "Run python -m tools.regenerate"


def test_every_table_can_be_stored():
    types = schema.stored_types().values()
    assert [fault for stored in types for fault in schema.faults(stored)] == []
    assert {cls.name for cls in schema.table_classes()} == {stored.name for stored in types}


@pytest.mark.parametrize(
    "change",
    [
        {"name": "start"},
        {"name": "peak_time"},
        {"name": "state_index"},
        {"name": "spike_times", "ragged": True},
        {"name": "pair", "refers_to": "units", "dims": ("side",)},
    ],
)
def test_a_column_that_would_break_a_tool_is_named(change):
    cycles = schema.stored_types()["ThetaCycleTable"]
    entries = (*cycles.entries, replace(cycles.entries[0], **change))
    assert change["name"] in next(schema.faults(replace(cycles, entries=entries)))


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
