"""Finding the LFP among a file's series."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwb_theta.errors import NotApplicableError, ThetaError, warn
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.nwb.reading.electrodes import OTHER_SIGNALS, locations_of, read_electrodes, rows_of
from nwb_theta.nwb.reading.lfp.voltages import SLOWEST_LFP_HZ, WIDE_BAND_HZ, Traces, Voltages
from nwb_theta.nwb.reading.limits import MAX_CHANNELS, require_at_most
from nwb_theta.nwb.reading.options import LfpParameters, Request
from nwb_theta.nwb.reading.sources.catalogue import Catalogue, words
from nwb_theta.nwb.reading.sources.columns import Columns
from nwb_theta.nwb.reading.sources.nodes import Node
from nwb_theta.nwb.reading.timing import (
    Timing,
    describe_span,
    report_timing,
    require_rate,
    timing_of,
)
from nwb_theta.recording import Electrodes

_BANDS = {"theta", "gamma", "ripple", "delta", "beta", "phase", "envelope", "mua", "ap", "csd"}
_VOLTS = {"mv": 1e-3, "millivolt": 1e-3, "uv": 1e-6, "µv": 1e-6, "μv": 1e-6, "microvolt": 1e-6}
_MOST_COLUMNS = 0.75  # from this share on, whole rows are quicker to read
_CA1 = re.compile(r"ca1(?!\d)", re.IGNORECASE)
_HIPPOCAMPUS = re.compile(r"ca[123](?!\d)|hipp|hpc|\bdg\b|dentate", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class _Candidate:
    node: Node
    data: Node
    table: Columns | None
    rows: Ints
    locations: str
    timing: Timing
    transposed: bool
    is_derived: bool
    """Named as one band of the LFP, or as another kind of signal."""


_PREFERENCES: dict[str, Callable[[_Candidate], object]] = {
    "not named as a filtered band or another signal": lambda c: not c.is_derived,
    "with electrodes in CA1": lambda c: _CA1.search(c.locations),
    "with electrodes in the hippocampus": lambda c: _HIPPOCAMPUS.search(c.locations),
    "not wide-band": lambda c: c.timing.rate_hz < WIDE_BAND_HZ,
    "named as LFP": lambda c: {"lfp", "lf"} & set(words(c.node.path)),
}


def electrical_series(file: Catalogue) -> list[Node]:
    """List the continuous series: the spike waveforms of a SpikeEventSeries are no LFP."""
    return [
        node
        for node in file.series
        if "electrodes" in node and "SpikeEvent" not in node.text("neurodata_type")
    ]


def find_voltages(file: Catalogue, request: Request) -> Voltages | None:
    nodes, option = electrical_series(file), request.selection.series
    if option:
        nodes = file.named(option, nodes) or file.named(option, file.series)
    if not nodes:
        return None
    candidates = _usable(nodes, file, request)
    chosen, reason = _choose(candidates, file, request)
    first, label = chosen[0], file.describe(c.node for c in chosen)
    has_rivals = len(chosen) < len(candidates) and not option
    request.choose("LFP", label, "Named by --series." if option else reason, "--series", has_rivals)
    if first.is_derived and not option:
        warn(f"{label} is used as the LFP, but its name suggests a filtered band or other signal.")
    series = [_traces(candidate, request) for candidate in chosen]
    electrodes = Electrodes.plain(len(first.rows))
    if first.table is not None:
        electrodes = read_electrodes(first.table, first.rows, series[0].gains, file, request)
    return Voltages(series, electrodes, file.origin(first.node), label)


def _usable(nodes: list[Node], file: Catalogue, request: Request) -> list[_Candidate]:
    """Keep each set of samples once, if it is sound and reaches into the time analysed."""
    candidates: dict[object, _Candidate] = {}
    problems = []
    for node in nodes:
        try:
            candidate = _candidate(node, file, request)
            candidates.setdefault(candidate.data.identity, candidate)
        except NotApplicableError as error:
            problems.append(str(error))
    if not candidates:
        raise NotApplicableError(problems[0])
    for problem in problems:
        warn(f"A series was passed over. {problem}")
    timely = [c for c in candidates.values() if c.timing.span & request.window]
    if not timely:
        spans = "; ".join(describe_span(c.timing.span) for c in candidates.values())
        raise NotApplicableError(
            f"No LFP in the time analysed: it covers {spans}. Check --epoch, --start and --stop."
        )
    return timely


def _candidate(node: Node, file: Catalogue, request: Request) -> _Candidate:
    data = node.child("data")
    if data is None or data.array is None:
        if f"{node.path}/data" in node.broken_links:
            raise NotApplicableError(f"The samples of {node.path} are out of reach.")
        raise NotApplicableError(
            f"The samples of {node.path} are absent, or in an iterator, which reading would use "
            "up. Write the file first, and give its path."
        )
    if len(data.shape) not in (1, 2) or data.array.dtype.kind not in "iuf":
        raise NotApplicableError(f"{node.path} is not numbers by time and channel.")
    size, width = (*data.shape, 1)[:2]
    columns = min(size, width)
    require_at_most(columns, MAX_CHANNELS, "channels", "Name another with --series.")
    table, rows = rows_of(node, file) if "electrodes" in node else (None, np.arange(columns))
    transposed = width != len(rows) and size == len(rows)
    if not len(rows) or (width != len(rows) and not transposed):
        raise NotApplicableError(f"{node.path} has {width} channels but {len(rows)} electrodes.")
    rate_hz = request.parameters(LfpParameters).rate_hz
    timing = timing_of(node, width if transposed else size, file.offset_s, rate_hz)
    timing = timing.corrected(request.correction("lfp"))
    require_rate(node, timing, SLOWEST_LFP_HZ, "lfp.rate_hz")
    locations = "" if table is None else " ".join(set(locations_of(table, file)[rows]))
    return _Candidate(node, data, table, rows, locations, timing, transposed, _derived(node, file))


def _derived(node: Node, file: Catalogue) -> bool:
    own, parent = set(words(node.name)), file.root.find(node.parent_path)
    filtered = parent is not None and parent.text("neurodata_type") == "FilteredEphys"
    return (filtered and "lfp" not in own) or bool(own & {*_BANDS, *OTHER_SIGNALS, "stim"})


def _choose(
    candidates: list[_Candidate], file: Catalogue, request: Request
) -> tuple[list[_Candidate], str]:
    """Choose one series, or several that follow one another, and say why."""

    def covered_s(chain: list[_Candidate]) -> float:
        return sum((c.timing.span & request.window).duration for c in chain)

    chains, reasons = _chains(candidates), []
    most_s = max(map(covered_s, chains))
    tests = {"that covers much of it": [covered_s(chain) > most_s / 10 for chain in chains]}
    tests |= {
        text: [bool(test(chain[0])) for chain in chains] for text, test in _PREFERENCES.items()
    }
    remaining = list(range(len(chains)))
    for text, passes in tests.items():
        if 0 < len(preferred := [i for i in remaining if passes[i]]) < len(remaining):
            remaining = preferred
            reasons.append(text)
    if len(remaining) > 1:
        rivals = file.describe(c.node for i in remaining for c in chains[i])
        raise ThetaError(f"Several series could be the LFP: {rivals}. Choose with --series PATH.")
    chosen = chains[remaining[0]]
    reason = ", ".join(["The only electrical series in the time analysed", *reasons])
    if others := [c.node for c in candidates if c not in chosen]:
        reason += f". --series PATH takes another: {file.describe(others)}"
    return chosen, f"{reason}."


def _chains(candidates: list[_Candidate]) -> list[list[_Candidate]]:
    """Chain the series of one kind on the same electrodes that follow one another."""

    def continues(last: _Candidate, following: _Candidate) -> bool:
        return (
            np.array_equal(last.rows, following.rows)
            and all(bool(test(last)) == bool(test(following)) for test in _PREFERENCES.values())
            and following.timing.span.starts[0] > last.timing.span.stops[0] - 0.1
        )

    chains: list[list[_Candidate]] = []
    for candidate in sorted(candidates, key=lambda c: c.timing.span.starts[0]):
        if open_ended := [chain for chain in chains if continues(chain[-1], candidate)]:
            open_ended[0].append(candidate)
        else:
            chains.append([candidate])
    return chains


def _traces(candidate: _Candidate, request: Request) -> Traces:
    node, data = candidate.node, candidate.data
    report_timing(node, candidate.timing, request, "lfp.rate_hz")
    if candidate.transposed:
        reason = "Its first axis, not its second, has one entry per electrode."
        request.choose(f"axes of {node.path}", "channel by time", reason)

    def read(samples: slice, channels: Sequence[int]) -> NDArray[Any]:
        if len(data.shape) == 1:
            return data[samples][:, None]
        # One rectangle is far quicker to read than a list of columns.
        span = slice(channels[0], channels[-1] + 1)
        if not candidate.transposed and span.stop - span.start > _MOST_COLUMNS * data.shape[1]:
            span = slice(0, data.shape[1])
        values = data[span, samples].T if candidate.transposed else data[samples, span]
        return _columns(values, np.subtract(channels, span.start))

    return Traces(read, candidate.timing, *_scale(candidate, request))


def _columns(values: NDArray[Any], wanted: NDArray[Any]) -> NDArray[Any]:
    """Take columns. Evenly spaced ones, as of a probe, are copied twice as fast through a slice."""
    if len(wanted) == values.shape[1]:
        return values
    if len(steps := set(np.diff(wanted).tolist())) == 1:
        return values[:, wanted[0] : wanted[-1] + 1 : steps.pop()].copy()
    return values.take(wanted, axis=1)


def _scale(candidate: _Candidate, request: Request) -> tuple[Floats, Floats]:
    """Read the gain and the offset of each channel."""
    node, data, ones = candidate.node, candidate.data, np.ones(len(candidate.rows))
    if given := request.parameters(LfpParameters).volts_per_unit:
        return ones * given, ones * 0
    own = node.child("channel_conversion")
    gains = data.number("conversion", 1.0) * (np.ravel(own.read()).astype(float) if own else ones)
    if len(gains) != len(ones) or not np.all(np.isfinite(gains) & (gains != 0)):
        raise NotApplicableError(
            f"{node.path} has no usable conversion to volts. "
            "Give one with --set lfp.volts_per_unit=X."
        )
    unit = data.text("unit")
    factor = _VOLTS.get(unit.lower().removesuffix("s"), 1.0)
    if factor != 1:
        if np.allclose(data.number("conversion", 1.0), factor, rtol=1e-3, atol=0):
            factor = 1.0  # The unit describes the stored values, which the conversion makes volts.
        reason = f"Its unit is {unit}. --set lfp.volts_per_unit=X overrides this."
        scale = f"{gains[0] * factor:g} V per value"
        request.choose(
            f"scale of {node.path}", scale, reason, "--set lfp.volts_per_unit", key_guess=True
        )
    return gains * factor, ones * np.nan_to_num(data.number("offset", 0.0)) * factor
