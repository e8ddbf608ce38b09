"""One position series as coordinates in centimetres."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.numerics.arrays import Floats
from nwb_theta.nwb.reading.limits import MAX_FRAMES, require_at_most
from nwb_theta.nwb.reading.options import Request
from nwb_theta.nwb.reading.position.kinds import cm_per
from nwb_theta.nwb.reading.sources.nodes import Node
from nwb_theta.nwb.reading.timing import Timing, report_timing
from nwb_theta.recording.tracking import TrackingParameters

_ARENA_CM = (20.0, 2000.0)
FASTEST_CM_S = 250.0
IMPOSSIBLE_CM_S = 500.0
_FINEST_HZ = 250.0  # encoders are often sampled with the voltage
_MARKERS_APART_CM = 25.0
_OVERRIDE = "--cm-per-unit X gives the centimetres per stored value."


@dataclass(frozen=True, eq=False)
class Spatial:
    """A series of coordinates, unread."""

    node: Node
    data: Node
    timing: Timing
    transposed: bool

    @property
    def width(self) -> int:
        return self.data.shape[0] if self.transposed else (*self.data.shape, 1)[1]

    @property
    def stated_scale(self) -> tuple[str, str]:
        return self.data.text("unit"), self.data.text("conversion")

    @property
    def has_scale(self) -> bool:
        conversion = self.data.number("conversion", 1.0)
        return 0 < abs(conversion) < np.inf and (self._cm_per_unit is not None or conversion != 1)

    @property
    def _cm_per_unit(self) -> float | None:
        return cm_per(self.data.text("unit"))

    @property
    def _step(self) -> int:
        """So many samples are averaged into one."""
        return max(int(self.timing.rate_hz / _FINEST_HZ), 1)

    def _averaged(self, values: NDArray[Any]) -> Floats:
        count = self.timing.size // self._step
        steps = values[: count * self._step].reshape(count, self._step, -1)
        with np.errstate(invalid="ignore"):
            return steps.mean(axis=1, dtype=float)

    def times(self) -> Floats:
        return self._averaged(self.timing.times())[:, 0]

    def values(self, request: Request) -> Floats:
        """Read the values as stored, (time, column); NaN where the tracker had no confidence."""
        frames, what = self.timing.size // self._step, f"frames in {self.node.path}"
        require_at_most(frames, MAX_FRAMES, what, "Name another series with --position.")
        report_timing(self.node, self.timing, request, "tracking.rate_hz")
        stored = self._averaged(self.data.read().T if self.transposed else self.data.read())
        stored[~np.isfinite(stored)] = np.nan
        confidence = self.node.child("confidence")
        if confidence and confidence.shape == (self.data.size // self.width,):
            least = request.parameters(TrackingParameters).min_confidence
            stored[self._averaged(confidence.read())[:, 0] < least] = np.nan
        return stored

    def centimetres(self, cm_per_value: float | None, request: Request) -> Floats:
        stored = self.values(request)
        if cm_per_value:
            subject = f"scale of {self.node.path}"
            request.choose(subject, f"{cm_per_value:g} cm per value", "Given by --cm-per-unit.")
            return stored * cm_per_value
        offset = np.nan_to_num(self.data.number("offset", 0.0))
        converted = stored * self.data.number("conversion", 1.0) + offset
        return self._checked(converted * self._unit_in_cm(converted, request))

    def _unit_in_cm(self, converted: Floats, request: Request) -> float:
        unit, conversion = self.data.text("unit"), self.data.number("conversion", 1.0)
        stated = self._cm_per_unit
        if not self.has_scale:
            raise self._unscaled(f"has no scale (unit {unit or 'none'}, conversion {conversion:g})")
        if stated and (stated == 100 or not np.isclose(conversion, stated / 100)):
            return stated
        # The unit names the stored values, so the conversion leads to some other unit.
        size = extent(converted)
        fitting = [cm for cm in (100.0, 1.0) if _ARENA_CM[0] <= size * cm < _ARENA_CM[1]]
        if not (stated or fitting):
            raise self._unscaled(f"is in {unit}, and its conversion leads to no known unit")
        factor = 100.0 if stated else fitting[0]
        request.choose(
            f"scale of {self.node.path}",
            f"{conversion * factor:g} cm per value",
            f"Its unit is {unit} and its conversion {conversion:g}, taken to give "
            f"{'metres' if factor == 100 else 'centimetres'}: the path then spans "
            f"{size * factor:.0f} cm. {_OVERRIDE}",
            "--cm-per-unit",
            key_guess=True,
        )
        return factor

    def _checked(self, cm: Floats) -> Floats:
        """Check the scale. Metres are NWB's default unit, and are often left over pixels or cm."""
        rate_hz = self.timing.rate_hz / self._step
        lag = max(round(rate_hz / 2), 1)
        speeds = np.abs(cm[lag:, :2] - cm[:-lag, :2]).max(axis=1) * rate_hz / lag
        speeds = speeds[np.isfinite(speeds)]
        too_fast = len(speeds) and np.percentile(speeds, 75) > IMPOSSIBLE_CM_S
        if too_fast or (self.width > 1 and extent(cm) > _ARENA_CM[1]):
            unit = self.data.text("unit")
            raise self._unscaled(f"would span {extent(cm) / 100:.0f} m if its unit were {unit}")
        return cm

    def _unscaled(self, problem: str) -> NotApplicableError:
        return NotApplicableError(f"The position {self.node.path} {problem}. {_OVERRIDE}")


