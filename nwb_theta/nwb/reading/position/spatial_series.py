"""Finding the animal's position among a file's series."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.nwb.reading.options import Request
from nwb_theta.nwb.reading.position.coordinates import Spatial, extent, in_plane, midpoint
from nwb_theta.nwb.reading.position.kinds import EYES, SPEEDS, TURNING, is_speed
from nwb_theta.nwb.reading.sources.catalogue import WORD, Catalogue, words
from nwb_theta.nwb.reading.sources.nodes import Node
from nwb_theta.nwb.reading.timing import describe_span, require_rate, timing_of
from nwb_theta.recording.tracking import TrackingParameters

_TYPES = ("SpatialSeries", "PoseEstimationSeries")
_PLACES = {"position", "pos", "x", "y", "xy"}
_QUALIFIERS = {"animal", "head", "linear", "linearized", "linearised", "cm"}
_MOTION = {*TURNING, *SPEEDS, "acceleration", "error"}
_AXIS = re.compile(r"(?:pos|position|loc|coord)?([xyz])(?:pos|position|loc|coord)?", re.IGNORECASE)
_BODY_PARTS = ("head", "neck", "centroid", "center", "centre", "body", "nose", "snout")
_ANIMAL = re.compile(
    r"\b(?:(?:animal|rat|mouse|subject|individual|ind) (?:\d+|[a-w])"
    r"|partner|intruder|resident|conspecific|demonstrator|observer)\b"
)
_MOST_COLUMNS = 16
_SLOWEST_HZ = 2
_SLACK_S = 1.0  # consecutive series may overlap by a few frames


@dataclass(frozen=True, eq=False)
class Tracked:
    """One marker: a single series, or an x and a y series."""

    axes: tuple[Spatial, ...]
    cm_per_value: float | None = None
    """The user's scale, if it is meant for this marker."""

    @property
    def first(self) -> Spatial:
        return self.axes[0]

    @property
    def span(self) -> Intervals:
        return self.first.timing.span

    @property
    def is_planar(self) -> bool:
        return len(self.axes) > 1 or self.first.width > 1

    @property
    def is_pose(self) -> bool:
        node = self.first.node
        return "confidence" in node or node.text("neurodata_type") == "PoseEstimationSeries"

    @property
    def path(self) -> str:
        """What --position takes for it."""
        return ",".join(axis.node.path for axis in self.axes)

    @property
    def animal(self) -> tuple[str, ...]:
        """What tells animals apart: ndx-pose has a container for each, and others a name."""
        node = self.first.node
        return node.parent_path * self.is_pose, *_ANIMAL.findall(" ".join(words(node.path)))

    def centimetres(self, request: Request) -> Floats:
        cm = np.hstack([axis.centimetres(self.cm_per_value, request) for axis in self.axes])
        return in_plane(cm, self.first.node.path, request)


@dataclass(frozen=True, eq=False)
class Path:
    """Coordinates in cm, as (time, 2), or (time, 1) along a track."""

    times: Floats
    cm: Floats
    nodes: list[Node]


def spatial_series(file: Catalogue) -> list[Node]:
    """List the series of the animal's place; failing that, plain series that are named so."""
    places = [node for node in file.series if not _is_something_else(node, file)]
    typed = [
        node
        for node in places
        if node.text("neurodata_type") in _TYPES or "reference_frame" in node
    ]
    named = [(node, set(words(node.name))) for node in places]
    return typed or [
        node for node, name in named if name & _PLACES and name <= _PLACES | _QUALIFIERS
    ]


def _is_something_else(node: Node, file: Catalogue) -> bool:
    data, parent = node.child("data"), file.root.find(node.parent_path)
    unit = data.text("unit").lower() if data else ""
    own = set(words(node.name))
    around = set(words(f"{parent.name} {parent.text('neurodata_type')}" if parent else ""))
    return bool(
        (own | around) & EYES
        or (own if "position" in around else own | around) & _MOTION
        or unit.startswith(("rad", "deg"))
        or "/s" in unit
        or is_speed(node)
    )


def find_markers(file: Catalogue, request: Request) -> list[Tracked]:
    """Find the markers that reach into the time analysed."""
    nodes = spatial_series(file)
    if option := request.selection.position:
        nodes = file.named(option, nodes) or file.named(option, file.series)
        nodes = [node for node in nodes if not is_speed(node)]
    return _paired(timely_series(nodes, file, request))


def timely_series(nodes: list[Node], file: Catalogue, request: Request) -> list[Spatial]:
    """Keep each set of samples once, if it is sound and reaches into the time analysed."""
    series, problems = [], []
    for node in nodes:
        try:
            series.append(_spatial(node, file, request))
        except NotApplicableError as error:
            problems.append(str(error))
    if problems and not series:
        raise NotApplicableError(f"{problems[0]} Name another position with --position PATH.")
    for problem in problems:
        warn(f"A position series was passed over. {problem}")
    timely = [one for one in series if one.timing.span & request.window]
    if series and not timely:
        spans = "; ".join(describe_span(one.timing.span) for one in series[:6])
        raise NotApplicableError(
            f"No position in the time analysed: it covers {spans}. "
            "Check --epoch, --start and --stop."
        )
    distinct: dict[object, Spatial] = {}
    for one in timely:
        distinct.setdefault(one.data.identity, one)
    return list(distinct.values())


