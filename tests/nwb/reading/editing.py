"""Rewriting parts of a simulated file with h5py, which allows what pynwb would refuse."""

import h5py
import numpy as np

LFP = "processing/ecephys/LFP/LFP"
POSITION = "processing/behavior/Position/position"
ELECTRODES = "general/extracellular_ephys/electrodes"
UNIX_S = 1_704_110_400.0


def put(group, name, values, **attributes):
    """Add or replace a dataset, keeping the attributes that it had."""
    values = np.asarray(values)
    kept = dict(group[name].attrs) if name in group else {}
    if name in group:
        del group[name]
    if values.dtype.kind == "U":
        values = values.astype(h5py.string_dtype())
    group.create_dataset(name, data=values).attrs.update(kept | attributes)
    return group[name]


def times_of(series):
    if "timestamps" in series:
        return series["timestamps"][:]
    start = series["starting_time"]
    return start[()] + np.arange(len(series["data"])) / start.attrs["rate"]


def stamp(series, times):
    series.pop("starting_time", None)
    put(series, "timestamps", times, unit="seconds", interval=1)


def duplicate(file, source, target, keep=slice(None)):
    """A copy of a series, or of some of its samples."""
    file.require_group(target.rpartition("/")[0])
    file.copy(source, target)
    copy = file[target]
    if "electrodes" in copy:
        copy["electrodes"].attrs["table"] = file[ELECTRODES].ref
    if keep != slice(None):
        stamp(copy, times_of(copy)[keep])
        put(copy, "data", copy["data"][keep])
    return copy


def volts_of(series):
    return series["data"][:] * float(series["data"].attrs["conversion"])


def add_column(table, name, values, **attributes):
    typed = {"neurodata_type": "VectorData", "namespace": "hdmf-common", "description": name}
    table.attrs["colnames"] = list(dict.fromkeys([*table.attrs["colnames"], name]))
    return put(table, name, values, **(typed | attributes))


def drop_column(table, name):
    table.attrs["colnames"] = [other for other in table.attrs["colnames"] if other != name]
    values = table[name][:]
    del table[name]
    table.pop(f"{name}_index", None)
    return values


def add_intervals(file, name, starts, stops, **columns):
    table = file.create_group(f"intervals/{name}")
    table.attrs.update(neurodata_type="TimeIntervals", namespace="core", description=name)
    table.attrs["colnames"] = ["start_time"]
    put(table, "id", np.arange(len(starts)))
    for column, values in {"start_time": starts, "stop_time": stops, **columns}.items():
        add_column(table, column, values)


def shift_clock(file, seconds):
    for path in (LFP, POSITION):
        if path in file:
            stamp(file[path], times_of(file[path]) + seconds)
    for path in ("units/spike_times", "intervals/epochs/start_time", "intervals/epochs/stop_time"):
        if path in file:
            file[path][:] = file[path][:] + seconds


def only_lfp(file):
    del file["units"], file["processing/behavior"], file["intervals"]


def without_lfp(file):
    del file["processing/ecephys"]


def with_signal(function, rate_hz, duration_s=40.0, times=None):
    """A change that makes the LFP `function(times)` volts, on each channel or on all four."""

    def change(file):
        clock = np.arange(int(duration_s * rate_hz)) / rate_hz if times is None else times
        volts = np.broadcast_to(function(clock).reshape(len(clock), -1), (len(clock), 4))
        put(file[LFP], "data", volts.astype("f4"), conversion=1.0)
        file[LFP]["starting_time"].attrs["rate"] = rate_hz

    return change


def as_wide_band(file, rate_hz=30_000, tone_hz=1330):
    """The same LFP as raw data, under a 3 mV tone that would alias to 80 Hz."""
    from scipy.signal import resample

    lfp = volts_of(file[LFP]).astype("f4")
    volts = resample(lfp, len(lfp) * rate_hz // 1250)
    volts += 3e-3 * np.sin(2 * np.pi * tone_hz * np.arange(len(volts)) / rate_hz)[:, None]
    put(file[LFP], "data", np.rint(volts / 1.95e-7).astype("i2"), conversion=1.95e-7)
    file[LFP]["starting_time"].attrs["rate"] = float(rate_hz)
    file.move(LFP, "acquisition/ElectricalSeries")
    del file["processing/ecephys"]


def with_artefacts(knocks_s=(), chewing_s=(), channels=slice(None)):
    """A change that adds a ringing 4 mV knock, or 3 s of rhythmic muscle noise, at each time."""

    def change(file):
        times, volts = times_of(file[LFP]), volts_of(file[LFP])
        added = np.zeros(len(times))
        for start in knocks_s:
            since = np.maximum(times - start, 0)
            added += 4e-3 * np.exp(-since / 0.05) * np.sin(2 * np.pi * 25 * since)
        muscle = np.random.default_rng(0).normal(0, 3e-4, len(times))
        for start in chewing_s:
            added += muscle * np.sin(5 * np.pi * times) ** 4 * (np.abs(times - start - 1.5) < 1.5)
        volts[:, channels] += added[:, None]
        put(file[LFP], "data", volts.astype("f4"), conversion=1.0)

    return change
