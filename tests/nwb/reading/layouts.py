"""The ways in which public files hold one and the same recording.

Layouts of different aspects can be combined, in the order of `ASPECTS`.
"""

import h5py
import numpy as np

from tests.nwb.reading.editing import (
    ELECTRODES,
    LFP,
    POSITION,
    add_column,
    add_intervals,
    drop_column,
    duplicate,
    put,
    stamp,
    times_of,
    volts_of,
)


def float_millivolts(file):
    put(file[LFP], "data", (volts_of(file[LFP]) * 1e3).astype("f4"), conversion=1e-3)


def microvolts_by_unit(file):
    put(file[LFP], "data", volts_of(file[LFP]) * 1e6, conversion=1.0, unit="uV")


def microvolts_by_unit_and_conversion(file):
    put(file[LFP], "data", volts_of(file[LFP]) * 1e6, conversion=1e-6, unit="microvolts")


def unsigned_with_offset(file):
    data = file[LFP]["data"]
    offset = -32768 * float(data.attrs["conversion"])
    put(file[LFP], "data", (data[:].astype(int) + 32768).astype(">u2"), offset=offset)


def channel_conversion(file):
    volts = volts_of(file[LFP])
    gains = 1e-7 * np.arange(1, volts.shape[1] + 1)
    put(file[LFP], "data", volts / gains, conversion=1.0)
    put(file[LFP], "channel_conversion", gains, axis=1)


def compressed(file):
    data = file[LFP]["data"]
    file[LFP].create_dataset("packed", data=data, chunks=(999, 3), compression="gzip")
    file[LFP]["packed"].attrs.update(data.attrs)
    del file[LFP]["data"]
    file[LFP].move("packed", "data")


def lfp_timestamps(file):
    stamp(file[LFP], times_of(file[LFP]))


def one_timestamp_too_many(file):
    stamp(file[LFP], np.r_[times_of(file[LFP]), 40.0])


def lfp_period_as_rate(file):
    file[LFP]["starting_time"].attrs["rate"] = np.float32(1 / 1250)


def _decoy(file, path):
    decoy = duplicate(file, LFP, path)
    put(decoy, "data", decoy["data"][:][::-1])
    return decoy


def spike_events_beside(file):
    _decoy(file, "processing/ecephys/LFP_spikes").attrs["neurodata_type"] = "SpikeEventSeries"


def raw_and_filtered_beside(file):
    raw = _decoy(file, "acquisition/ElectricalSeries")
    raw.pop("timestamps", None)
    put(raw, "starting_time", 0.0, rate=30_000.0)
    _decoy(file, "processing/ecephys/bands/band").parent.attrs["neurodata_type"] = "FilteredEphys"
    _decoy(file, "processing/ecephys/LFP/theta_lfp")


def one_series_under_two_paths(file):
    file["acquisition/probe_lfp_data"] = h5py.SoftLink(f"/{LFP}")
    file["acquisition/hard_link"] = file[LFP]


def earlier_results_beside(file):
    _decoy(file, "processing/theta/LFP")
    file.create_group("processing/theta/provenance").attrs["namespace"] = "ndx-theta"


def extension_subtype_and_no_cached_spec(file):
    file[LFP].attrs.update(neurodata_type="ProbeSeries", namespace="ndx-lab")
    file.create_group("general/lab").attrs.update(neurodata_type="LabData", namespace="ndx-lab")
    del file["specifications"], file.attrs[".specloc"]


def probe_vertical_position(file):
    table = file[ELECTRODES]
    add_column(table, "probe_vertical_position", drop_column(table, "rel_y").astype(int))
    add_column(table, "probe_horizontal_position", drop_column(table, "rel_x").astype(int))
    add_column(table, "y", np.arange(len(table["id"])) * 7.0)


def depth_in_millimetres(file):
    add_column(file[ELECTRODES], "rel_y", file[ELECTRODES]["rel_y"][:] / 1000)


def electrodes_without_group(file):
    drop_column(file[ELECTRODES], "group")


def electrodes_without_group_name(file):
    drop_column(file[ELECTRODES], "group_name")


def location_only_on_the_group(file):
    add_column(file[ELECTRODES], "location", ["unknown"] * len(file[ELECTRODES]["id"]))


def position_period_as_rate(file):
    file[POSITION]["starting_time"].attrs["rate"] = 0.02


def position_under_acquisition(file):
    file.move("processing/behavior/Position", "acquisition/position_sensor")


def xyz_in_cm_with_conversion_to_metres(file):
    cm = file[POSITION]["data"][:] * 100
    speed = duplicate(file, POSITION, "processing/behavior/Position/movement")
    put(speed, "data", np.hypot(*np.gradient(cm, axis=0).T) * 50, unit="cm/s")
    put(file[POSITION], "data", np.c_[cm, np.sin(cm[:, 0])], unit="cm", conversion=0.01)


def y_upwards(file):
    x, z = file[POSITION]["data"][:].T
    put(file[POSITION], "data", np.c_[x, 0.01 * np.sin(50 * x), z])


def two_leds_in_pixels_per_epoch(file):
    xy = file[POSITION]["data"][:]
    arm = 0.03 * np.c_[np.cos(np.arange(len(xy)) / 40), np.sin(np.arange(len(xy)) / 40)]
    put(file[POSITION], "data", np.c_[xy + arm, xy - arm] / 0.002, unit="pixels", conversion=0.002)
    duplicate(file, POSITION, f"{POSITION}_9", slice(None, 700))
    duplicate(file, POSITION, f"{POSITION}_10", slice(700, None))
    del file[POSITION]


