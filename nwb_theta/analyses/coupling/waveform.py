"""Phase from a wave's own zero crossings, peaks and troughs (Cole and Voytek 2019)."""

import numpy as np

from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.circular import TAU, wrap
from nwb_theta.numerics.compiling import compiled
from nwb_theta.numerics.grid import Grid

_MIN_RATE_HZ = 150.0
_FLANK_POINTS = 32
QUADRANT = TAU / 4


def working_step(grid: Grid) -> int:
    """Choose the step in samples at which phase and envelopes, which are slow, are computed."""
    return max(int(grid.rate_hz / _MIN_RATE_HZ), 1)


def landmarks(narrow: Floats, broad: Floats) -> tuple[Floats, Bools]:
    """Find each whole half-wave's (zero crossing, extreme) in samples, and whether it is a peak.

    The crossings are those of `narrow`, and the extremes those of `broad` between them.
    """
    positive = narrow > 0
    before = np.flatnonzero(positive[1:] != positive[:-1])
    crossings = before + narrow[before] / (narrow[before] - narrow[before + 1])
    is_peak, tops = positive[before[:-1] + 1], before[:-1] + 1
    _find_tops(np.ascontiguousarray(broad, float), before, is_peak, tops)
    left, right = broad[tops - 1] - broad[tops], broad[tops + 1] - broad[tops]
    vertex = 0.5 * (left - right) / np.where(np.sign(left) * right > 0, left + right, np.inf)
    margin = 0.05 * np.diff(crossings)  # keeps every quadrant from collapsing to nothing
    extremes = np.clip(tops + vertex, crossings[:-1] + margin, crossings[1:] - margin)
    return np.column_stack([crossings[:-1], extremes]), is_peak


@compiled()
def _find_tops(values: Floats, before: Ints, is_peak: Bools, tops: Ints) -> None:
    """Move each of `tops` from its half-wave's first sample to its highest, or its lowest."""
    for wave in range(len(tops)):
        sign, top = 1.0 if is_peak[wave] else -1.0, tops[wave]
        for sample in range(top + 1, before[wave + 1] + 1):
            if sign * values[sample] > sign * values[top]:
                top = sample
        tops[wave] = top


def flank_midpoints(broad: Floats, extremes: Floats) -> Floats:
    """Find the sample where `broad` is halfway from each extreme to the next; NaN after the last.

    Unlike the zero crossings of a narrow band, these show how long peaks and troughs last.
    """
    samples, lengths = np.arange(len(broad)), np.diff(extremes)
    along = (np.arange(_FLANK_POINTS) + 0.5) / _FLANK_POINTS
    flanks = np.interp(extremes[:-1, None] + lengths[:, None] * along, samples, broad)
    ends = np.interp(extremes, samples, broad)[:, None]
    before = (flanks - (ends[:-1] + ends[1:]) / 2) * (ends[1:] - ends[:-1]) < 0
    return np.r_[extremes[:-1] + lengths * before.mean(axis=1), np.nan][: len(extremes)]


def waveform_phase(narrow: Floats, broad: Floats) -> Floats:
    """Interpolate phase between the waveform's landmarks, in radians from peaks; NaN beyond them.

    It is linear within each quadrant, so equal bins of it divide every quadrant equally.
    """
    marks, is_peak = landmarks(narrow, broad)
    if not len(marks):
        return np.full(len(narrow), np.nan)
    unwrapped = QUADRANT * (np.arange(marks.size) + (3 if is_peak[0] else 1))
    return wrap(np.interp(np.arange(len(narrow)), marks.ravel(), unwrapped, np.nan, np.nan))
