"""Spectra around the events of an intervals table, such as trains of light."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nwb_theta.analyses.coupling.parameters import CouplingParameters, SpectraParameters
from nwb_theta.analyses.coupling.sampling import common_grid
from nwb_theta.analyses.coupling.signal_names import signal_item
from nwb_theta.analyses.coupling.spectra import FREQUENCY, frequency_axis
from nwb_theta.effects import Row, StoredTest
from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.numerics.arrays import Bools, Floats, Texts
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.multitaper import multitaper_power
from nwb_theta.numerics.signal import Signal
from nwb_theta.recording import Events
from nwb_theta.tables import Table, column, constant

_SLACK = 0.01  # of a window, for events whose timing is not exact
_ABOVE_THETA_HZ = 20.0


def _change_in_events(band: str, band_hz: tuple[float, float]) -> StoredTest:
    """Declare each signal's change in a band's power, which the paper tests across animals."""

    def decibels(row: Row) -> Floats:
        table, frequencies = row.tables["event_spectra"], np.asarray(row.frequencies)
        events = table[(table["signal"] == row.signal) & table["has_theta"]]
        inside = (frequencies >= band_hz[0]) & (frequencies <= band_hz[1])
        pairs = zip(events["power_during"], events["power_after"], strict=True)
        ratios = np.array([on[inside].sum() / max(off[inside].sum(), 1e-30) for on, off in pairs])
        return 10 * np.log10(ratios[ratios > 0])

    def is_read(row: Row) -> bool:
        return bool(row.onset == row.tables["event_spectra"]["onset"].iloc[0]) and count(row) > 1

    def count(row: Row) -> int:
        return len(decibels(row))

    return StoredTest(
        f"{band} power in events",
        lambda row: decibels(row).mean(),
        p=None,
        where=is_read,
        measure="{signal}",
        term="during minus after",
        item=signal_item,
        unit="dB",
        error=lambda row: decibels(row).std(ddof=1) / np.sqrt(count(row)),
        degrees_of_freedom=lambda row: count(row) - 1,
        n=count,
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class EventSpectra(Table):
    """Multitaper spectra around events (López-Madrona et al. 2020), per event and signal.

    A window that meets a gap is NaN, and so is one with an artefact, from 20 Hz up.
    """

    name = "event_spectra"
    nwb_type = "EventSpectrumTable"
    tests = (_change_in_events("theta", (6, 10)), _change_in_events("slow gamma", (30, 60)))

    onset: Floats = column("When the event starts", "s")
    offset: Floats = column("When it stops", "s")
    signal: Texts = column("The reference, a generator or an electrode")
    power_before: Floats = column("In the window that ends at onset", "V²/Hz", dims=FREQUENCY)
    power_during: Floats = column("In the window that starts at onset", "V²/Hz", dims=FREQUENCY)
    power_after: Floats = column("In the window that starts at offset", "V²/Hz", dims=FREQUENCY)
    has_theta: Bools = column("Whether this signal passes the theta/delta gate before and after")
    frequencies: Floats = constant("The frequency axis", "Hz", dims=FREQUENCY)


def spectra_around(
    signals: Mapping[str, Signal],
    events: Events,
    parameters: SpectraParameters | None = None,
    gate: CouplingParameters | None = None,
    bandwidth_hz: float = np.inf,
    artefacts: Intervals | None = None,
) -> EventSpectra:
    """Estimate multitaper spectra around each event whose first window is recorded whole."""
    parameters, gate = parameters or SpectraParameters(), gate or CouplingParameters()
    grid = common_grid(signals.values())
    length, frequencies, kept = frequency_axis(grid.rate_hz, parameters, bandwidth_hz)
    starts = np.c_[events.starts - parameters.window_s, events.starts, events.stops]
    first = grid.index(starts)
    whole = (first >= 0) & (first + length <= grid.offsets[grid.intervals.index(starts) + 1])
    used = whole[:, 1]
    if not used.any():
        raise NotApplicableError(
            f"There are no event spectra: no event is followed by {parameters.window_s:g} s of "
            "LFP in the time analysed. Check spectra.events, or lower spectra.window_s."
        )
    _warn_of_mixed_windows(events, starts[used], parameters.window_s)
    first, whole = first[used], whole[used]
    power: Floats = np.full((3, len(first), len(signals), len(frequencies)), np.nan, np.float32)
    for event, window in np.argwhere(whole):
        samples = slice(first[event, window], first[event, window] + length)
        values = np.stack([signal.values[samples] for signal in signals.values()])
        spectra = multitaper_power(values, grid.rate_hz, parameters.time_bandwidth)
        power[window, event] = spectra[:, kept]
    if artefacts:
        touched = artefacts.time_in(starts[used].T, starts[used].T + parameters.window_s) > 0
        power[touched, :, np.searchsorted(frequencies, _ABOVE_THETA_HZ) :] = np.nan
    power = power.reshape(3, -1, len(frequencies))
    theta, delta = (
        power[::2, :, (frequencies >= low) & (frequencies <= high)].sum(axis=-1)
        for low, high in (gate.theta_band_hz, gate.delta_band_hz)
    )
    return EventSpectra(
        onset=np.repeat(events.starts[used], len(signals)),
        offset=np.repeat(events.stops[used], len(signals)),
        signal=np.tile(list(signals), len(first)),
        power_before=power[0],
        power_during=power[1],
        power_after=power[2],
        has_theta=np.all(theta > gate.min_theta_delta_ratio * delta, axis=0),
        frequencies=frequencies,
    )


def _warn_of_mixed_windows(events: Events, starts: Floats, window_s: float) -> None:
    """Warn of windows that mix event and baseline. `starts` is (event, before/during/after)."""
    inside = Intervals.of(events.starts, events.stops)
    covered = (
        times.covers(start + _SLACK * window_s, start + (1 - _SLACK) * window_s)
        for times, start in zip((~inside, inside, ~inside), starts.T, strict=True)
    )
    if mixed := np.sum(~np.all(list(covered), axis=0)):
        warn(
            f"{mixed} of {len(starts)} events are shorter than {window_s:g} s or closer than that "
            "to another, so their spectra mix event and baseline. Lower spectra.window_s, or name "
            "a table with one row for each train."
        )
