"""Running speed as the file measures it, where there is no position to derive it from."""

import re
from collections.abc import Callable

import numpy as np

from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.numerics.arrays import Floats
from nwb_theta.nwb.reading.options import Request
from nwb_theta.nwb.reading.position.coordinates import FASTEST_CM_S, IMPOSSIBLE_CM_S, Spatial
from nwb_theta.nwb.reading.position.kinds import cm_per, is_speed, length_of_speed
from nwb_theta.nwb.reading.position.spatial_series import Tracked, simultaneous, timely_series
from nwb_theta.nwb.reading.sources.catalogue import Catalogue, words
from nwb_theta.recording import Position
from nwb_theta.recording.tracking import TrackingParameters

_OVERRIDE = "--cm-per-unit X gives the cm/s per stored value."
_PREFERENCES: list[Callable[[Spatial], object]] = [
    lambda series: _cm_s_per_value(series) is not None,
    lambda series: not re.search("raw|unfiltered|unsmoothed", series.node.path.lower()),
    lambda series: series.width > 1 or not {"x", "y", "z"} & set(words(series.node.name)),
    lambda series: series.node.path.startswith("/processing"),
    lambda series: re.search("run|locomot|animal|body", series.node.path.lower()),
    lambda series: "speed" in words(series.node.name),
]


def read_speed(file: Catalogue, request: Request) -> Position | None:
    nodes = [node for node in file.series if is_speed(node)]
    if option := request.selection.position:
        nodes = file.named(option, nodes)
    if not (series := timely_series(nodes, file, request)):
        return None
    groups = simultaneous([Tracked((one,)) for one in series])
    chosen = [_best([rival.first for rival in rivals], file) for rivals in groups]
    speeds = np.concatenate([_in_cm_s(one, request) for one in chosen])
    times = np.concatenate([one.times() for one in chosen])
    position = Position.from_speed(times, speeds, request.parameters(TrackingParameters))
    label = file.describe(one.node for one in chosen)
    usual, fast = np.percentile(position.speed_cm_s, [75, 99])
    if usual > IMPOSSIBLE_CM_S:
        raise NotApplicableError(f"By {label} the animal runs at {usual:.0f} cm/s. {_OVERRIDE}")
    if fast > FASTEST_CM_S:
        warn(f"By {label} the animal often runs at {fast:.0f} cm/s. {_OVERRIDE}")
    elif fast < 2:
        warn(f"By {label} the animal hardly exceeds {fast:.2g} cm/s. {_OVERRIDE}")
    reason = "There is no position to derive it from. --position PATH takes another series."
    request.choose("speed", label, "Named by --position." if option else reason, "--position")
    return position


def _best(rivals: list[Spatial], file: Catalogue) -> Spatial:
    for prefers in _PREFERENCES:
        rivals = [series for series in rivals if prefers(series)] or rivals
    if len(rivals) > 1:
        raise NotApplicableError(
            f"Several series could be the speed: {file.describe(one.node for one in rivals)}. "
            "Choose with --position PATH."
        )
    return rivals[0]


def _cm_s_per_value(series: Spatial) -> float | None:
    cm = cm_per(length_of_speed(series.data.text("unit")))
    conversion = series.data.number("conversion", 1.0)
    if cm is None or not 0 < abs(conversion) < np.inf:
        return None
    # With cm/s and 0.01, the unit names the stored values, and the conversion leads to m/s.
    return cm if np.isclose(conversion, cm / 100) else cm * conversion


def _in_cm_s(series: Spatial, request: Request) -> Floats:
    """Convert to cm/s: signed, if it is one column; of several, the length of the velocity."""
    path, stored = series.node.path, series.values(request)
    if given := request.selection.cm_per_unit:
        request.choose(f"scale of {path}", f"{given:g} cm/s per value", "Given by --cm-per-unit.")
        velocity = stored * given
    elif scale := _cm_s_per_value(series):
        offset = np.nan_to_num(series.data.number("offset", 0.0))
        velocity = (stored + offset / series.data.number("conversion", 1.0)) * scale
    else:
        unit = series.data.text("unit") or "none"
        raise NotApplicableError(f"The speed {path} has no scale (unit {unit}). {_OVERRIDE}")
    return velocity[:, 0] if series.width == 1 else np.linalg.norm(velocity, axis=1)