def _spatial(node: Node, file: Catalogue, request: Request) -> Spatial:
    data = node.child("data")
    if data is None or len(data.shape) not in (1, 2) or data.array.dtype.kind not in "iuf":
        raise NotApplicableError(f"{node.path} holds no coordinates.")
    size, width = (*data.shape, 1)[:2]
    transposed = 0 < size <= _MOST_COLUMNS < width
    rate_hz = request.parameters(TrackingParameters).rate_hz
    timing = timing_of(node, width if transposed else size, file.offset_s, rate_hz)
    timing = timing.corrected(request.correction("position"))
    require_rate(node, timing, _SLOWEST_HZ, "tracking.rate_hz")
    return Spatial(node, data, timing, transposed)


def _paired(series: list[Spatial]) -> list[Tracked]:
    """Join the single columns whose paths differ only by x, y and z.

    Where a letter occurs twice, its case tells two markers apart: Axona has X, Y, x and y.
    """
    groups: dict[object, list[tuple[str, Spatial]]] = {}
    for one in series:
        parts = re.findall(WORD, one.node.path)
        axes = [found[1] for part in parts if (found := _AXIS.fullmatch(part))]
        rest = tuple(part.lower() for part in parts if not _AXIS.fullmatch(part))
        key = (*rest, one.timing.size) if axes and one.width == 1 else one
        groups.setdefault(key, []).append((axes[-1] if axes else "", one))
    markers = []
    for group in groups.values():
        group.sort(key=lambda pair: pair[0].lower())
        repeats = len({axis.lower() for axis, _ in group}) < len(group)
        cases = [str.isupper, str.islower] if repeats else [lambda _: True]
        markers += [tuple(one for axis, one in group if has_case(axis)) for has_case in cases]
    return [Tracked(axes) for axes in markers if axes]


def with_scale(markers: list[Tracked], cm_per_value: float | None) -> list[Tracked]:
    """Apply a scale given for camera pixels, but not to a series that has its own.

    Only if all have their own does it replace that of the main series, and of those like it.
    """
    main = max(markers, key=lambda marker: marker.is_planar).first
    meant = [marker for marker in markers if not marker.first.has_scale] or [
        marker
        for marker in markers
        if marker.is_planar or marker.first.stated_scale == main.stated_scale
    ]
    return [replace(m, cm_per_value=cm_per_value) if m in meant else m for m in markers]


def read_path(markers: list[Tracked], file: Catalogue, request: Request) -> Path:
    """Join markers that follow one another, and take the best of simultaneous ones."""
    parts, problems = [], []
    for rivals in simultaneous(markers):
        try:
            best = _preferred(rivals, file)
            paths = [marker.centimetres(request) for marker in best]
        except NotApplicableError as error:
            problems.append(error)
            continue
        parts.append(_combined(best, paths, file, request))
    if not parts:
        raise problems[0]
    for problem in problems:
        warn(f"Part of the position is left out. {problem}")
    return Path(
        np.concatenate([part.times for part in parts]),
        np.concatenate([part.cm for part in parts]),
        [node for part in parts for node in part.nodes],
    )


def simultaneous(markers: list[Tracked]) -> list[list[Tracked]]:
    groups: list[list[Tracked]] = []
    for marker in sorted(markers, key=lambda marker: marker.span.starts[0]):
        if not groups or all((marker.span & m.span).duration < _SLACK_S for m in groups[-1]):
            groups.append([])
        groups[-1].append(marker)
    return groups


def _preferred(rivals: list[Tracked], file: Catalogue) -> list[Tracked]:
    """Narrow simultaneous markers down to the best of one animal, and refuse several animals."""
    preferences: list[Callable[[Tracked], bool]] = [
        lambda marker: marker.cm_per_value is not None,
        lambda marker: marker.first.has_scale,
        lambda marker: marker.first.node.path.startswith("/processing"),
        lambda marker: "raw" not in words(marker.first.node.path),
        lambda marker: not marker.is_pose,
    ]
    for prefers in preferences:
        rivals = [marker for marker in rivals if prefers(marker)] or rivals
    animals: dict[object, list[Tracked]] = {}
    for marker in rivals:
        animals.setdefault(marker.animal, []).append(marker)
    best = [_best_part(markers) for markers in animals.values()]
    if len(best) > 1:
        options = " or ".join(f"--position {markers[0].path}" for markers in best)
        raise NotApplicableError(
            f"{file.label} tracks several animals, or one in several ways. Choose the one that "
            f"was recorded from, with {options}."
        )
    return best[0]


def _best_part(markers: list[Tracked]) -> list[Tracked]:
    for part in _BODY_PARTS:
        if found := [m for m in markers if m.is_pose and part in words(m.first.node.name)]:
            return found
    return markers


def _combined(
    markers: list[Tracked], paths: list[Floats], file: Catalogue, request: Request
) -> Path:
    if moving := [i for i, path in enumerate(paths) if extent(path) > 0]:  # not an unused LED
        markers, paths = [markers[i] for i in moving], [paths[i] for i in moving]
    nodes = [axis.node for marker in markers for axis in marker.axes]
    clocks = [axis.times() for marker in markers for axis in marker.axes]
    if len(nodes) == 1:
        return Path(clocks[0], paths[0], nodes)
    one_clock = all(
        len(times) == len(clocks[0]) and np.allclose(times, clocks[0], 0, 1e-3, equal_nan=True)
        for times in clocks
    )
    comparable = one_clock and (markers[0].is_planar or len(markers) == 1)
    if not comparable or (middle := midpoint(paths)) is None:
        raise NotApplicableError(
            f"Several series could be the position: {file.describe(nodes)}. "
            "Choose with --position PATH."
        )
    if len(markers) > 1:
        reason = "They share a clock and stay together, as on one animal. --position takes one."
        request.choose(
            "position markers", f"the midpoint of {file.describe(nodes)}", reason, "--position"
        )
    return Path(clocks[0], middle, nodes)
