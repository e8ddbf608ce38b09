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


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"location": ["EC", "unknown", *["CA3"] * 8]}, ["EC", "", "CA3"]),
        ({"location": np.ones((10, 2))}, ["", "", ""]),
        ({"peak_channel_id": [13, 10, *[99] * 8]}, ["CA1", "VISp", ""]),
        (
            {"electrodes": [2, 3, 0, 1, 2], "electrodes_index": [2, 3, *[5] * 8]},
            ["CA1", "VISp", ""],
        ),
        (
            {
                "electrodes": [1, 2] * 10,
                "electrodes_index": np.arange(2, 22, 2),
                "waveform_mean": [[[0, 0], [-1, -5]], *[[[0, 0], [-5, -1]]] * 9],
            },
            ["CA1", "LP", "LP"],
        ),
        ({"brain_area": ["PFC", *[""] * 9], "peak_channel": [13] * 10}, ["PFC", "CA1", "CA1"]),
    ],
)
def test_areas_along_a_probe(rewritten, columns, expected):
    def link(file):
        put(file[ELECTRODES], "id", [10, 11, 12, 13])
        on_the_probe(file)
        add_column(file[ELECTRODES], "location", ["VISp", "LP", "CA1", "CA1"])
        for name, values in columns.items():
            put(file["units"], name, values)

    assert load(rewritten(link)).units.area[:3].tolist() == expected


def on_the_probe(file):
    groups = [file[ELECTRODES]["group"][0]] * 10
    file["units/electrode_group"][:] = groups


def test_the_area_of_a_tetrode_and_of_a_named_column(rewritten, clean):
    def place(file):
        on_the_probe(file)
        add_column(file[ELECTRODES], "location", ["CA3"] * 4)
        add_column(file["units"], "histology", ["DG"] * 10)

    assert clean.choice("areas of the units") == "10 CA1"
    path = rewritten(place)
    assert load(path).choice("areas of the units") == "10 CA3"
    assert load(path, {"units": {"area_column": "histology"}}).choice("areas") == "10 DG"


def each_train(change, units=range(10)):
    def rewrite(file):
        trains = np.split(file["units/spike_times"][:], file["units/spike_times_index"][:-1])
        changed = [change(train) if unit in units else train for unit, train in enumerate(trains)]
        file["units/spike_times"][:] = np.concatenate(changed)

    return rewrite


@pytest.mark.parametrize("period_s", [20, 5])
def test_a_clock_that_restarts_is_named(rewritten, period_s):
    path = rewritten(each_train(lambda train: train % period_s))
    assert "restart, from about" in load(path).missing["units"]
    assert load(path, {"units": {"sort_restarts": True}}).warned("restart")


def test_two_merged_clusters_are_sorted_with_a_warning(rewritten, clean):
    found = load(rewritten(each_train(lambda train: np.r_[train[::2], train[1::2]], units=[4])))
    assert_same_spikes(found, clean)
    assert found.warned("units 4 restart")


@pytest.mark.parametrize(
    "disorder",
    [
        np.random.default_rng(0).permutation,
        lambda train: np.roll(train, len(train) // 3),
        lambda train: np.r_[np.delete(train, np.s_[::25]), train[::25]],
    ],
    ids=["shuffled", "parts swapped", "a few at the end"],
)
def test_mere_disorder_is_no_restart(rewritten, clean, disorder):
    found = load(rewritten(each_train(disorder)))
    assert_same_spikes(found, clean)
    assert not found.warnings
