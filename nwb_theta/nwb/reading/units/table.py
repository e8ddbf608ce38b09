"""Sorted units, wherever a file keeps them."""

from dataclasses import replace

import numpy as np

from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.nwb.reading.bounds import filled, report_open
from nwb_theta.nwb.reading.limits import MAX_HOURS, MAX_SPIKES, MAX_UNITS, require_at_most
from nwb_theta.nwb.reading.options import Request, UnitParameters
from nwb_theta.nwb.reading.sources.catalogue import Catalogue, listed
from nwb_theta.nwb.reading.sources.columns import Columns, first_known
from nwb_theta.nwb.reading.sources.nodes import Node
from nwb_theta.nwb.reading.units.links import Links
from nwb_theta.nwb.reading.units.quality import curated
from nwb_theta.nwb.reading.units.restarts import check_restarts, restart_of
from nwb_theta.recording import Units

CELL_TYPE_COLUMNS = ("cell_type", "putative_cell_type", "neuron_type", "unit_type", "cell_class")
_SMALLER = "Name a curated table with --set units.table=PATH."
_MOST_LABELS = 8  # per unit; a longer column holds waveforms, or a value for each spike
_BUSY_UNITS, _BUSY_SPIKES = 5, 200


def units_tables(file: Catalogue) -> list[Node]:
    return [node for node in file.tables_with("id", "spike_times") if len(Columns(node))]


def read_units(file: Catalogue, request: Request) -> Units | None:
    parameters = request.parameters(UnitParameters)
    if (node := _choose(file, request)) is None:
        return None
    table = Columns(node)
    spikes = table.column("spike_times")
    check_size(len(table), spikes.size)
    table.check_ids()
    bounds = table.bounds("spike_times")
    trains, observed, outside = [], _observed(table, file, request), 0
    jumps, correction = {}, request.correction("spikes")
    for unit in range(len(table)):
        train = np.ravel(spikes[bounds[unit] : bounds[unit + 1]]).astype(float) + file.offset_s
        train = correction.applied(train[np.isfinite(train)])
        if restart := restart_of(train):
            jumps[unit] = restart
        train = np.sort(train)
        trains.append(train[observed[unit].contains(train)])
        outside += len(train) - len(trains[-1])
    if outside > 0.01 * spikes.shape[0]:
        share = outside / spikes.shape[0]
        warn(f"{share:.0%} of the spikes lie outside their units' obs_intervals, and are left out.")
    chosen = parameters.cell_type_column
    columns = [table.require(chosen, "units.cell_type_column")] if chosen else CELL_TYPE_COLUMNS
    cell_type = first_known([table.texts(name) for name in columns])
    links = Links(table, file)
    units = Units(
        table.ids,
        tuple(trains),
        tuple(observed),
        cell_type,
        links.groups,
        file.origin(node),
        links.areas(request),
    )
    brief = [name for name in table.names if table.column(name).size <= _MOST_LABELS * len(table)]
    units = curated(units, [*brief, *table.pickled], table.texts, request)
    check_spikes(units, file.describe([node]), request)
    counts = list(map(len, units.spike_times))
    restarts = {int(table.ids[unit]): jump for unit, jump in jumps.items() if counts[unit]}
    check_restarts(restarts, counts, file.describe([node]), request)
    return units


def check_size(units: int, spikes: int) -> None:
    require_at_most(units, MAX_UNITS, "units", _SMALLER)
    require_at_most(spikes, MAX_SPIKES, "spikes", _SMALLER)


def check_spikes(units: Units, label: str, request: Request) -> None:
    """Refuse units without spikes or with times that are no seconds, and warn of doubled spikes."""
    if not (spiking := [train for train in units.spike_times if len(train)]):
        raise NotApplicableError(f"{label} holds no spikes that can be used.")
    span = Intervals.of(min(train[0] for train in spiking), max(train[-1] for train in spiking))
    if (hours := (span & request.window).duration / 3600) > MAX_HOURS:
        raise NotApplicableError(
            f"The spikes span {hours:,.0f} hours, more than the limit of {MAX_HOURS}. Their times "
            "must be seconds, not samples; if they are, use --epoch, or --start and --stop."
        )
    doubled = [np.sum(np.diff(train) == 0) > 0.05 * len(train) for train in units.spike_times]
    if any(doubled):
        warn(
            f"Many spikes of the units {listed(map(str, units.ids[doubled]))} share their time "
            "with another, which inflates rates and bursts. Remove double spikes, or store the "
            "times with more precision."
        )


def _choose(file: Catalogue, request: Request) -> Node | None:
    tables = units_tables(file)
    if option := request.parameters(UnitParameters).table:
        tables = file.named(option, tables)
    best = [table for table in tables if table.path == "/units"] or tables
    if len(best) > 1:
        raise NotApplicableError(
            f"Several tables could be the units: {file.describe(best)}. "
            "Choose one with --set units.table=PATH."
        )
    if best:
        others = file.describe(table for table in tables if table is not best[0])
        reason = "Named by units.table." if option else "The file's only table of spike times."
        if len(tables) > 1:
            reason = f"The file's main table. --set units.table=PATH takes another: {others}."
        request.choose(
            "units", file.describe(best), reason, "--set units.table", key_guess=len(tables) > 1
        )
    return best[0] if best else None


def _observed(table: Columns, file: Catalogue, request: Request) -> list[Intervals]:
    """Read when each unit was observed, ends included. One without intervals always was."""
    if not table.present("obs_intervals"):
        return [Intervals.always()] * len(table)
    cells = table.cells("obs_intervals")
    given = [cell.astype(float).reshape(-1, 2).T + file.offset_s for cell in cells]
    taken = [filled(*request.correction("spikes").applied(bounds)) for bounds in given]
    label = file.describe([table.column("obs_intervals")])
    report_open(tuple(np.hstack(given)), tuple(np.hstack(taken)), label, request)
    return [
        Intervals.of(starts, np.nextafter(stops, np.inf)) or Intervals.always()
        for starts, stops in taken
    ]


def without_silences(units: Units, recorded: Intervals, request: Request) -> Units:
    """Time in which other streams ran, but spikes were evidently not recorded, is unobserved.

    It would otherwise dilute every rate map.
    """
    active = [train for train in units.spike_times if len(train)]
    if len(active) < _BUSY_UNITS:
        return units
    longest_s = request.parameters(UnitParameters).max_silence_s
    silent = Intervals.always()
    for train in active:
        silent &= _pauses(train, longest_s)
    spiking_s = (~silent).duration
    expected_s = _BUSY_SPIKES * spiking_s / sum(map(len, active))
    anyone = Intervals.of(
        np.concatenate([observed.starts for observed in units.observed]),
        np.concatenate([observed.stops for observed in units.observed]),
    )
    unrecorded = (silent & recorded & anyone).at_least(max(longest_s, expected_s)).widened(-1e-3)
    if not unrecorded:
        return units
    request.choose(
        "time without spike data",
        f"{unrecorded.duration:.0f} s, from {unrecorded.starts[0]:.1f} s",
        f"None of {len(active)} units fires. A higher units.max_silence_s counts it as silence.",
        "--set units.max_silence_s",
    )
    return replace(units, observed=tuple(observed - unrecorded for observed in units.observed))


def _pauses(train: Floats, longer_than_s: float) -> Intervals:
    edges = np.r_[-np.inf, train, np.inf]
    long = np.flatnonzero(np.diff(edges) > longer_than_s)
    return Intervals.of(edges[long] + 1e-4, edges[long + 1] - 1e-4)
