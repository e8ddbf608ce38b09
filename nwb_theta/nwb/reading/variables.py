"""Every series and table of intervals in a file, as variables that a question can name."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from nwb_theta.errors import NotApplicableError
from nwb_theta.nwb.reading.bounds import filled
from nwb_theta.nwb.reading.epochs import holds_times, row_bounds
from nwb_theta.nwb.reading.sources.catalogue import Catalogue, walk
from nwb_theta.nwb.reading.sources.columns import Columns, known
from nwb_theta.nwb.reading.sources.nodes import Node, as_text
from nwb_theta.nwb.reading.timing import timing_of
from nwb_theta.recording.variables import Periods, Trace, Unread, from_samples

_FINEST_HZ = 250.0
"""A faster series is averaged down to about this rate as it is read."""
_MOST_COLUMNS = 16
_AT_ONCE = 2**22  # values
_NO_VARIABLES = {"start_time", "stop_time", "timestamp", "timeseries"}


def list_variables(files: Sequence[Catalogue]) -> dict[str, Unread]:
    """Name each series and table by its own name, or by its path if a file has two of that name."""
    found: dict[str, Unread] = {}
    for file in files:
        tables = list(filter(holds_times, file.tables_with("id")))
        stimuli = walk(filter(None, [file.root.find("stimulus/presentation")]))
        series = [node for node in (*file.series, *stimuli) if "id" not in node]
        uses = Counter(node.name for node in (*series, *tables))
        for node in (*series, *tables):
            name = node.name if uses[node.name] == 1 else node.path
            listing = _of_table if node in tables else _of_series
            with suppress(ValueError, LookupError):  # a malformed one is not offered
                found = found | {k: x for k, x in listing(name, node, file) if k not in found}
    return found


def _of_table(name: str, node: Node, file: Catalogue) -> Iterator[tuple[str, Unread]]:
    table = Columns(node)

    def read(column: str | None, _: int | None) -> Periods:
        starts, stops = filled(*row_bounds(table, file.offset_s))
        if column is None:
            return Periods(starts, stops)
        if table.holds_text(column):
            # As they are written, since "none" or "-" may name a condition.
            cells = table.by_row(column, table.decoded(column))
            texts = [", ".join(map(as_text, cell.ravel())) for cell in cells]
            return Periods(starts, stops, np.array(texts, str))
        is_flag = table.column(column).array.dtype == bool and not table.indexes(column)
        values = table.values(column) if is_flag else table.numbers(column)
        return Periods(starts, stops, values, table.column(column).text("unit"))

    yield name, Unread(f"Inside its rows ({len(table):,}), against outside", partial(read, None))
    for column in (x for x in table.names if x not in _NO_VARIABLES):
        meaning = table.column(column).text("description")
        yield f"{name}.{column}", Unread(meaning, partial(read, column))


def _of_series(name: str, node: Node, file: Catalogue) -> Iterator[tuple[str, Unread]]:
    data = node.child("data")
    if data is None or (data.text("continuity") == "instantaneous" and "timestamps" in node):
        yield name, Unread("Events", lambda _: _events(node, file))
    elif len(data.shape) in (1, 2):
        columns = f"{data.shape[1]} columns" if data.size > data.shape[0] else ""
        unit = known(data.text("unit")) and f"in {data.text('unit')}"
        words = " ".join(filter(None, ("A series", columns and f"of {columns}", unit)))
        yield name, Unread(words, partial(_samples, node, data, file))


def _events(node: Node, file: Catalogue) -> Periods:
    stamps = node.child("timestamps")
    times = np.ravel(stamps.read() if stamps else []) + file.offset_s
    return Periods(times, times)


def _samples(node: Node, data: Node, file: Catalogue, column: int | None) -> Trace | Periods:
    size, width = (*data.shape, 1)[:2]
    if not (width <= _MOST_COLUMNS if column is None else column < width):
        raise NotApplicableError(
            f"{node.name} has {width} columns. Name one, from {node.name}[0] to [{width - 1}]."
        )
    timing = timing_of(node, size, file.offset_s, None)
    # A rate below 1 Hz would be a slip in an LFP or a position, but need not be one here.
    rate_hz, size = timing.stated_rate or timing.rate_hz, timing.size
    timing = replace(timing, rate_hz=rate_hz)
    if data.array.dtype.kind not in "biuf":
        labels = np.array([as_text(label) for label in data.read()[:size]])
        return from_samples(timing.times(), labels)
    if node.text("neurodata_type") == "IntervalSeries":
        edges, opens = timing.times(), np.ravel(data.read()[:size]) > 0
        return Periods(edges[opens], np.r_[edges[1:], np.inf][opens])
    step = max(min(int(rate_hz / _FINEST_HZ), size // 2), 1)
    whole, length = size - size % step, step * max(_AT_ONCE // (width * step), 1)
    times, values = [], []
    for rows in (slice(first, min(first + length, whole)) for first in range(0, whole, length)):
        stored = data[rows] if column is None or width == 1 else data[rows, column]
        steps = stored.reshape(len(stored) // step, step, -1)
        low, high = np.fmin.reduce(stored, None), np.fmax.reduce(stored, None)
        is_switch = not np.any((low < stored) & (stored < high))
        values.append(steps.max(axis=1) * 1.0 if is_switch else steps.mean(axis=1, dtype=float))
        if timing.stamps is None:
            times.append(np.arange(rows.start + (step - 1) / 2, rows.stop, step) / rate_hz)
        else:
            times.append(np.reshape(timing.stamps[rows], (-1, step)).mean(axis=1, dtype=float))
    scaled = np.concatenate(values) * data.number("conversion", 1.0) + data.number("offset", 0.0)
    is_step = data.text("continuity") == "step"
    return from_samples(timing.start_s + np.concatenate(times), scaled, data.text("unit"), is_step)
