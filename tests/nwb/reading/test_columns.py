"""Every kind of column and of event table in the NWB and hdmf schemas, through every source."""

import numpy as np
import pynwb
import pytest
from hdmf.common import DynamicTable, EnumData, MeaningsTable
from hdmf_zarr import NWBZarrIO
from numpy.testing import assert_allclose
from pynwb.event import EventsTable

from nwb_theta.nwb.reading import open_recording
from nwb_theta.nwb.writing.session_copy import session_copy
from tests.nwb.reading.comparing import load
from tests.nwb.reading.editing import add_column, put
from tests.nwb.reading.zarr_stores import small_nwbfile

pytestmark = pytest.mark.filterwarnings("ignore:EnumData is experimental")


def add_enum(table, name, codes, elements):
    table.add_column(name, name, data=codes, enum=elements)
    assert isinstance(table[name], EnumData)


def with_every_kind():
    nwbfile = small_nwbfile()
    units, module = nwbfile.units, nwbfile.create_processing_module("lookup", "Small tables")
    add_enum(units, "quality", [1, 0], ["mua", "good"])
    add_enum(nwbfile.electrodes, "status", [0, 1], ["good", "dead"])
    add_enum(nwbfile.epochs, "task", [1], ["sleep", "forage"])
    module.add(areas := DynamicTable(name="areas", description="Areas"))
    areas.add_column("acronym", "Its name")
    for name in ("CA3", "DG"):
        areas.add_row(acronym=name)
    units.add_column("brain_area", "A region", data=[1, 0], table=areas)
    units.add_column("cell_type", "Codes", data=[2, 1])
    meanings = MeaningsTable(target=units["cell_type"], description="Types")
    for value, meaning in [(1, "pyramidal"), (2, "interneuron")]:
        meanings.add_row(value=value, meaning=meaning)
    units.add_meanings_table(meanings)
    units.add_column("bursts", "Doubly ragged", data=[[[1, 2], [3]], [[4]]], index=2)
    events = EventsTable(name="stimuli", description="Flashes")
    for start, duration, kind in [(2.0, np.nan, "off"), (0.5, 1.25, "light")]:
        events.add_event(timestamp=start, duration=duration, annotation=kind)
    nwbfile.add_events_table(events)
    return nwbfile


@pytest.fixture(params=["objects", "hdf5", "read objects", "zarr"])
def source(request, tmp_path):
    if request.param == "objects":
        yield with_every_kind()
        return
    path, kind = tmp_path / "kinds.nwb", NWBZarrIO if request.param == "zarr" else pynwb.NWBHDF5IO
    with kind(str(path), "w") as io:
        io.write(with_every_kind(), cache_spec=False)
    if request.param == "read objects":
        with kind(str(path)) as io:
            yield io.read()
    else:
        yield path


def test_codes_are_read_as_their_words_and_events_as_intervals(source):
    found = load(source)
    assert found.units.quality.tolist() == ["", "multi-unit"]
    assert found.units.area.tolist() == ["DG", "CA3"]
    assert found.units.cell_type.tolist() == ["interneuron", "pyramidal"]
    assert found.lfp.electrodes.bad.tolist() == [False, True]
    assert "forage" in found.epochs
    assert_allclose(found.events["stimuli"].starts, [0.5, 2])
    assert_allclose(found.events["stimuli"].stops, [1.75, 2])
    assert list(load(source, epoch="light").window) == [(0.5, 1.75)]


@pytest.mark.filterwarnings("ignore::nwb_theta.errors.ThetaWarning")
def test_a_results_file_keeps_every_column(source, tmp_path):
    with open_recording(source) as recording, pynwb.NWBHDF5IO(tmp_path / "out.nwb", "w") as io:
        io.write(session_copy(recording, "source"))
    assert not pynwb.validate(path=tmp_path / "out.nwb")
    with pynwb.NWBHDF5IO(tmp_path / "out.nwb") as io:
        units = io.read().units
        assert list(units["quality"][:]) == ["good", "mua"]
        assert list(units["brain_area"][:]) == ["DG", "CA3"]
        assert list(units["cell_type"][:]) == ["interneuron", "pyramidal"]
        assert [list(burst) for burst in units["bursts"][0]] == [[1, 2], [3]]
        assert list(io.read().electrodes["status"][:]) == ["good", "dead"]


def test_each_field_of_a_compound_is_copied(rewritten):
    peaks = np.array([(1.5, b"left")] * 10, [("amplitude", "f8"), ("side", "S4")])
    with open_recording(rewritten(lambda file: add_column(file["units"], "peak", peaks))) as found:
        units = session_copy(found, "source").units
    assert (units["peak_amplitude"].data[0], units["peak_side"].data[0]) == (1.5, "left")


def test_epochs_that_refer_to_series_and_events_given_as_an_object():
    nwbfile = small_nwbfile()
    nwbfile.add_trial(0.0, 1.0, timeseries=[nwbfile.acquisition["LFP"]])
    licks = EventsTable(name="licks", description="Licks")
    licks.add_event(timestamp=1.5)
    events = load(nwbfile, others=(licks,)).events
    assert (events["trials"].stops.tolist(), events["licks"].stops.tolist()) == ([1], [1.5])


def test_the_categories_of_an_aligned_table_hold_columns_too(rewritten):
    def align(file):
        curation = file["units"].create_group("curation")
        put(curation, "id", np.arange(10))
        put(curation, "quality", ["noise", *["good"] * 9])

    assert load(rewritten(align)).choice("units left out") == "0"
