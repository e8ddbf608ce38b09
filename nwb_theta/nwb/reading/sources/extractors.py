"""spikeinterface Recordings and Sortings as inputs."""

import sys
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Floats, Ints, Texts
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.nwb.reading.electrodes import CHANNEL_LABELS, auxiliary_channels
from nwb_theta.nwb.reading.lfp.voltages import SLOWEST_LFP_HZ, Traces, Voltages
from nwb_theta.nwb.reading.limits import MAX_CHANNELS, require_at_most
from nwb_theta.nwb.reading.options import LfpParameters, Request, UnitParameters
from nwb_theta.nwb.reading.sources.columns import AREA_COLUMNS, known
from nwb_theta.nwb.reading.sources.nodes import as_text
from nwb_theta.nwb.reading.timing import Timing
from nwb_theta.nwb.reading.units.links import report_areas
from nwb_theta.nwb.reading.units.quality import curated
from nwb_theta.nwb.reading.units.table import CELL_TYPE_COLUMNS, check_size, check_spikes
from nwb_theta.recording import Electrodes, Origin, Units
from nwb_theta.recording.clocks import ClockParameters


def extractor_stream(source: Any) -> Literal["lfp", "units"] | None:
    """Name the stream that a spikeinterface object supplies; None for any other object."""
    if "spikeinterface" not in sys.modules:  # then there is no such object, nor cause to load it
        return None
    from spikeinterface.core import BaseRecording, BaseSorting

    if isinstance(source, BaseRecording):
        return "lfp"
    return "units" if isinstance(source, BaseSorting) else None


def extractor_voltages(recording: Any, request: Request) -> Voltages:
    label, count = f"spikeinterface {type(recording).__name__}", recording.get_num_channels()
    require_at_most(count, MAX_CHANNELS, "channels", "Pass a selection of them.")
    if recording.get_sampling_frequency() < SLOWEST_LFP_HZ:
        raise NotApplicableError(f"The {label} is sampled too slowly for theta.")
    request.choose("LFP", label, "Given as an input.")
    places = np.full((count, 2), np.nan)
    if recording.has_channel_location():
        places = recording.get_channel_locations()
    bad = np.isin(_property(recording, count, "channel_labels"), ["dead", "noise"])
    bad |= _property(recording, count, "bad_channel") == "True"
    ids, names = (
        _ids(recording.get_channel_ids(), "electrode", request),
        _names(recording.channel_ids),
    )
    labels = [names, *(_property(recording, count, name) for name in CHANNEL_LABELS)]
    auxiliary = auxiliary_channels(ids, labels, recording.get_channel_gains(), request)
    places = np.where(auxiliary[:, None], np.nan, places)
    electrodes = Electrodes(
        ids,
        np.arange(count),
        _property(recording, count, "group_name", "group"),
        _property(recording, count, "brain_area"),
        bad | auxiliary,
        places[:, 1].astype(float),
        places[:, 0].astype(float),
        names=names,
    )
    series = [_traces(recording, index, request) for index in range(recording.get_num_segments())]
    return Voltages(series, electrodes, Origin("", label), label)


def _traces(recording: Any, segment: int, request: Request) -> Traces:
    ids, offset_s = recording.get_channel_ids(), _offset_s(request)
    rate_hz = request.parameters(LfpParameters).rate_hz
    if recording.has_time_vector(segment) and not rate_hz:
        timing = Timing.stamped(recording.get_times(segment), offset_s)
    else:
        size, start_s = recording.get_num_samples(segment), recording.get_start_time(segment)
        timing = Timing(size, rate_hz or recording.get_sampling_frequency(), start_s + offset_s)

    def read(samples: slice, channels: Sequence[int]) -> NDArray[Any]:
        start, stop, _ = samples.indices(timing.size)
        return np.asarray(recording.get_traces(segment, start, stop, ids[list(channels)]))

    return Traces(read, timing.corrected(request.correction("lfp")), *_scale(recording, request))


def _scale(recording: Any, request: Request) -> tuple[Floats, Floats]:
    ones = np.ones(recording.get_num_channels())
    if given := request.parameters(LfpParameters).volts_per_unit:
        return ones * given, ones * 0
    gains, offsets = recording.get_channel_gains(), recording.get_channel_offsets()
    if gains is None:
        reason = "The Recording has no gains. --set lfp.volts_per_unit=X overrides this."
        request.choose(
            "scale of the LFP", "microvolts", reason, "--set lfp.volts_per_unit", key_guess=True
        )
    return (
        1e-6 * ones * (1 if gains is None else gains),
        1e-6 * ones * (0 if offsets is None else offsets),
    )


def extractor_units(sorting: Any, request: Request) -> Units:
    label, ids = f"spikeinterface {type(sorting).__name__}", sorting.get_unit_ids()
    check_size(len(ids), 0)
    segments = range(sorting.get_num_segments())
    by_segment = [
        [sorting.get_unit_spike_train(unit, segment, return_times=True) for unit in ids]
        for segment in segments
    ]
    pooled = [np.concatenate([np.empty(0), *trains]) for trains in by_segment]
    spans = [(times.min(), times.max()) for times in pooled if len(times)]
    if not spans:
        raise NotApplicableError(f"The {label} holds no spikes.")
    if len(Intervals.of(*np.transpose(spans))) < len(spans) > 1:
        raise NotApplicableError(
            f"The segments of the {label} overlap in time. Register a recording that has their "
            "times, or pass one segment."
        )
    request.choose("units", label, "Given as an input.")
    by_unit = zip(*by_segment, strict=True)
    corrected = request.correction("spikes").applied
    trains = [corrected(np.sort(np.concatenate(parts)) + _offset_s(request)) for parts in by_unit]
    parameters = request.parameters(UnitParameters)
    column, area_column = parameters.cell_type_column, parameters.area_column
    areas = _property(sorting, len(ids), *([area_column] if area_column else AREA_COLUMNS))
    report_areas(areas, "their properties", request)
    units = Units(
        _ids(ids, "unit", request),
        tuple(trains),
        (Intervals.always(),) * len(ids),
        _property(sorting, len(ids), *([column] if column else CELL_TYPE_COLUMNS)),
        _property(sorting, len(ids), "group_name", "group"),
        Origin("", label),
        areas,
        _names(ids),
    )
    texts = partial(_property, sorting, len(ids))
    units = curated(units, sorting.get_property_keys(), texts, request)
    check_spikes(units, f"The {label}", request)
    return units


def _offset_s(request: Request) -> float:
    return request.parameters(ClockParameters).with_offset_s or 0.0


def _ids(ids: NDArray[Any], what: str, request: Request) -> Ints:
    try:
        return np.asarray(ids).astype(np.int64)
    except (ValueError, OverflowError):
        reason = f"NWB needs whole numbers as ids. Their names, from {ids[0]} on, are kept too."
        request.choose(f"{what} ids", "from 0, in order", reason)
        return np.arange(len(ids))


def _names(ids: NDArray[Any]) -> Texts:
    return np.array([str(one) for one in ids], str)


def _property(extractor: Any, count: int, *names: str) -> Texts:
    for name in names:
        if (values := extractor.get_property(name)) is not None and np.ndim(values) == 1:
            return np.array([known(as_text(value)) for value in values], dtype=str)
    return np.full(count, "")
