"""However a file holds the recording, the same one is read, or a message says what to do."""

import h5py
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from nwb_theta.errors import ThetaError
from tests.nwb.reading import comparing
from tests.nwb.reading.comparing import assert_same, load
from tests.nwb.reading.editing import (
    ELECTRODES,
    LFP,
    POSITION,
    UNIX_S,
    add_column,
    add_intervals,
    drop_column,
    duplicate,
    put,
    shift_clock,
)
from tests.nwb.reading.layouts import ASPECTS

LAYOUTS = [layout for layouts in ASPECTS.values() for layout in layouts]


def test_the_clean_file_is_what_was_simulated(clean, simulation):
    planted = simulation.recording
    assert_allclose(clean.volts, planted.lfp.read(slice(0, 50_000), range(4)), atol=1.3e-7)
    comparing.assert_same_position(clean, planted)
    comparing.assert_same_spikes(clean, planted)
    assert_array_equal(clean.lfp.electrodes.depth_um, planted.lfp.electrodes.depth_um)
    assert_array_equal(clean.units.group, planted.units.group)
    assert planted.session.subject.items() <= clean.session.subject.items()
    assert clean.session.start_time == planted.session.start_time
    assert clean.session.details == planted.session.details
    assert clean.lfp.origin.path == f"/{LFP}"
    assert not clean.warnings


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
def test_each_layout_reads_as_the_clean_file(rewritten, clean, layout):
    found = load(rewritten(layout))
    assert_same(found, clean)
    assert bool(found.warnings) == ("period_as_rate" in layout.__name__)


@settings(max_examples=40, phases=[Phase.generate])
@given(st.tuples(*(st.sampled_from([*layouts, None]) for layouts in ASPECTS.values())))
def test_any_mixture_of_layouts_reads_as_the_clean_file(rewritten, clean, layouts):
    path = rewritten(*filter(None, layouts))
    assert_same(load(path), clean)
    path.unlink()


DAMAGE = {
    "delete": None,
    "empty": np.empty(0),
    "text": np.array(["a", "b"]),
    "scalar": np.float64(-1),
    "nan": np.full(4, np.nan),
    "cube": np.ones((4, 4, 4)),
}


@settings(max_examples=100, phases=[Phase.generate])
@given(st.data())
def test_a_damaged_file_never_gives_a_traceback_or_a_silent_misread(
    rewritten, clean, clean_path, data
):
    with h5py.File(clean_path) as file:
        paths = []
        file.visit(lambda path: None if path.startswith("specif") else paths.append(path))
    path, kind = data.draw(st.sampled_from(paths)), data.draw(st.sampled_from(list(DAMAGE)))

    def damage(file):
        if kind == "delete":
            del file[path]
        else:
            put(file, path, DAMAGE[kind])

    copy = rewritten(damage)
    try:
        found = load(copy)
    except ThetaError:
        return
    finally:
        copy.unlink()
    merely_earlier = path.endswith("starting_time") and kind == "scalar"
    if found.warnings or merely_earlier:
        return
    if found.lfp:
        comparing.assert_same_lfp(found, clean)
    if found.position:
        comparing.assert_same_position(found, clean)
    if found.units:
        comparing.assert_same_spikes(found, clean)


def test_unix_time(rewritten, clean):
    found = load(rewritten(lambda file: shift_clock(file, UNIX_S)))
    assert_same(found, clean, UNIX_S)
    assert not found.warnings


def test_channels_first(rewritten, clean):
    found = load(rewritten(lambda file: put(file[LFP], "data", file[LFP]["data"][:].T)))
    assert_same(found, clean)
    assert found.choice("axes") == "channel by time"


def test_a_subset_of_electrodes_whose_ids_are_not_rows(rewritten, clean):
    def change(file):
        put(file[ELECTRODES], "id", [850, 851, 900, 17])
        put(file[LFP], "data", file[LFP]["data"][:][:, [3, 1]])
        put(file[LFP], "electrodes", [3, 1])

    found = load(rewritten(change))
    assert found.lfp.electrodes.ids.tolist() == [17, 851]
    assert found.lfp.electrodes.rows.tolist() == [3, 1]
    assert_array_equal(found.lfp.electrodes.depth_um, clean.lfp.electrodes.depth_um[[3, 1]])
    assert_array_equal(found.volts, clean.volts[:, [3, 1]])


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("bad_electrode", [False, False, True, False]),
        ("bad_channel", ["False", "False", "True", "False"]),
        ("valid_data", [1, 1, 0, 1]),
        ("channel_labels", ["good", "good", "dead", "good"]),
    ],
)
def test_marks_of_bad_channels(rewritten, column, values):
    found = load(rewritten(lambda file: add_column(file[ELECTRODES], column, values)))
    assert found.lfp.electrodes.bad.tolist() == [False, False, True, False]
    assert found.choice("electrodes marked bad") == "2"


