"""Theta phase at any time, from the waveform's landmarks (Belluscio et al. 2012)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.circular import TAU, wrap
from nwb_theta.numerics.grid import Grid
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.signal import Signal
from nwb_theta.numerics.storage import Computed


@dataclass(frozen=True, eq=False)
class ThetaPhase:
    """Phase that runs linearly between landmarks: 0 at peaks, π at troughs.

    It also covers waves that the cycle rules reject, so gate on the cycles where that matters.
    """

    times: Floats
    unwrapped: Floats
    """The phase at each landmark, rising strictly."""
    valid: Intervals

    def at(self, times: ArrayLike) -> Floats:
        """Radians in [0, 2π); NaN outside `valid`."""
        times = np.asarray(times, dtype=float)
        phase = wrap(np.interp(times, self.times, self.unwrapped))
        return np.where(self.valid.contains(times), phase, np.nan)

    def on(self, grid: Grid) -> Signal:
        return Signal(Computed((grid.size,), lambda samples: self.at(grid.times(samples))), grid)

    def turns(self, cut: float) -> tuple[Floats, Floats]:
        """The start and stop of every whole turn from the phase `cut` to the next."""
        first, last = (self.unwrapped[[0, -1]] - cut) / TAU
        phases = cut + TAU * np.arange(np.ceil(first), np.floor(last) + 1)
        edges = np.interp(phases, self.unwrapped, self.times)
        whole = self.valid.covers(edges[:-1], edges[1:])
        return edges[:-1][whole], edges[1:][whole]
