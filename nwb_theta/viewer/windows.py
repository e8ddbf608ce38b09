"""What each panel shows of a few seconds, as columns for bokeh. Nothing outside them is read."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import fft

from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.signal import Signal
from nwb_theta.viewer.session import Session

Columns = dict[str, Any]

THETA_HZ = (5.0, 12.0)
LOWEST_HZ = 15.0
_MARGIN_S = 0.5
_MOST_PIXELS = 1000
_FREQUENCIES = 40
_WAVELET_CYCLES = 5.0
_MICRO = 1e6


def trace(session: Session, start_s: float, stop_s: float) -> Columns:
    """Read the reference channel and its theta band, in µV, with NaN between stretches."""
    rate_hz, parts = session.recording.require_lfp().grid.rate_hz, [np.empty((3, 0))]
    for times, volts in _reference(session, start_s, stop_s):
        hz = fft.rfftfreq(2 * len(volts), 1 / rate_hz)
        gain = 1 / (1 + (hz / THETA_HZ[1]) ** 8) * (hz**8 / (hz**8 + THETA_HZ[0] ** 8))
        theta = fft.irfft(fft.rfft(volts - volts.mean(), 2 * len(volts)) * gain)[: len(volts)]
        shown = np.array([times, volts * _MICRO, (theta + volts.mean()) * _MICRO])
        parts += [shown[:, (times >= start_s) & (times <= stop_s)], np.full((3, 1), np.nan)]
    return dict(zip(("time", "lfp", "theta"), np.hstack(parts), strict=True))


def highest_hz(session: Session) -> float:
    return min(250.0, session.recording.require_lfp().bandwidth_hz)


def spectrogram(session: Session, start_s: float, stop_s: float) -> Columns:
    """Compute wavelet amplitude over each frequency's median in the window, on a log2(Hz) axis."""
    rate_hz, images = session.recording.require_lfp().grid.rate_hz, []
    centres = np.geomspace(LOWEST_HZ, highest_hz(session), _FREQUENCIES)[:, None]
    for times, volts in _reference(session, start_s, stop_s):
        size = fft.next_fast_len(len(volts))
        hz = fft.fftfreq(size, 1 / rate_hz)
        wavelets = np.exp(-0.5 * (_WAVELET_CYCLES * (hz / centres - 1)) ** 2, dtype=np.float32)
        spectrum = fft.fft(volts - volts.mean(), size)
        amplitude = np.abs(fft.ifft(spectrum * wavelets))[:, : len(volts)]
        typical = np.median(amplitude[:, ::8], axis=1, keepdims=True) + np.finfo(np.float32).tiny
        images.append(_image(amplitude / typical, times, np.log2(centres[:, 0])))
    return _images(images)


def currents(session: Session, start_s: float, stop_s: float) -> Columns:
    """Compute the current source density, scaled so that 99% of it lies within ±1."""
    assert session.currents is not None
    csd, depths = session.currents
    images = []
    for times, values in _stretches(csd, start_s, stop_s):
        values = values - values.mean(axis=0)
        scale = np.quantile(np.abs(values[::4]), 0.99) + np.finfo(np.float32).tiny
        images.append(_image(values.T / scale, times, depths))
    return _images(images)


def spikes(session: Session, start_s: float, stop_s: float) -> Columns:
    units, (order, with_fields) = session.recording.require_units(), session.unit_order
    trains = [
        train[slice(*np.searchsorted(train, [start_s, stop_s]))]
        for train in (units.spike_times[unit] for unit in order)
    ]
    rank = np.repeat(np.arange(len(order)), list(map(len, trains)))
    shade = np.where(rank < with_fields, rank / max(with_fields - 1, 1), np.nan)
    return {"time": np.concatenate(trains), "rank": rank, "shade": shade}


def speed(session: Session, start_s: float, stop_s: float) -> Columns:
    times = np.linspace(start_s, stop_s, _MOST_PIXELS)
    return {"time": times, "speed": session.recording.require_position().speed_at(times)}


def intervals(session: Session, start_s: float, stop_s: float, table: str) -> Columns:
    rows = session.results.rows_between(table, start_s, stop_s)
    return {"start": rows["start_time"].to_numpy(), "stop": rows["stop_time"].to_numpy()}


def posteriors(session: Session, start_s: float, stop_s: float) -> Columns:
    """Read each sequence's decoded positions, every window scaled to its own peak."""
    results, images = session.results, []
    places, window_s, step_s = (
        results.constant("sequences", name) for name in ("positions", "window", "step")
    )
    even = np.linspace(places[0], places[-1], 2 * len(places))  # a maze's arms have gaps between
    nearest = np.abs(even[:, None] - places).argmin(axis=1)
    for row, first_s in results.rows_between("sequences", start_s, stop_s)["start_time"].items():
        posterior = np.nan_to_num(results.posterior(row)).T
        if posterior.shape[1] > 1:
            centres = first_s + window_s / 2 + step_s * np.arange(posterior.shape[1])
            contrast = posterior - posterior.min(axis=0)  # so a window without spikes stays blank
            images.append(_image((contrast / (posterior.max(0) + 1e-12))[nearest], centres, even))
    return _images(images)


def place(session: Session, start_s: float, stop_s: float) -> Columns:
    """Read the animal's position along the track."""
    times, places = session.results.series_between("linear_position", start_s, stop_s)
    if not len(times):  # format 0.1.0 has it for each sequence only
        rows = session.results.rows_between("sequences", start_s, stop_s)
        times = ((rows["start_time"] + rows["stop_time"]) / 2).to_numpy()
        places = np.asarray(rows.get("position", times * np.nan))
    return {"time": times, "place": places}


def _reference(session: Session, start_s: float, stop_s: float) -> Iterator[tuple[Floats, Floats]]:
    channel = session.recording.require_lfp().channel(session.reference_channel)
    return _stretches(channel, start_s - _MARGIN_S, stop_s + _MARGIN_S)


def _stretches(signal: Signal, start_s: float, stop_s: float) -> Iterator[tuple[Floats, Floats]]:
    """Yield the times and values of each gap-free part."""
    for bounds in signal.grid.intervals & Intervals.of(start_s, stop_s):
        first, last = signal.grid.index(np.add(bounds, np.array([0.25, -0.75]) / signal.rate_hz))
        if 0 <= first < last:
            samples = slice(int(first), int(last) + 1)
            yield signal.grid.times(samples), signal.values[samples]


def _image(values: Floats, times: Floats, levels: Floats) -> tuple[Any, ...]:
    """Thin (level, time) values to the screen's width, with each pixel centred on its sample."""
    step = -(-len(times) // _MOST_PIXELS)
    values = np.ascontiguousarray(values[:, ::step], np.float32)
    wide, high = step * (times[1] - times[0]), np.ptp(levels) / (len(levels) - 1)
    corner = times[0] - wide / 2, levels[0] - high / 2
    return values, *corner, wide * values.shape[1], high * len(levels)


def _images(images: list[tuple[Any, ...]]) -> Columns:
    names = ("image", "x", "y", "dw", "dh")
    return {name: [image[index] for image in images] for index, name in enumerate(names)}