def second_led_unused(file):
    xy = file[POSITION]["data"][:]
    put(file[POSITION], "data", np.c_[xy, 0 * xy])


def one_series_per_led(file):
    xy = file[POSITION]["data"][:]
    put(duplicate(file, POSITION, f"{POSITION}_sensor1"), "data", xy + 0.02)
    put(file[POSITION], "data", xy - 0.02)


def x_and_y_apart(file):
    for name, axis in zip("xy", file[POSITION]["data"][:].T, strict=True):
        put(duplicate(file, POSITION, f"{POSITION}_{name}"), "data", axis)
    del file[POSITION]


def a_series_per_tracker_column(file):
    x, y = file[POSITION]["data"][:].T
    columns = {"X": x + 0.02, "Y": y + 0.01, "x": x - 0.02, "y": y - 0.01, "PX": 0 * x + 40}
    for name, values in (columns | {"px": 0 * x + 12, "px_total": 0 * x + 52}).items():
        put(duplicate(file, POSITION, POSITION.replace("position", name)), "data", values)
    del file[POSITION]


def xloc_and_yloc_of_two_leds(file):
    for name, axis in zip("xy", file[POSITION]["data"][:].T, strict=True):
        for led, shift in [("", 0.02), ("2", -0.02)]:
            put(duplicate(file, POSITION, f"{POSITION}_{name}loc{led}"), "data", axis + shift)
    del file[POSITION]


def one_timestamp_too_few(file):
    stamp(file[POSITION], times_of(file[POSITION]))
    put(file[POSITION], "data", np.r_[file[POSITION]["data"], [[9, 9]]])


def x_and_y_as_plain_series(file):
    file[POSITION].attrs["neurodata_type"] = "TimeSeries"
    del file[POSITION]["reference_frame"]
    duplicate(file, POSITION, "processing/behavior/reward_position")
    x_and_y_apart(file)


def series_of_an_unused_led(file):
    put(duplicate(file, POSITION, f"{POSITION}_led2"), "data", 0 * file[POSITION]["data"][:])


def position_transposed(file):
    put(file[POSITION], "data", file[POSITION]["data"][:].T)


def pose_estimates(file):
    xy = file[POSITION]["data"][:]
    for part, shift in [("tail", 0.15), ("head", 0.0), ("left_ear", 0.01)]:
        series = duplicate(file, POSITION, f"processing/behavior/PoseEstimation/{part}")
        series.attrs.update(neurodata_type="PoseEstimationSeries", namespace="ndx-pose")
        put(series, "data", xy + shift)
        put(series, "confidence", np.full(len(xy), 0.9))
    del file["processing/behavior/Position"]


def direction_and_raw_pixels_beside(file):
    xy = file[POSITION]["data"][:]
    put(duplicate(file, POSITION, "processing/behavior/Compass/head"), "data", xy, unit="radians")
    put(duplicate(file, POSITION, "processing/behavior/EyeTracking/left"), "data", xy[::-1])
    put(duplicate(file, POSITION, "acquisition/camera"), "data", xy * 333, unit="pixels")


def units_under_processing(file):
    file.move("units", "processing/ecephys/sorted")


def unsorted_spikes_with_nan(file):
    ends = file["units/spike_times_index"][:].astype(int)
    trains = [np.r_[train[::-1], np.nan] for train in np.split(file["units/spike_times"][:], ends)]
    put(file["units"], "spike_times", np.concatenate(trains[:-1]))
    put(file["units"], "spike_times_index", ends + np.arange(len(ends)) + 1)


def tetrodes_as_text(file):
    groups = drop_column(file["units"], "electrode_group")
    add_column(file["units"], "tetrode", [file[group].name.split("/")[-1] for group in groups])


def epochs_in_a_label_column(file):
    table = file["intervals/epochs"]
    add_column(table, "label", drop_column(table, "tags").astype("S"))


def epochs_in_another_table(file):
    table = file["intervals/epochs"]
    starts, stops, tags = (table[name][:] for name in ("start_time", "stop_time", "tags"))
    add_intervals(file, "epoch intervals", starts, stops, epoch_type=tags.astype("S"))
    del file["intervals/epochs"]


ASPECTS = {
    "voltage": [
        float_millivolts,
        microvolts_by_unit,
        microvolts_by_unit_and_conversion,
        unsigned_with_offset,
        channel_conversion,
        compressed,
    ],
    "clock": [lfp_timestamps, one_timestamp_too_many, lfp_period_as_rate],
    "neighbours": [
        spike_events_beside,
        raw_and_filtered_beside,
        one_series_under_two_paths,
        earlier_results_beside,
        extension_subtype_and_no_cached_spec,
    ],
    "electrodes": [
        probe_vertical_position,
        depth_in_millimetres,
        electrodes_without_group,
        electrodes_without_group_name,
        location_only_on_the_group,
    ],
    "position": [
        position_period_as_rate,
        position_under_acquisition,
        xyz_in_cm_with_conversion_to_metres,
        y_upwards,
        two_leds_in_pixels_per_epoch,
        second_led_unused,
        one_series_per_led,
        x_and_y_apart,
        a_series_per_tracker_column,
        xloc_and_yloc_of_two_leds,
        one_timestamp_too_few,
        x_and_y_as_plain_series,
        series_of_an_unused_led,
        position_transposed,
        pose_estimates,
        direction_and_raw_pixels_beside,
    ],
    "units": [units_under_processing, unsorted_spikes_with_nan, tetrodes_as_text],
    "epochs": [epochs_in_a_label_column, epochs_in_another_table],
}
