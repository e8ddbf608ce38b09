"""Mending video tracking: lost, frozen and jumping samples, and a faulty clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pydantic import Field
from scipy.ndimage import gaussian_filter1d, median_filter

from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.intervals import Intervals, runs
from nwb_theta.parameters import Section

UNTIMED = "with a repeated or unknown time"
_FLYING_CM_S = 400.0
_OUTLIER_WINDOW_S = 0.5
_SHORTEST_FREEZE_S = 0.25
_SHORTEST_STRETCH_S = 0.5


class TrackingParameters(Section):
    """How position is cleaned, and speed derived from it."""

    section: ClassVar[str] = "tracking"

    speed_smoothing_s: float = Field(default=0.1, gt=0, le=10)
    """The SD of the Gaussian that smooths velocity."""
    jump_cm: float = Field(default=20.0, gt=0)
    """A sample this far from its neighbours is a tracking error, or a teleport if it stays."""
    max_gap_s: float = Field(default=0.5, ge=0, le=60)
    """Lost tracking is interpolated for this long; beyond it, position is unknown."""
    frozen_s: float = Field(default=120.0, gt=0)
    """Coordinates that stay exactly the same for this long are a stalled tracker, not rest."""
    rate_hz: float | None = Field(default=None, gt=0)
    """The true frame rate, where the file's rate or timestamps are wrong."""
    min_confidence: float = Field(default=0.5, ge=0, le=1)
    """Pose estimates with less confidence count as lost."""


@dataclass(frozen=True, eq=False)
class Mended:
    """Coordinates that are finite everywhere, and to be believed within `valid`."""

    times: Floats
    xy_cm: Floats
    valid: Intervals
    faults: dict[str, int]
    """The number of samples with each kind of fault that occurred."""


def rising(times: Floats) -> Ints:
    """Select the samples to take, in order, so that their times rise strictly."""
    known = np.flatnonzero(np.isfinite(times))
    steady = median_filter(times[known], 5, mode="nearest")  # one stray timestamp is no restart
    if np.sum(steady < np.maximum.accumulate(steady) - 1) > 0.01 * len(known):
        raise NotApplicableError(
            "The position's clock restarts, so that it gives two places for one time. "
            "If only its timestamps are wrong, --set tracking.rate_hz=RATE replaces them."
        )
    return known[np.unique(times[known], return_index=True)[1]]


def mend(times: Floats, xy_cm: Floats, parameters: TrackingParameters) -> Mended:
    order = rising(times)
    faults = {UNTIMED: len(times) - len(order)}
    times, xy_cm = times[order], xy_cm[order]
    good = np.flatnonzero(np.isfinite(xy_cm).all(axis=1))
    faults["lost"] = len(times) - len(good)
    for kind, find in [("frozen", _frozen), ("jumping", _outlying)]:
        _require_samples(len(good))
        faulty = find(times[good], xy_cm[good], parameters)
        faults[kind], good = int(faulty.sum()), good[~faulty]
    _require_samples(len(good))
    filled = np.stack([np.interp(times, times[good], axis) for axis in xy_cm[good].T], axis=1)
    valid = _continuous(times[good], xy_cm[good], parameters)
    _require_samples(int(valid.contains(times).sum()))
    return Mended(times, filled, valid, {kind: count for kind, count in faults.items() if count})


def speed(times: Floats, xy_cm: Floats, valid: Intervals, smoothing_s: float) -> Floats:
    """Compute speed in each valid stretch, smoothed on an even clock. Elsewhere it is 0."""
    result = np.zeros(len(times))
    for part, even, step in _even_clocks(times, valid):
        path = [np.interp(even, times[part], axis) for axis in xy_cm[part].T]
        velocity = gaussian_filter1d(np.gradient(path, step, axis=1), smoothing_s / step)
        result[part] = np.interp(times[part], even, np.hypot(*velocity))
    return result


def mend_speed(
    times: Floats, speeds: Floats, parameters: TrackingParameters
) -> tuple[Floats, Floats, Intervals]:
    """Bridge and smooth a measured speed like a derived one; return times, speeds and validity."""
    order = rising(times)
    order = order[np.isfinite(speeds[order])]
    _require_samples(len(order))
    times, speeds, result = times[order], speeds[order], np.zeros(len(order))
    first, last = runs(~_gaps(times, parameters))
    valid = Intervals(times[first], times[last]).at_least(_SHORTEST_STRETCH_S)
    for part, even, step in _even_clocks(times, valid):
        velocity = np.interp(even, times[part], speeds[part])
        velocity = gaussian_filter1d(velocity, parameters.speed_smoothing_s / step)
        result[part] = np.interp(times[part], even, np.abs(velocity))
    return times, result, valid


