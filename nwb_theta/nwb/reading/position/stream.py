"""From a file's position series to clean position and speed."""

from dataclasses import replace

import numpy as np

from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.numerics.arrays import Floats
from nwb_theta.nwb.reading.options import Request
from nwb_theta.nwb.reading.position.coordinates import FASTEST_CM_S, extent
from nwb_theta.nwb.reading.position.spatial_series import (
    Path,
    Tracked,
    find_markers,
    read_path,
    with_scale,
)
from nwb_theta.nwb.reading.sources.catalogue import Catalogue, words
from nwb_theta.recording import Position
from nwb_theta.recording.tracking import UNTIMED, Mended, TrackingParameters, mend, rising

_SMALLEST_CM = 5.0
_RUNNING_CM_S = 10.0
_CHECK_SCALE = "Check its scale (--cm-per-unit) and its clock."


def read_position(file: Catalogue, request: Request) -> Position | None:
    if not (markers := find_markers(file, request)):
        return None
    parameters = request.parameters(TrackingParameters)
    planar, linear = _paths(markers, file, request)
    main = planar or linear
    assert main is not None
    xy_cm = main.cm if planar else np.c_[main.cm, np.zeros(len(main.cm))]
    mended = mend(main.times, xy_cm, parameters)
    position = Position.from_mended(mended, parameters)
    label = file.describe(main.nodes)
    _report_choice("position", main, markers, file, request)
    _report_faults(mended, label, request)
    _check_plausible(position.within(request.window), label)
    if linear is None:
        return position
    if planar is None:
        known = position.valid.contains(position.times) | np.isin(
            position.times, position.valid.stops
        )
        return replace(position, linear_cm=np.where(known, position.xy_cm[:, 0], np.nan))
    _report_choice("linearised position", linear, markers, file, request)
    position = replace(position, linear_cm=_linear_at(position.times, linear, parameters))
    _check_linear(position, file.describe(linear.nodes))
    return position


def _paths(
    markers: list[Tracked], file: Catalogue, request: Request
) -> tuple[Path | None, Path | None]:
    """Read the paths in the plane and along the track. Either will do without the other."""
    planar = [marker for marker in markers if marker.is_planar]
    linear = [marker for marker in markers if not marker.is_planar]
    if named_linear := [marker for marker in linear if _is_linearised(marker)]:
        linear = named_linear
    elif planar:  # other single columns, such as pixel counts, only if they are named themselves
        names = [name.strip(" /") for name in (request.selection.position or "").split(",")]
        ends = tuple(f"/{name}" for name in names)
        linear = [marker for marker in linear if marker.first.node.path.endswith(ends)]
    used = with_scale(planar + linear, request.selection.cm_per_unit)
    paths: list[Path | None] = []
    problems = []
    for group in (used[: len(planar)], used[len(planar) :]):
        try:
            paths.append(read_path(group, file, request) if group else None)
        except NotApplicableError as error:
            paths.append(None)
            problems.append(error)
    if not any(paths):
        raise problems[0]
    for problem in problems:
        warn(f"Only the {'2-D' if paths[0] else 'linearised'} position is used. {problem}")
    return paths[0], paths[1]


def _is_linearised(marker: Tracked) -> bool:
    node = marker.first.node
    text = words(f"{node.path} {node.text('description')}")
    return any(word in ("lin", "linpos") or word.startswith("linear") for word in text)


def _linear_at(times: Floats, linear: Path, parameters: TrackingParameters) -> Floats:
    """Interpolate linear position, but not over NaN, a gap, or where a circular track wraps."""
    order = rising(linear.times)
    known, cm = linear.times[order], linear.cm[order, 0]
    after = np.clip(np.searchsorted(known, times), 1, len(known) - 1)
    nearest = after - (times - known[after - 1] < known[after] - times)
    smooth = (np.abs(cm[after] - cm[after - 1]) <= parameters.jump_cm) & (
        known[after] - known[after - 1] <= parameters.max_gap_s
    )
    close = np.abs(times - known[nearest]) <= 0.51 * np.median(np.diff(known))
    between = np.interp(times, known, cm, left=np.nan, right=np.nan)
    return np.where(smooth & np.isfinite(between), between, np.where(close, cm[nearest], np.nan))


def _report_choice(
    subject: str, path: Path, markers: list[Tracked], file: Catalogue, request: Request
) -> None:
    others = [axis.node for m in markers for axis in m.axes if axis.node not in path.nodes]
    reason = "Found in the time analysed. --position PATH takes another"
    reason += f": {file.describe(others)}." if others else "."
    named = "Named by --position." if request.selection.position else ""
    request.choose(
        subject,
        file.describe(path.nodes),
        named or reason,
        "--position",
        key_guess=bool(others) and not named,
    )


def _report_faults(mended: Mended, label: str, request: Request) -> None:
    if mended.faults:
        request.choose(
            "tracking faults",
            ", ".join(f"{count} {kind}" for kind, count in mended.faults.items()),
            f"Of {len(mended.times)} samples. They are bridged for up to tracking.max_gap_s; "
            "beyond that, position is unknown. See also tracking.jump_cm and tracking.frozen_s.",
        )
    if mended.faults.get(UNTIMED, 0) > 0.2 * len(mended.times):
        warn(f"Many timestamps of {label} repeat. --set tracking.rate_hz=RATE replaces them.")
    times = mended.times[request.window.contains(mended.times)]
    if len(times) and (share := np.mean(~mended.valid.contains(times))) > 0.2:
        warn(f"{share:.0%} of {label} is lost, frozen or jumping: position is unknown there.")


def _check_plausible(position: Position, label: str) -> None:
    valid = position.valid.contains(position.times)
    if not valid.any():
        return
    if (fast := np.percentile(position.speed_cm_s[valid], 99)) > FASTEST_CM_S:
        warn(f"By {label} the animal often runs at {fast:.0f} cm/s. {_CHECK_SCALE}")
    if (size := extent(position.xy_cm)) < _SMALLEST_CM:
        warn(f"By {label} the animal stays within {size:.2g} cm. {_CHECK_SCALE}")


def _check_linear(position: Position, label: str) -> None:
    """Warn of a linear position that moves at the wrong speed, as one scaled from 0 to 1 does."""
    assert position.linear_cm is not None
    along = np.abs(np.gradient(position.linear_cm, position.times))
    running = (position.speed_cm_s > _RUNNING_CM_S) & np.isfinite(along) & (along > 0)
    if running.any():
        ratio = np.median(along[running] / position.speed_cm_s[running])
        if not 0.67 < ratio < 1.5:
            warn(
                f"{label} moves {ratio:.2g} times as fast as the 2-D position, so one of them has "
                "a wrong scale. Name the right one with --position PATH."
            )
