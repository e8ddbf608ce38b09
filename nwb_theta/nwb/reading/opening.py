"""Gathering a recording's streams from its sources."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from types import MappingProxyType
from typing import Any, TypeVar

from nwb_theta.errors import NotApplicableError, ThetaError, warn
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.nwb.labels import label_of
from nwb_theta.nwb.reading.agreement import check_overlap, require_same_session, spans_of
from nwb_theta.nwb.reading.epochs import Schedule
from nwb_theta.nwb.reading.lfp.electrical_series import electrical_series, find_voltages
from nwb_theta.nwb.reading.lfp.stream import prepare_lfp
from nwb_theta.nwb.reading.options import ClockParameters, Request, Selection, UnitParameters
from nwb_theta.nwb.reading.position.spatial_series import spatial_series
from nwb_theta.nwb.reading.position.stream import read_position
from nwb_theta.nwb.reading.session import read_session
from nwb_theta.nwb.reading.sources import extractors
from nwb_theta.nwb.reading.sources.catalogue import Catalogue, listed
from nwb_theta.nwb.reading.sources.files import open_root
from nwb_theta.nwb.reading.sources.nodes import Node
from nwb_theta.nwb.reading.units.table import read_units, units_tables, without_silences
from nwb_theta.parameters import Section
from nwb_theta.recording import Lfp, Recording, Session
from nwb_theta.recording.recording import Stream

Found = TypeVar("Found")
_MALFORMED = (KeyError, IndexError, TypeError, ValueError, AttributeError, OSError, RuntimeError)


@contextmanager
def open_recording(
    source: Any,
    selection: Selection = Selection(),  # noqa: B008
    sections: Mapping[str, Section] = MappingProxyType({}),
) -> Iterator[Recording]:
    """The recording in `source`, cut to the time selected. Its LFP can be read until the exit.

    `source` is a path to HDF5 or Zarr, an http(s) URL, an NWBFile, or None to take everything
    from `selection.others`. Nothing is written. Each guess is among the recording's `choices`, and
    a stream that cannot be used is `missing`, with the reason.
    """
    sources = [one for one in (source, *selection.others) if one is not None]
    if not sources:
        raise ThetaError("There is nothing to read. Give an NWB file, or other sources.")
    if selection.cm_per_unit is not None and not 0 < selection.cm_per_unit < math.inf:
        raise ThetaError(f"--cm-per-unit must be above 0, not {selection.cm_per_unit:g}.")
    with ExitStack() as stack:
        request = Request(selection, sections)
        with _malformed_as(ThetaError, listed(map(label_of, sources))):
            files, session = _open_files(source, request, stack)
            schedule = Schedule()
            for file in files:
                schedule.add(file)
            request.window = schedule.window(request)
            _require_named(files, request)
        recording = _with_streams(files, request)
        epochs = schedule.selected_epochs(request)
        yield replace(recording, epochs=epochs, events=schedule.events, session=session)


@contextmanager
def _malformed_as(refusal: type[ThetaError], label: str) -> Iterator[None]:
    """A file can break the standard in more ways than can be listed; none ends in a traceback."""
    try:
        yield
    except _MALFORMED as error:
        raise refusal(
            f"{label} is damaged or departs from the NWB standard ({type(error).__name__}: "
            f"{error}). pynwb-validate may say where."
        ) from error


def _open_files(
    source: Any, request: Request, stack: ExitStack
) -> tuple[list[Catalogue], Session | None]:
    offset_s = request.parameters(ClockParameters).with_offset_s
    files = [] if source is None else [Catalogue(open_root(source, stack), label_of(source))]
    files += [
        Catalogue(open_root(other, stack), label_of(other), False, offset_s or 0.0)
        for other in request.selection.others
        if not (extractors.is_recording(other) or extractors.is_sorting(other))
    ]
    sessions = [read_session(file) for file in files]
    for file, session in zip(files[1:], sessions[1:], strict=True):
        require_same_session(sessions[0], session, file.label, offset_s is not None)
    return files, sessions[0] if sessions else None


def _require_named(files: list[Catalogue], request: Request) -> None:
    """What the user names must exist: falling back on something else would hide a typing error."""
    named: list[tuple[str, str | None, Callable[[Catalogue], list[Node]]]] = [
        ("--series", request.selection.series, electrical_series),
        ("--position", request.selection.position, spatial_series),
        ("units.table", request.parameters(UnitParameters).table, units_tables),
    ]
    for option, value, candidates in named:
        pool = candidates if candidates is units_tables else lambda file: file.series
        if value and not any(file.named(value, pool(file)) for file in files):
            paths = listed(node.path for file in files for node in candidates(file))
            raise ThetaError(f"{option} {value} was not found. Candidates: {paths or 'none'}.")


@dataclass
class _Search:
    """Takes each stream from the first source that has a usable one."""

    request: Request
    missing: dict[Stream, str] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)

    def first(
        self, stream: Stream, readers: Sequence[tuple[str, Callable[[], Found | None]]]
    ) -> Found | None:
        problems = []
        for label, read in readers:
            made = len(self.request.choices)
            try:
                with _malformed_as(NotApplicableError, f"The {stream} data of {label}"):
                    found = read()
            except NotApplicableError as error:
                problems.append(str(error))
                del self.request.choices[made:]
                continue
            if found is not None:
                self.sources[stream] = label
                break
        else:
            found = None
            if problems:
                self.missing[stream] = problems[0]
        for problem in problems:
            warn(problem)
        return found


def _with_streams(files: list[Catalogue], request: Request) -> Recording:
    search, others = _Search(request), request.selection.others
    lfp = search.first(
        "lfp",
        [(file.label, partial(_lfp, find_voltages, file, request)) for file in files]
        + [
            (label_of(other), partial(_lfp, extractors.extractor_voltages, other, request))
            for other in filter(extractors.is_recording, others)
        ],
    )
    position = search.first(
        "position", [(file.label, partial(read_position, file, request)) for file in files]
    )
    units = search.first(
        "units",
        [(file.label, partial(read_units, file, request)) for file in files]
        + [
            (label_of(other), partial(extractors.extractor_units, other, request))
            for other in filter(extractors.is_sorting, others)
        ],
    )
    for label in map(label_of, others):
        if label not in search.sources.values():
            warn(f"No LFP, position or units were taken from {label}: it only fills in for those.")
    # The LFP is already cut to the window.
    cut = Recording(position=position, units=units).within(request.window)
    recording = replace(cut, lfp=lfp, missing={**cut.missing, **search.missing})
    spans = spans_of(recording)
    check_overlap(spans, search.sources)
    if recording.units:
        recorded = Intervals.of([], [])
        for span in spans.values():
            recorded |= span
        recording = replace(recording, units=without_silences(recording.units, recorded, request))
    return replace(recording, choices=tuple(request.choices))


def _lfp(find: Callable[[Any, Request], Any], source: Any, request: Request) -> Lfp | None:
    voltages = find(source, request)
    return prepare_lfp(voltages, request) if voltages else None
