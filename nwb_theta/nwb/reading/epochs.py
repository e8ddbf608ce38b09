"""A file's tables of intervals and events, and the time to analyse."""

import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from nwb_theta.errors import ThetaError, warn
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.nwb.reading.bounds import filled, report_open
from nwb_theta.nwb.reading.limits import (
    MAX_EPOCHS,
    MAX_LABELS,
    MAX_ROWS,
    LimitError,
    require_at_most,
)
from nwb_theta.nwb.reading.options import Request, Selection
from nwb_theta.nwb.reading.sources.catalogue import Catalogue, listed
from nwb_theta.nwb.reading.sources.columns import Columns
from nwb_theta.nwb.reading.sources.nodes import Node
from nwb_theta.recording import Events
from nwb_theta.recording.clocks import ClockParameters
from nwb_theta.recording.recording import Sleep

_INVALID = "invalid_times"
_LABELS = (
    *("tags", "label", "labels", "name", "epoch_name", "epoch_type", "epoch", "session_type"),
    *("task", "task_name", "behavioral_paradigm", "environment", "condition", "state", "type"),
    *("annotation", "event_type", "sleep_state", "sleep_stage", "stage"),
)
_REM, _NON_REM = r"(phasic|tonic)?rem|paradoxical", r"(n|non)rem\d?|sws|slowwave"


@dataclass
class Schedule:
    """What happened when. Where files use the same name, the first one counts."""

    epochs: dict[str, Intervals] = field(default_factory=dict)
    events: dict[str, Events] = field(default_factory=dict)
    invalid: Intervals = field(default_factory=lambda: Intervals.of([], []))
    _labelled: list[tuple[Columns, Floats, Floats]] = field(default_factory=list)
    """--epoch takes the labels of any table, such as those of sleep scoring."""

    def add(self, file: Catalogue, request: Request) -> None:
        for node in filter(holds_times, file.tables_with("id")):
            label = file.describe([node])
            try:
                self._add_table(Columns(node), file.offset_s, label, request)
            except LimitError as error:
                if node.name == _INVALID or _holds_epochs(node.name):
                    raise
                warn(f"The table {label} is ignored. {error}")
            except (ValueError, LookupError) as error:
                if node.name == _INVALID:
                    raise
                warn(f"The table {label} is malformed, and ignored: {error}.")

    def _add_table(self, table: Columns, offset_s: float, label: str, request: Request) -> None:
        name = table.node.name
        limit = MAX_EPOCHS if _holds_epochs(name) else MAX_ROWS
        require_at_most(len(table), limit, f"rows in {label}")
        given = row_bounds(table, offset_s)
        starts, stops = filled(*given)
        report_open(given, (starts, stops), label, request)
        if backwards := np.sum(stops < starts):
            warn(f"{backwards} of the rows of {label} stop before they start, and are ignored.")
        if name == _INVALID:
            self.invalid |= Intervals.of(starts, stops)
        elif _holds_epochs(name):
            found = zip(_labels(table, meanings=False), table.ids, strict=True)
            labels = [tags or {str(i)} for tags, i in found]
            self._labelled.append((table, starts, stops))
            self.epochs |= _by_label(labels, starts, stops) | self.epochs
        elif len(rows := np.flatnonzero(stops >= starts)):
            rows = rows[np.argsort(starts[rows], kind="stable")]
            self._labelled.append((table, starts, stops))
            self.events.setdefault(name, Events(starts[rows], stops[rows]))

    def close(self, recorded: Intervals) -> None:
        """End with the recording whatever runs for ever."""
        if not recorded:
            return

        def closed(starts: Floats, stops: Floats) -> tuple[Floats, Floats]:
            starts = np.where(np.isinf(starts), np.minimum(recorded.starts[0], stops), starts)
            return starts, np.where(np.isinf(stops), np.maximum(recorded.stops[-1], starts), stops)

        self.events = {name: Events(*closed(x.starts, x.stops)) for name, x in self.events.items()}
        for tag, span in self.epochs.items():
            if np.isinf(span.duration):
                self.epochs[tag] = Intervals.of(*closed(span.starts, span.stops))

    def selected(self, selection: Selection) -> Intervals:
        start = -np.inf if selection.start is None else selection.start
        stop = np.inf if selection.stop is None else selection.stop
        if not start < stop:
            raise ThetaError(f"--start ({start:g}) must be before --stop ({stop:g}).")
        window = Intervals.of(start, stop)
        if selection.epoch is not None:
            epoch = self._epoch(selection.epoch)
            if not (window := window & epoch):
                raise ThetaError(
                    f"The epoch {selection.epoch} runs from {epoch.starts[0]:.1f} to "
                    f"{epoch.stops[-1]:.1f} s, outside --start and --stop. Change or drop them."
                )
        return window

    def selected_epochs(self, request: Request) -> dict[str, Intervals]:
        """Cut the epochs to the time selected. Invalid time does not split an epoch in two."""
        selected = self.selected(request.selection)
        return {tag: span & selected for tag, span in self.epochs.items() if span & request.window}

    def window(self, request: Request) -> Intervals:
        window, parameters = self.selected(request.selection), request.parameters(ClockParameters)
        if (invalid := self.invalid & window) and parameters.skip_invalid_times:
            reason = "The file's invalid_times. --set clock.skip_invalid_times=false keeps them."
            request.choose(
                "time left out",
                _amount(invalid),
                reason,
                "--set clock.skip_invalid_times",
                key_guess=True,
            )
            window -= invalid
        if skipped := Intervals.of(*np.reshape(parameters.skip_s, (-1, 2)).T) & window:
            request.choose("time skipped", f"{skipped.duration:.1f} s", "Given by clock.skip_s.")
            window -= skipped
        if not window:
            raise ThetaError(
                "The file's invalid_times and clock.skip_s leave none of the time selected. "
                "Select another, or use --set clock.skip_invalid_times=false."
            )
        return window

    def sleep(self) -> dict[str, Sleep]:
        """Find the tables whose labels, or whose own names, are states of sleep."""
        found: dict[str, Sleep] = {}
        for table, starts, stops in self._labelled:
            states = _states(table, starts, stops) or {table.node.name: Intervals.of(starts, stops)}
            rem, non_rem = (_called(pattern, states) for pattern in (_REM, _NON_REM))
            if rem or non_rem:
                found.setdefault(table.node.name, Sleep(rem, non_rem))
        return found

    def _epoch(self, tag: str) -> Intervals:
        tables = {name: Intervals.of(e.starts, e.stops) for name, e in self.events.items()}
        if tag in self.epochs:
            return self.epochs[tag]
        states: dict[str, Intervals] = {}
        for labelled in self._labelled:
            states = _states(*labelled) | states
        choices = {k: v for k, v in (tables | states | self.epochs).items() if v}
        similar = [name for name in choices if name.lower() == tag.lower()]
        if tag in choices or len(similar) == 1:
            return choices[tag if tag in choices else similar[0]]
        if not choices:
            raise ThetaError(f"The file has no epochs, so none is {tag}. Use --start and --stop.")
        names = listed(dict.fromkeys([*self.epochs, *choices]))
        raise ThetaError(f"There is no epoch {tag}. --epoch takes one of: {names}.")


