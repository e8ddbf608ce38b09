"""A file's tables of intervals, and the time to analyse."""

from dataclasses import dataclass, field

import numpy as np

from nwb_theta.errors import ThetaError
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.nwb.reading.catalogue import Catalogue, listed
from nwb_theta.nwb.reading.columns import Columns, known
from nwb_theta.nwb.reading.nodes import as_text
from nwb_theta.nwb.reading.options import ClockParameters, Request
from nwb_theta.recording import Events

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
        epochs: dict[str, Intervals] = {}
        for node in file.tables_with("id", "start_time", "stop_time"):
            table = Columns(node)
            starts, stops = (
                np.ravel(table.column(name).read()).astype(float) + file.offset_s
                for name in ("start_time", "stop_time")
            )
            if node.name == "invalid_times":
                self.invalid |= Intervals.of(starts, stops)
            elif "epoch" in node.name.lower():
                labels = [
                    found or {str(number)}
                    for found, number in zip(_labels(table), table.ids, strict=True)
                ]
                epochs = _by_label(labels, starts, stops) | epochs
            elif len(rows := np.flatnonzero(stops >= starts)):
                rows = rows[np.argsort(starts[rows], kind="stable")]
                self.events.setdefault(node.name, Events(starts[rows], stops[rows]))
                self.states = _by_label(_labels(table), starts, stops) | self.states
        self.epochs |= {tag: epoch for tag, epoch in epochs.items() if tag not in self.epochs}

    def window(self, request: Request) -> Intervals:
        selection = request.selection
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
        if (invalid := self.invalid & window) and (
            request.parameters(ClockParameters).skip_invalid_times
        ):
            reason = "The file's invalid_times. --set clock.skip_invalid_times=false keeps them."
            request.choose("time left out", f"{invalid.duration:.1f} s", reason)
            window -= invalid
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
