"""What sorters and converters write: quality labels, duplicates, auxiliary channels and poses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nwb_theta.analyses.cells import CellParameters, classify_cells
from tests.nwb.reading.comparing import load
from tests.nwb.reading.editing import ELECTRODES, LFP, POSITION, add_column, duplicate, put

GOOD, MUA, NOISE = "", "multi-unit", "noise"


def labelled(**columns):
    """A change that labels the first units so, and all the others like the first."""

    def change(file):
        for name, values in columns.items():
            add_column(file["units"], name, [*values, *values[:1] * (10 - len(values))])

    return change


@pytest.mark.parametrize(
    "columns",
    [
        {"quality": ["good", "mua", "noise"]},
        {"group": ["good", "mua", "noise"]},
        {"cluster_group": [2, 1, 0]},
        {"KSLabel": ["mua", "mua", "good"], "quality": ["good", "unsorted", "noise"]},
        {"bombcell_label": ["good", "non_soma", "noise"], "KSLabel": ["mua", "good", "good"]},
        {"bc_unitType": [1.0, 2.0, 0.0]},
        {"bc_unitType": ["GOOD", "MUA", "NOISE"]},
        {"unitrefine_prediction": ["sua", "mua", "noise"]},
        {"decoder_label": ["sua", "sua", "noise"], "default_qc": [True, False, False]},
        {"MUA": [False, True, False], "reject": [False, False, True]},
        {"curation_label": ["accept", "accept,mua", "noise,reject"]},
        {"label": [1, 2 / 3, 0], "ks2_label": ["good"] * 3, "is_noise": [False, False, True]},
    ],
    ids="+".join,
)
def test_each_tools_labels(rewritten, clean, columns):
    units = load(rewritten(labelled(**columns))).units
    assert units.quality[:3].tolist() == [GOOD, MUA, NOISE]
    assert_array_equal(units.spike_times[1], clean.units.spike_times[1])
    assert not len(units.spike_times[2])
    assert_array_equal(units.group, clean.units.group)


def test_only_single_units_are_principal_cells(rewritten):
    path = rewritten(labelled(quality=["good", "mua", "noise"], cell_type=["pyramidal"]))
    units = load(path).units
    assert classify_cells(units).principal[:3].tolist() == [True, False, False]
    named = classify_cells(units, CellParameters(principal_ids=(1, 2)))
    assert named.principal[:3].tolist() == [True, True, False]
    assert load(path, {"units": {"multi_unit_labels": []}}).units.quality[1] == GOOD


def test_other_labels_say_nothing_of_quality(rewritten):
    path = rewritten(labelled(label=[0, 1, 2], quality=[0.1, 0.33], tags=["place cell", "tagged"]))
    assert not any(load(path).units.quality)


def sorting_of(trains, **properties):
    from spikeinterface.core import NumpySorting

    frames = {unit: np.rint(np.sort(train) * 3e4).astype(int) for unit, train in enumerate(trains)}
    sorting = NumpySorting.from_unit_dict(frames, 3e4)
    for name, values in properties.items():
        sorting.set_property(name, values)
    return sorting


def test_a_sortings_labels_count_too(clean):
    sorting = sorting_of(clean.units.spike_times[:3], quality=["good", "mua", "noise"])
    units = load(None, units=sorting).units
    assert units.quality.tolist() == [GOOD, MUA, NOISE]
    assert not len(units.spike_times[2])


def test_a_cell_sorted_twice_counts_once():
    rng = np.random.default_rng(0)
    cell, other, hash_ = (rng.uniform(1, 100, count) for count in (300, 300, 20_000))
    again = np.r_[cell[:220] + rng.normal(0, 1e-4, 220), rng.uniform(1, 100, 40)]
    partner = np.r_[other[:90], other[90:] + 0.003]  # driven by it, and no copy
    impure = np.r_[other, rng.uniform(1, 100, 200)]
    trains = [again, cell, other, partner, hash_, impure]
    sorting = sorting_of(trains, quality=["good"] * 4 + ["mua"] * 2)
    found = load(None, units=sorting)
    assert found.choice("units sorted twice") == "0 (as 1), 5 (as 2)"
    assert [len(train) for train in found.units.spike_times] == [0, 300, 300, 300, 20_000, 0]
    kept = load(None, {"units": {"max_shared_spikes": 1}}, units=sorting)
    assert all(map(len, kept.units.spike_times))


@pytest.mark.parametrize("name", ["AUX1", "ADC2", "imec0.lf#SY0", "ANALOG-IN-1", "accel_x", None])
def test_an_accelerometer_is_no_electrode(rewritten, name):
    def add(file):
        data = file[LFP]["data"][:]
        data[:, 3] = data[:, 0] * 2.0
        put(file[LFP], "data", data)
        if name:
            add_column(file[ELECTRODES], "channel_name", ["CH1", "CH2", "CH3", name])
        else:
            put(file[LFP], "channel_conversion", [1.0, 1.0, 1.0, 192.0])

    found = load(rewritten(add))
    assert found.lfp.electrodes.bad.tolist() == [False, False, False, True]
    assert np.isnan(found.lfp.electrodes.depth_um[3])
    assert found.choice("channels that are no electrodes") == "3"


def test_the_name_of_a_rig_marks_no_channel(rewritten):
    path = rewritten(lambda file: add_column(file[ELECTRODES], "group_name", ["Digital Lynx"] * 4))
    assert not load(path).lfp.electrodes.bad.any()


@pytest.mark.parametrize(
    ("own", "partner"),
    [("Implanted/head", "Other/head"), ("A/nose", "B/head"), ("P/mouse1_head", "P/mouse2_head")],
)
def test_several_animals_are_named_and_the_user_chooses(rewritten, clean, own, partner):
    own, partner = (f"/processing/behavior/{name}" for name in (own, partner))

    def track(file):
        for path, lag in [(own, 0), (partner, 10)]:
            series = duplicate(file, POSITION, path)
            put(series, "data", np.roll(series["data"], lag, axis=0))
            put(series, "confidence", np.ones(len(series["data"])))
        del file[POSITION]

    path = rewritten(track)
    for named in (None, f"{own},{partner}"):
        reason = load(path, position=named).missing["position"]
        assert f"--position {own}" in reason and f"--position {partner}" in reason
    assert_allclose(load(path, position=own).position.xy_cm, clean.position.xy_cm)