def test_depth_is_unknown_without_a_column_until_one_is_named(rewritten, clean):
    path = rewritten(
        lambda file: add_column(file[ELECTRODES], "dv", drop_column(file[ELECTRODES], "rel_y"))
    )
    assert np.isnan(load(path).lfp.electrodes.depth_um).all()
    assert_same(load(path, {"lfp": {"depth_column": "dv"}}), clean)
    with pytest.raises(ThetaError, match=r"no column ap .*dv"):
        load(path, {"lfp": {"depth_column": "ap"}})


def test_contact_numbers_in_place_of_depths_are_reported(rewritten):
    numbered = rewritten(lambda file: add_column(file[ELECTRODES], "rel_y", [0.0, 1, 2, 3]))
    assert load(numbered).warned("1 µm apart")


def test_a_malformed_table_of_trials_does_not_stop_the_reading(rewritten, clean):
    found = load(rewritten(lambda file: add_intervals(file, "trials", [1.0, 2.0], [3.0])))
    assert_same(found, clean)
    assert found.warned("/intervals/trials is malformed")


def second_probe(file):
    for path, channels in [(f"{LFP}_b", [2, 3]), (LFP, [0, 1])]:
        series = file[path] if path in file else duplicate(file, LFP, path)
        put(series, "data", series["data"][:, channels])
        put(series, "electrodes", channels)


def test_two_equal_candidates_are_named_and_the_option_settles_it(rewritten, clean):
    path = rewritten(second_probe)
    with pytest.raises(ThetaError, match=f"/{LFP}, /{LFP}_b.*--series"):
        load(path)
    for name in ("LFP_b", f"{LFP}_b", f"/{LFP}_b/"):
        assert_array_equal(load(path, series=name).volts, clean.volts[:, 2:])
    with pytest.raises(ThetaError, match=f"--series lfp_c was not found.*{LFP}_b"):
        load(path, series="lfp_c")


def test_the_series_in_ca1_is_preferred(rewritten):
    def places(file):
        add_column(file[ELECTRODES], "location", ["mPFC", "mPFC", "dCA1", "DG"])

    assert load(rewritten(second_probe, places)).choice("LFP") == f"/{LFP}_b"


def test_the_window_chooses_among_series(rewritten, clean):
    def by_epoch(file):
        second_probe(file)
        duplicate(file, LFP, f"{LFP}_early", slice(None, 42_600))
        duplicate(file, f"{LFP}_b", f"{LFP}_late", slice(42_400, None))
        del file[LFP], file[f"{LFP}_b"]

    found = load(rewritten(by_epoch), epoch="rest")
    assert_array_equal(found.volts, clean.volts[42_500:, 2:])


def test_samples_in_a_linked_file(rewritten, clean, clean_path):
    def link(name):
        def change(file):
            del file[LFP]["data"]
            file[LFP]["data"] = h5py.ExternalLink(name, f"{LFP}/data")

        return change

    assert_same(load(rewritten(link(clean_path.name))), clean)
    assert "linked file" in load(rewritten(link("gone.nwb"))).missing["lfp"]


def test_windows(clean_path, clean):
    found = load(clean_path, epoch="RUN", start=10, stop=99)
    assert list(found.window) == list(found.position.valid) == [(10, 34)]
    assert_array_equal(found.volts, clean.volts[12_500:42_500])
    assert all(np.all((train >= 10) & (train < 34)) for train in found.units.spike_times)
    assert load(clean_path, start=100).missing.keys() == {"lfp", "position", "units"}


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"epoch": "sleep"}, "no epoch sleep.*run, rest"),
        ({"epoch": "rest", "stop": 5}, "outside --start and --stop"),
        ({"start": 5, "stop": 5}, "before --stop"),
        ({"start": np.nan}, "before --stop"),
        ({"cm_per_unit": 0}, "above 0"),
        ({"position": "tail"}, f"not found.*{POSITION}"),
    ],
)
def test_impossible_selections(clean_path, selection, message):
    with pytest.raises(ThetaError, match=message):
        load(clean_path, **selection)


def test_other_tables_of_intervals(rewritten):
    def add(file):
        add_intervals(file, "sleep", [20.0, 2.0], [30.0, 8.0], state=["REM", "NREM"])
        add_intervals(file, "invalid_times", [24.0], [25.0])

    path = rewritten(add)
    found = load(path, epoch="REM")
    assert found.events["sleep"].starts.tolist() == [2, 20]
    assert list(found.lfp.grid.intervals) == [(20, 24), (25, 30)]
    kept = load(path, {"clock": {"skip_invalid_times": False}}, epoch="REM")
    assert list(kept.window) == [(20, 30)]
