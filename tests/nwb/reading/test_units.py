import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nwb_theta.errors import ThetaError
from tests.nwb.reading.comparing import assert_same_spikes, load
from tests.nwb.reading.editing import ELECTRODES, add_column, drop_column, put


def test_cell_types_are_kept_as_written_and_noise_is_left_out(rewritten, clean):
    def label(file):
        add_column(file["units"], "CellType", ["Narrow Interneuron", "unknown", *["pyr"] * 8])
        add_column(file["units"], "quality", [*["good"] * 9, "Noise"])

    units = load(rewritten(label)).units
    assert units.cell_type[:3].tolist() == ["Narrow Interneuron", "", "pyr"]
    assert_array_equal(units.spike_times[8], clean.units.spike_times[8])
    assert not len(units.spike_times[9])
    assert not units.observed[9]


def test_observation_intervals(rewritten, clean):
    def observe(file):
        put(file["units"], "obs_intervals", [[0.0, 10.0], [20.0, 30.0]])
        put(file["units"], "obs_intervals_index", [2] * 10)

    units, train = load(rewritten(observe)).units, clean.units.spike_times[0]
    assert units.observed[0].duration == pytest.approx(20)
    assert_array_equal(units.spike_times[0], train[(train // 10) % 2 == 0])
    assert units.observed[1].duration == np.inf


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"electrodes": [3, 2, 0], "electrodes_index": [2, 3, *[3] * 8]}, ["b", "a", ""]),
        ({"peak_channel_id": [13, 10, *[99] * 8]}, ["b", "a", ""]),
        ({}, ["", "", ""]),
    ],
)
def test_links_from_units_to_tetrodes(rewritten, columns, expected):
    def link(file):
        put(file[ELECTRODES], "id", [10, 11, 12, 13])
        add_column(file[ELECTRODES], "group_name", ["a", "a", "b", "b"])
        drop_column(file["units"], "electrode_group")
        for name, values in columns.items():
            put(file["units"], name, values)

    assert load(rewritten(link)).units.group[:3].tolist() == expected


def test_two_sortings_are_named_and_the_parameter_settles_it(rewritten, clean):
    def two(file):
        other = file.create_group("processing/ecephys/kilosort")
        for name, values in {"id": [0], "spike_times": [1.0], "spike_times_index": [1]}.items():
            put(other, name, values)
        file.move("units", "processing/ecephys/curated")

    path = rewritten(two)
    assert "curated, /processing/ecephys/kilosort" in load(path).missing["units"]
    assert_same_spikes(load(path, {"units": {"table": "curated"}}), clean)


def test_time_in_which_no_spikes_were_recorded_is_unobserved(rewritten):
    def late(file):
        file["units/spike_times"][:] = file["units/spike_times"][:] / 2 + 20

    units = load(rewritten(late), {"units": {"max_silence_s": 10}}).units
    assert units.observed[0].contains([10, 30]).tolist() == [False, True]
    assert all(o.contains(t).all() for o, t in zip(units.observed, units.spike_times, strict=True))


@pytest.mark.parametrize(
    ("clock", "message"),
    [
        (lambda times: times + 1.7e9, "Only one of them is in Unix time"),
        (lambda times: times + 30, "Only 10 s are shared"),
        (lambda times: times * 1000, "seconds?"),
        (lambda times: times * 30_000, "not samples"),
    ],
)
def test_spikes_on_another_clock_are_reported(rewritten, clock, message):
    found = load(
        rewritten(lambda f: put(f["units"], "spike_times", clock(f["units/spike_times"][:])))
    )
    assert found.warned(message)


def test_too_many_units_are_refused(rewritten):
    with pytest.raises(ThetaError, match="20,000 units are more than the limit of 10,000"):
        load(rewritten(lambda file: put(file["units"], "id", np.arange(20_000))))


def test_repeated_ids_and_spikes_are_reported(rewritten, clean):
    def repeat(file):
        file["units/id"][1] = 0
        spikes = file["units/spike_times"]
        spikes[:] = np.repeat(spikes[::2], 2)[: len(spikes)]

    found = load(rewritten(repeat))
    for text in ("Ids repeat in /units", "share their time"):
        assert found.warned(text)
        assert not clean.warned(text)
