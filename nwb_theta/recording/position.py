"""Where the animal was, and how fast it moved."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.recording.tracking import Mended, TrackingParameters, mend, mend_speed, speed


@dataclass(frozen=True, eq=False)
class Position:
    """The animal's place in cm and its speed in cm/s, for each of `times` in seconds.

    Within `valid` the tracking is clean: times rise strictly, and values are finite. Elsewhere
    place and speed are unknown, which never counts as rest.

    Examples
    --------
    >>> times = np.arange(300) / 30
    >>> position = Position.from_tracking(times, np.c_[20 * times, 0 * times])
    >>> position.speed_at([5.0, 99.0]).round().tolist()
    [20.0, nan]
    """

    times: Floats
    xy_cm: Floats
    """(time, 2). With only a linearised series, that series and zeros."""
    speed_cm_s: Floats
    """(time,): the size of the smoothed velocity."""
    valid: Intervals
    linear_cm: Floats | None = None
    """The file's own linearised position, if any. It alone may be NaN: off the track."""
    located: bool = True
    """False where the file gives only a speed, as on a wheel. `xy_cm` is then NaN throughout."""

    @classmethod
    def from_tracking(
        cls, times: ArrayLike, xy_cm: ArrayLike, parameters: TrackingParameters | None = None
    ) -> "Position":
        """Clean raw tracking, and derive the speed.

        Parameters
        ----------
        times
            Seconds, (time,). Repeated and unknown ones are dropped.
        xy_cm
            Centimetres, (time, 2). Samples may be NaN, frozen or jumping.
        parameters
            The limits for those faults, and the smoothing of speed.
        """
        parameters = parameters or TrackingParameters()
        mended = mend(np.asarray(times, dtype=float), np.asarray(xy_cm, dtype=float), parameters)
        return cls.from_mended(mended, parameters)

    @classmethod
    def from_mended(cls, mended: Mended, parameters: TrackingParameters) -> "Position":
        """Add the speed to tracking that is already clean."""
        speeds = speed(mended.times, mended.xy_cm, mended.valid, parameters.speed_smoothing_s)
        return cls(mended.times, mended.xy_cm, speeds, mended.valid)

    @classmethod
    def from_speed(
        cls, times: ArrayLike, speed_cm_s: ArrayLike, parameters: TrackingParameters | None = None
    ) -> "Position":
        """Make a position from speed alone, which may have gaps, or be negative when backwards."""
        times, speeds, valid = mend_speed(
            np.asarray(times, dtype=float),
            np.asarray(speed_cm_s, dtype=float),
            parameters or TrackingParameters(),
        )
        return cls(times, np.full((len(times), 2), np.nan), speeds, valid, located=False)

    def interpolate(self, values: Floats, times: ArrayLike) -> Floats:
        """Interpolate values given per tracking sample; NaN at times without valid tracking."""
        times = np.asarray(times, dtype=float)
        return np.where(self.valid.contains(times), np.interp(times, self.times, values), np.nan)

    def speed_at(self, times: ArrayLike) -> Floats:
        """Interpolate the speed in cm/s at these times; NaN where unknown."""
        return self.interpolate(self.speed_cm_s, times)

    def xy_at(self, times: ArrayLike) -> Floats:
        """Interpolate the place in cm at these times, as (time, 2); NaN where unknown."""
        return np.stack([self.interpolate(axis, times) for axis in self.xy_cm.T], axis=-1)

    def faster_than(self, speed_cm_s: float) -> Intervals:
        """Find the intervals in which the speed is known, and above this."""
        return Intervals.where(self.speed_cm_s > speed_cm_s, self.times) & self.valid

    def slower_than(self, speed_cm_s: float) -> Intervals:
        """Find the intervals in which the speed is known, and below this."""
        return Intervals.where(self.speed_cm_s < speed_cm_s, self.times) & self.valid

    def within(self, window: Intervals) -> "Position":
        """Return the same samples, valid only in `window`."""
        return replace(self, valid=self.valid & window)
