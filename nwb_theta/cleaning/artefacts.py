"""Finding knocks and chewing: artefacts that are large, but do not saturate."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.recording import LFP_RATE_HZ

CHANNELS_WATCHED = 16
_CELL_S = 0.25
_MARGIN_S = 0.5
_BOUT_CELLS = 9  # a run of ripples is over sooner
_SWING_PERCENTILE = 75  # theta's, unless the animal nearly always rests


@dataclass(frozen=True, eq=False)
class Sizes:
    """How large the voltage is in short cells of time, as (cell, channel) in stored units."""

    starts: Floats
    stops: Floats
    swing: Floats
    """From the lowest value to the highest."""
    roughness: Floats
    """The mean absolute second difference, which weighs muscle far above gamma."""

    @classmethod
    def of(
        cls, stored: NDArray[Any], first: int, rate_hz: float, times: Callable[[Ints], Floats]
    ) -> "Sizes":
        """Measure (time, channel) values from the sample `first` on. `times` dates samples."""
        step = max(round(rate_hz / LFP_RATE_HZ), 1)
        cell = round(_CELL_S * rate_hz / step)
        count = len(stored) // (cell * step)
        values = np.array(stored[: count * cell * step].T, np.float32, order="C")
        with np.errstate(invalid="ignore", over="ignore"):  # such cells are gaps already
            values = values.reshape(stored.shape[1], count, cell, step)
            values = values.mean(axis=3) if step > 1 else values[..., 0]
            swing, roughness = np.ptp(values, axis=2), np.abs(np.diff(values, 2)).mean(axis=2)
        edges = times(first + np.arange(count + 1) * cell * step)
        return cls(edges[:-1], edges[1:], swing.T, roughness.T)


def find_artefacts(
    parts: list[Sizes], sound: Intervals, good: Bools, knock_factor: float, muscle_factor: float
) -> Intervals:
    """Detect knocks and muscle noise that most channels share; sharp waves and spikes are local."""
    starts, stops, swing, roughness = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("starts", "stops", "swing", "roughness")
    )
    kept = sound.covers(starts, stops)
    if not (kept.any() and good.any()):
        return Intervals.of([], [])
    knocks = _excess(swing[kept][:, good], _SWING_PERCENTILE) > knock_factor
    rough = _excess(roughness[kept][:, good], 50)
    chewing = median_filter(rough, _BOUT_CELLS, mode="mirror") > muscle_factor
    found = knocks | chewing
    return Intervals.of(starts[kept][found], stops[kept][found]).widened(_MARGIN_S)


def _excess(sizes: Floats, percentile: float) -> Floats:
    """Divide each time bin's size by its channel's usual one, and take the median over channels."""
    usual = np.percentile(sizes, percentile, axis=0)
    return np.median(sizes / np.where(usual > 0, usual, np.inf), axis=1)