def extent(coordinates: Floats) -> float:
    """Measure the longer side of the area visited, without outliers."""
    return max(_spreads(coordinates[:, :3]))


def _spreads(coordinates: Floats) -> list[float]:
    axes = [axis[np.isfinite(axis)] for axis in coordinates.T]
    return [float(np.ptp(np.percentile(axis, [1, 99]))) if len(axis) else 0.0 for axis in axes]


def in_plane(cm: Floats, path: str, request: Request) -> Floats:
    """Reduce the columns of a series with two or more to (time, 2)."""
    width, subject = cm.shape[1], f"columns of {path}"
    if width == 3:
        spreads = _spreads(cm)
        # Motion capture often has y upwards. Otherwise z is height, whatever a narrow track says.
        height = 1 if spreads[2] > max(2 * spreads[1], _ARENA_CM[0]) else 2
        reason = f"{'xyz'[height]} spans {spreads[height]:.0f} cm, and is taken to be height."
        request.choose(subject, "x and z" if height == 1 else "x and y", reason)
        return np.delete(cm, height, axis=1)
    if width == 4:
        leds = [led for led in (cm[:, :2], cm[:, 2:]) if extent(led) > 0] or [cm[:, :2]]
        if (middle := midpoint(leds)) is not None:
            value = "the midpoint of two LEDs" if len(leds) == 2 else "the one LED that moves"
            request.choose(subject, value, "Four columns, read as x and y of two LEDs.")
            return middle
    if width > 2:
        request.choose(subject, "the first two", "The others do not follow the same path.")
        warn(f"{path} has {width} columns, of which the first two are taken to be x and y.")
    return cm[:, :2]


def midpoint(markers: list[Floats]) -> Floats | None:
    """Average the markers on one animal; None if they are too far apart for that.

    While a marker is hidden it keeps its place relative to the others, so the mean does not jump.
    """
    stack = np.array(markers)
    seen = np.isfinite(stack.sum(axis=2))
    together = np.flatnonzero(seen.all(axis=0))
    if not len(together):
        return markers[0] if len(markers) == 1 else None
    arms = stack[:, together] - stack[:, together].mean(axis=0)
    close = np.linalg.norm(arms, axis=2).max(axis=0) <= _MARKERS_APART_CM / 2
    if close.mean() < 0.5:
        return None
    seen[:, together[~close]] = False  # one of them is a reflection, and which is unknown
    together, arms = together[close], arms[:, close]
    latest = np.maximum(np.searchsorted(together, np.arange(seen.shape[1]), side="right") - 1, 0)
    centres = np.where(seen[..., None], stack - arms[:, latest], 0).sum(axis=0)
    return centres / np.where(seen.any(axis=0), seen.sum(axis=0), np.nan)[:, None]
