"""Finding knocks and chewing: artefacts that are large, but do not saturate."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import median_filter, uniform_filter1d

from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.recording import LFP_RATE_HZ

CHANNELS_WATCHED = 16
_CELL_S = 0.25
_SMOOTHING_S = 0.02
_MARGIN_S = 0.5
_BOUT_CELLS = 9  # a run of ripples is over sooner
_SWING_PERCENTILE = 75  # theta's, unless the animal nearly always rests
_HIGHEST_HZ = 400.0  # many labs filter out what lies above
_BAND_EDGES = np.array([0.12, 0.3, 0.6, 0.8, 1.0])
"""As shares of the highest frequency: gamma, ripples, and two bands that hold neither."""
_STANDS_OUT = 2.0


@dataclass(frozen=True, eq=False)
class Sizes:
    """How large the voltage is in short cells of time, in stored units."""

    starts: Floats
    stops: Floats
    swing: Floats
    """From the lowest value to the highest, without gamma and ripples, as (cell, channel)."""
    bands: Floats
    """The root of the power in each band, as (cell, channel, band)."""

    @classmethod
    def of(
        cls, stored: NDArray[Any], first: int, rate_hz: float, times: Callable[[Ints], Floats]
    ) -> "Sizes":
        """Measure (time, channel) values from the sample `first` on. `times` dates samples."""
        step = max(round(rate_hz / LFP_RATE_HZ), 1)
        cell = round(_CELL_S * rate_hz / step)
        count = len(stored) // (cell * step)
        values = np.array(stored[: count * cell * step].T, np.float32, order="C")
        hz = fft.rfftfreq(cell, step / rate_hz)
        in_band = np.diff(hz[:, None] < _BAND_EDGES * min(_HIGHEST_HZ, 0.45 * rate_hz))
        with np.errstate(invalid="ignore", over="ignore"):  # such cells are gaps already
            values = values.reshape(stored.shape[1], count, cell, step)
            values = values.mean(axis=3) if step > 1 else values[..., 0]
            # Differences flatten the spectrum, so that no taper need hide the cell's ends.
            power = np.abs(fft.rfft(np.diff(values, 2), cell)) ** 2
            bands = np.sqrt(power @ in_band.astype(np.float32))
            width = max(round(_SMOOTHING_S * rate_hz / step), 1)
            swing = np.ptp(uniform_filter1d(values, width), axis=2)
        edges = times(first + np.arange(count + 1) * cell * step)
        return cls(edges[:-1], edges[1:], swing.T, bands.swapaxes(0, 1))


def find_artefacts(
    parts: list[Sizes], sound: Intervals, good: Bools, knock_factor: float, muscle_factor: float
) -> Intervals:
    """Detect the knocks and the muscle noise that most channels share."""
    starts, stops, swing, bands = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("starts", "stops", "swing", "bands")
    )
    kept = sound.covers(starts, stops)
    if not (kept.any() and good.any()):
        return Intervals.of([], [])
    swing, bands = (
        _excess(swing[kept][:, good], _SWING_PERCENTILE),
        _excess(bands[kept][:, good], 50),
    )
    found = _knocks(swing, bands, knock_factor) | _muscle(bands, muscle_factor)
    return Intervals.of(starts[kept][found], stops[kept][found]).widened(_MARGIN_S)


def _knocks(swing: Floats, bands: Floats, factor: float) -> Bools:
    """Mark large swings, but not a sharp wave with its ripple, or theta after a long rest."""
    gamma, ripple, _, highest = bands.T
    rippling = ripple > _STANDS_OUT * np.maximum(gamma, highest)
    sudden = swing > _STANDS_OUT * _sustained(swing)
    return ~rippling & (swing > np.where(sudden, factor, _STANDS_OUT * factor))


def _muscle(bands: Floats, factor: float) -> Bools:
    """Mark bouts of broadband noise, each until it has faded, and larger twitches."""
    level = _broadband(_sustained(bands))
    raised = level > np.sqrt(factor)
    bout = np.cumsum(~raised)
    return raised & np.isin(bout, bout[level > factor]) | (_broadband(bands) > _STANDS_OUT * factor)


def _broadband(bands: Floats) -> Floats:
    """Give the excess above the ripple band; 0 where a slower band stands out, as in a rhythm."""
    return bands[:, 2:].min(axis=1) * (_STANDS_OUT * bands[:, -1] > bands.max(axis=1))


def _sustained(sizes: Floats) -> Floats:
    return median_filter(sizes, _BOUT_CELLS, mode="mirror", axes=0)


def _excess(sizes: Floats, percentile: float) -> Floats:
    """Divide each time bin's size by its channel's usual one, and take the median over channels."""
    usual = np.percentile(sizes, percentile, axis=0)
    return np.median(sizes / np.where(usual > 0, usual, np.inf), axis=1)