def _even_clocks(times: Floats, valid: Intervals) -> Iterator[tuple[slice, Floats, float]]:
    """Yield each valid stretch's samples, as many evenly spaced times, and their spacing."""
    for start, stop in valid:
        part = slice(np.searchsorted(times, start), np.searchsorted(times, stop, side="right"))
        even, step = np.linspace(start, stop, part.stop - part.start, retstep=True)
        yield part, even, float(step)


def _require_samples(count: int) -> None:
    if count < 3:
        raise NotApplicableError(
            "The position is lost, frozen or jumping throughout. Check its scale (--cm-per-unit), "
            "or name another series with --position."
        )


def _steps_cm(xy_cm: Floats) -> Floats:
    return np.hypot(*np.diff(xy_cm, axis=0).T)


def _frozen(times: Floats, xy_cm: Floats, parameters: TrackingParameters) -> Bools:
    """Detect a stalled tracker.

    A resting animal can hold still too, but it neither arrives nor leaves by a jump.
    """
    steps = _steps_cm(xy_cm)
    first, last = runs(steps == 0)
    usual_cm = np.median(steps[steps > 0]) if steps.any() else 0.0
    abrupt = steps > max(parameters.jump_cm / 4, 3 * usual_cm)
    jumps = np.r_[False, abrupt & ~_gaps(times, parameters), False]
    durations = times[last] - times[first]
    stalled = (durations >= parameters.frozen_s) | (
        (durations >= _SHORTEST_FREEZE_S) & (jumps[first] | jumps[last + 1])
    )
    frozen = np.zeros(len(times), bool)
    for start, stop in zip(first[stalled], last[stalled] + 1, strict=True):
        frozen[start:stop] = True
    return frozen


def _outlying(times: Floats, xy_cm: Floats, parameters: TrackingParameters) -> Bools:
    size = 2 * int(np.clip(_OUTLIER_WINDOW_S / 2 / np.median(np.diff(times)), 1, 100)) + 1
    usual = np.stack([median_filter(axis, size, mode="nearest") for axis in xy_cm.T], axis=1)
    # Just before and after a teleport a fast animal is far from the median, but on its own path.
    first, last = runs(_steps_cm(xy_cm) <= parameters.jump_cm / 2)
    smooth = Intervals(times[first], np.nextafter(times[last], np.inf)).at_least(_OUTLIER_WINDOW_S)
    on_a_path = smooth.contains(times)
    return (np.hypot(*(xy_cm - usual).T) > parameters.jump_cm) & ~on_a_path


def _gaps(times: Floats, parameters: TrackingParameters) -> Bools:
    intervals = np.diff(times)
    return intervals > parameters.max_gap_s + 1.5 * np.median(intervals)


def _continuous(times: Floats, xy_cm: Floats, parameters: TrackingParameters) -> Intervals:
    """Find the stretches between long gaps and teleports."""
    first, last = runs(~_gaps(times, parameters) & ~_teleports(times, xy_cm, parameters))
    return Intervals(times[first], times[last]).at_least(_SHORTEST_STRETCH_S)


def _teleports(times: Floats, xy_cm: Floats, parameters: TrackingParameters) -> Bools:
    """Mark the steps of a jump, which resampling or smoothing spreads over several."""

    def too_far(first: Any, last: Any) -> Bools:
        # While frames are missing, the animal may run on at a metre per second.
        allowed_cm = parameters.jump_cm + 100 * (times[last] - times[first])
        return np.hypot(*(xy_cm[last] - xy_cm[first]).T) > allowed_cm

    teleports = too_far(slice(None, -1), slice(1, None))
    first, last = runs(_steps_cm(xy_cm) > _FLYING_CM_S * np.diff(times))
    # A wrong scale makes all running that fast, but not for so short a time.
    spread = too_far(first, last) & (times[last] - times[first] < _SHORTEST_STRETCH_S)
    for start, stop in zip(first[spread], last[spread], strict=True):
        teleports[start:stop] = True
    return teleports