def _states(table: Columns, starts: Floats, stops: Floats) -> dict[str, Intervals]:
    """Join the rows of each label, and of each meaning that the file gives to one."""
    states: dict[str, Intervals] = {}
    with suppress(LimitError, ValueError):  # such labels are not offered
        for meanings in (False, True):
            states = _by_label(_labels(table, meanings), starts, stops) | states
    return states


def _called(pattern: str, states: dict[str, Intervals]) -> Intervals:
    """Join the states of this name, however it is spelt: "REM", "rem_sleep" or "REMstate"."""
    time = Intervals.of([], [])
    for label, span in states.items():
        if re.fullmatch(pattern, re.sub(r"[\W_]|sleep|states?|epochs?", "", label.lower())):
            time |= span
    return time


def _amount(time: Intervals) -> str:
    ends = [f"all before {stop:.1f} s" for start, stop in time if np.isinf(start)]
    ends += [f"all after {start:.1f} s" for start, stop in time if np.isinf(stop)]
    seconds = sum(stop - start for start, stop in time if np.isfinite(stop - start))
    return " and ".join([f"{seconds:.1f} s"] * (seconds > 0) + ends)


def _holds_epochs(name: str) -> bool:
    return "epoch" in name.lower()


def holds_times(table: Node) -> bool:
    return ("start_time" in table and "stop_time" in table) or "timestamp" in table


def row_bounds(table: Columns, offset_s: float) -> tuple[Floats, Floats]:
    """Read the starts and stops of the rows. An event without a duration is an instant."""
    if len(table.present("start_time", "stop_time")) == 2:
        return table.numbers("start_time") + offset_s, table.numbers("stop_time") + offset_s
    starts = table.numbers("timestamp") + offset_s
    durations = table.numbers("duration") if table.present("duration") else 0
    return starts, starts + np.nan_to_num(durations)


def _labels(table: Columns, meanings: bool) -> list[set[str]]:
    labels: list[set[str]] = [set() for _ in range(len(table))]
    for name in table.present(*_LABELS):
        column = table.column(name)
        require_at_most(column.size, MAX_LABELS, f"labels in {column.path}")
        for row, cell in zip(labels, table.labels(name, meanings), strict=True):
            row.update(cell)
    return labels


def _by_label(labels: list[set[str]], starts: Floats, stops: Floats) -> dict[str, Intervals]:
    rows: dict[str, list[int]] = {}
    for row, found in enumerate(labels):
        for label in sorted(found):
            rows.setdefault(label, []).append(row)
    require_at_most(len(rows), MAX_EPOCHS, "different epoch tags")
    spans = {label: Intervals.of(starts[some], stops[some]) for label, some in rows.items()}
    return {label: span for label, span in spans.items() if span}
