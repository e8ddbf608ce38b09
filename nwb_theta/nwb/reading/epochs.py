"""A file's tables of intervals, and the time to analyse."""

from dataclasses import dataclass, field

import numpy as np

from nwb_theta.errors import ThetaError, warn
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.nwb.reading.options import ClockParameters, Request, Selection
from nwb_theta.nwb.reading.sources.catalogue import Catalogue, listed
from nwb_theta.nwb.reading.sources.columns import Columns, known
from nwb_theta.nwb.reading.sources.nodes import as_text
from nwb_theta.recording import Events

_INVALID = "invalid_times"
_LABELS = (
    *("tags", "label", "labels", "name", "epoch_name", "epoch_type", "epoch", "session_type"),
    *("task", "task_name", "behavioral_paradigm", "environment", "condition", "state", "type"),
)


@dataclass
class Schedule:
    """What happened when. Where files use the same name, the first one counts."""

    epochs: dict[str, Intervals] = field(default_factory=dict)
    events: dict[str, Events] = field(default_factory=dict)
    states: dict[str, Intervals] = field(default_factory=dict)
    """The labels of other tables, such as sleep scoring: --epoch takes these too."""
    invalid: Intervals = field(default_factory=lambda: Intervals.of([], []))

    def add(self, file: Catalogue) -> None:
        for node in file.tables_with("id", "start_time", "stop_time"):
            try:
                self._add_table(Columns(node), file.offset_s)
            except (ValueError, KeyError, IndexError) as error:
                if node.name == _INVALID:
                    raise
                warn(f"The table {file.describe([node])} is malformed, and ignored: {error}.")

    def _add_table(self, table: Columns, offset_s: float) -> None:
        name = table.node.name
        starts, stops = (table.numbers(edge) + offset_s for edge in ("start_time", "stop_time"))
        if name == _INVALID:
            self.invalid |= Intervals.of(starts, stops)
        elif "epoch" in name.lower():
            labels = [tags or {str(i)} for tags, i in zip(_labels(table), table.ids, strict=True)]
            self.epochs |= _by_label(labels, starts, stops) | self.epochs
        elif len(rows := np.flatnonzero(stops >= starts)):
            rows = rows[np.argsort(starts[rows], kind="stable")]
            self.states |= _by_label(_labels(table), starts, stops) | self.states
            self.events.setdefault(name, Events(starts[rows], stops[rows]))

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
        """Invalid time is missing from the streams, but does not split an epoch in two."""
        selected = self.selected(request.selection)
        return {tag: span & selected for tag, span in self.epochs.items() if span & request.window}

    def window(self, request: Request) -> Intervals:
        window, parameters = self.selected(request.selection), request.parameters(ClockParameters)
        if (invalid := self.invalid & window) and parameters.skip_invalid_times:
            reason = "The file's invalid_times. --set clock.skip_invalid_times=false keeps them."
            request.choose("time left out", f"{invalid.duration:.1f} s", reason)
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

    def _epoch(self, tag: str) -> Intervals:
        tables = {name: Intervals.of(e.starts, e.stops) for name, e in self.events.items()}
        choices = {k: v for k, v in (tables | self.states | self.epochs).items() if v}
        similar = [name for name in choices if name.lower() == tag.lower()]
        if tag in choices or len(similar) == 1:
            return choices[tag if tag in choices else similar[0]]
        if not choices:
            raise ThetaError(f"The file has no epochs, so none is {tag}. Use --start and --stop.")
        names = listed(dict.fromkeys([*self.epochs, *choices]))
        raise ThetaError(f"There is no epoch {tag}. --epoch takes one of: {names}.")


def _labels(table: Columns) -> list[set[str]]:
    labels: list[set[str]] = [set() for _ in range(len(table))]
    for name in table.present(*_LABELS):
        for row, cell in zip(labels, table.cells(name), strict=True):
            row.update(text for value in cell if (text := known(as_text(value))))
    return labels


def _by_label(labels: list[set[str]], starts: Floats, stops: Floats) -> dict[str, Intervals]:
    rows: dict[str, list[int]] = {}
    for row, found in enumerate(labels):
        for label in sorted(found):
            rows.setdefault(label, []).append(row)
    spans = {label: Intervals.of(starts[some], stops[some]) for label, some in rows.items()}
    return {label: span for label, span in spans.items() if span}
