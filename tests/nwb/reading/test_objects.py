"""pynwb's objects as inputs, and metadata for inputs that have none."""

from datetime import UTC, datetime

import numpy as np
import pynwb
import pytest
from numpy.testing import assert_array_equal
from pynwb.behavior import SpatialSeries
from pynwb.ecephys import ElectricalSeries
from pynwb.misc import Units

from nwb_theta.errors import ThetaError
from nwb_theta.nwb.reading import Selection, open_recording
from nwb_theta.recording import Origin
from tests.nwb.reading import comparing
from tests.nwb.reading.comparing import assert_same, load
from tests.nwb.reading.editing import LFP, POSITION, duplicate, put
from tests.nwb.reading.layouts import microvolts_by_unit


def objects_of(nwbfile):
    return {
        "series": nwbfile.processing["ecephys"]["LFP"]["LFP"],
        "position": nwbfile.processing["behavior"]["Position"]["position"],
        "others": (nwbfile.units,),
    }


@pytest.fixture(scope="module")
def nwbfile(simulation):
    return simulation.to_nwbfile()


def test_objects_of_an_unwritten_file(nwbfile, clean):
    for source in (None, nwbfile):
        found = load(source, **objects_of(nwbfile))
        assert_same(found, clean)
        assert found.session == clean.session
        assert not found.warnings
        assert (found.lfp.origin == clean.lfp.origin) == (source is nwbfile)


def test_objects_read_from_a_file(rewritten, clean):
    path = rewritten(microvolts_by_unit, lambda file: duplicate(file, LFP, f"{LFP}_rival"))
    with pynwb.NWBHDF5IO(path) as io:
        given = objects_of(io.read())
        for source in (None, path):
            found = load(source, **given)
            assert_same(found, clean)
        assert (found.lfp.origin, found.units.origin) == (Origin(f"/{LFP}"), Origin("/units"))
    with pytest.raises(ThetaError, match="has been closed"):
        load(None, **given)


def test_containers_serve_as_their_series(nwbfile, clean):
    given = {key: x.parent for key, x in objects_of(nwbfile).items() if key != "others"}
    assert_same(load(None, units=nwbfile.units, **given), clean)


def test_only_the_objects_given_are_read(nwbfile):
    found = load(None, series=objects_of(nwbfile)["series"])
    assert (found.position, found.units) == (None, None)


def test_objects_that_belong_to_no_file(nwbfile, clean, clean_path):
    region = nwbfile.create_electrode_table_region([0, 1, 2, 3], "All")
    series = ElectricalSeries(name="mine", data=clean.volts, electrodes=region, rate=1250.0)
    position = SpatialSeries(
        name="xy", data=clean.position.xy_cm, timestamps=clean.position.times, unit="cm"
    )
    units = Units(name="units")
    for train in clean.units.spike_times[:3]:
        units.add_unit(spike_times=train)
    for source in (None, clean_path):
        found = load(source, series=series, position=position, others=(units,))
        comparing.assert_same_lfp(found, clean)
        comparing.assert_same_position(found, clean)
        assert len(found.units) == 3
        assert_array_equal(found.units.spike_times[2], clean.units.spike_times[2])
        assert_array_equal(found.lfp.electrodes.group, clean.lfp.electrodes.group)
        assert found.lfp.origin == Origin("/mine", "ElectricalSeries mine")
    assert (series.parent, position.parent, units.parent) == (None, None, None)


def test_a_series_is_read_lazily():
    class Watched(np.ndarray):
        def __getitem__(self, key):
            values = np.asarray(self)[key]
            sizes.append(values.size)
            return values

    sizes, volts = [], np.random.default_rng(0).normal(0, 1e-4, 500_000).view(Watched)
    series = pynwb.TimeSeries(name="wire", data=volts, unit="volts", rate=1250.0)
    with open_recording(None, Selection(series=series, stop=5)) as recording:
        recording.lfp.read(slice(None), [0])
    assert 0 < sum(sizes) < len(volts) / 10


@pytest.mark.parametrize(
    ("argument", "wrong", "message"),
    [
        ("series", "position", "series= takes an ElectricalSeries.*not the SpatialSeries"),
        ("position", "series", "position= takes a SpatialSeries.*not the ElectricalSeries"),
        ("units", "series", "units= takes a Units table"),
        ("series", np.zeros(3), "not an object of type ndarray"),
        ("others", (3,), "others= takes paths.*Units"),
    ],
)
def test_a_wrong_kind_is_told_which_kinds_fit(nwbfile, argument, wrong, message):
    value = objects_of(nwbfile)[wrong] if isinstance(wrong, str) else wrong
    with pytest.raises(ThetaError, match=message):
        load(nwbfile, **{argument: value})


def test_our_tables_in_a_module_do_not_hide_its_lfp(rewritten, clean):
    def add(file):
        cycles = file.create_group("processing/ecephys/my_cycles")
        cycles.attrs["namespace"] = "ndx-theta"
        for name, values in {"id": [0], "start_time": [1.0], "stop_time": [1.1]}.items():
            put(cycles, name, values)

    found = load(rewritten(add), position=POSITION)
    assert_same(found, clean)
    assert found.events["my_cycles"].stops.tolist() == [1.1]


def test_a_session_can_be_given(nwbfile):
    units = Units(name="units")
    units.add_unit(spike_times=[1.0, 2.0])
    start = datetime(2024, 5, 17, tzinfo=UTC)
    given = {"session_start_time": start, "lab": "Ours", "subject": {"subject_id": "rat3"}}
    session = load(None, units=units, session=given).session
    assert (session.start_time, session.reference_time) == (start, start)
    assert (session.details, session.subject) == ({"lab": "Ours"}, {"subject_id": "rat3"})
    for wrong, message in [
        ({"lab": "Ours"}, "needs a session_start_time"),
        (given | {"labb": ""}, "labb"),
        (given | {"subject": {"sex": 3}}, "subject takes .*sex"),
        ({"session_start_time": "Friday"}, "must be a datetime"),
    ]:
        with pytest.raises(ThetaError, match=message):
            load(None, units=units, session=wrong)
