"""The double threshold of Guardamagna et al. 2023, on maps of (depth, frequency, phase)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage
from scipy.signal import find_peaks
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from nwb_theta.numerics.arrays import Bools, Floats, Ints

Curvature = Literal["laplacian", "both_axes"]
_REAL_RISE = 1.1  # less is a ripple on a slope


@dataclass(frozen=True, eq=False)
class Modulation:
    """How smoothed amplitude departs from its mean over theta phase."""

    excess: Floats
    mean: Floats

    @classmethod
    def of(cls, amplitude: Floats, smoothing_bins: float) -> "Modulation":
        n_frequencies, n_phases = amplitude.shape[-2:]
        along_frequency, along_phase = (
            ndimage.gaussian_filter1d(np.eye(size, dtype=np.float32), smoothing_bins, 0, mode=mode)
            for size, mode in ((n_frequencies, "nearest"), (n_phases, "wrap"))
        )
        smooth = along_frequency @ amplitude.astype(np.float32) @ along_phase
        mean = smooth.mean(axis=-1, keepdims=True)
        return cls(smooth - mean, mean)

    @property
    def relative(self) -> Floats:
        return self.excess / np.maximum(self.mean, 1e-30)


def find_regions(
    excess: Floats, noise_floor: Floats, threshold_sd: float, curvature: Curvature, min_bins: int
) -> Ints:
    """Find connected bins of negative curvature that exceed their frequency's other phases.

    Gives each bin's region, from 0, or -1 for none.
    """
    sd_over_phase = np.sqrt(np.mean(excess**2, axis=-1, keepdims=True))
    high = (excess > noise_floor) & (excess > threshold_sd * sd_over_phase)
    high &= _concave(excess, curvature) & ~_theta_skirt(excess)
    if np.any(noise_floor):
        high[1:-1] |= high[:-2] & high[2:]  # the CSD vanishes between a sink and its source
    labels = wrapped_labels(high)
    large = np.bincount(labels.ravel()) >= min_bins
    large[0] = False
    return np.where(large, np.cumsum(large) - 1, -1)[labels]


def split_at_valleys(mask: Bools, excess: Floats, share: float) -> list[Bools]:
    """Cut a region at each frequency where its height dips below `share` of the peaks on each side.

    Two rhythms of similar phase touch at contacts that see little of either.
    """
    rows = np.flatnonzero(mask.any(axis=(0, 2)))
    height = np.max(excess[:, rows], axis=(0, 2), where=mask[:, rows], initial=1e-30)
    cuts = rows[find_peaks(-np.log(height), prominence=-np.log(max(share, 1e-30)))[0]]
    part = np.searchsorted(cuts, np.arange(mask.shape[1]))
    return [mask & (part == number)[:, None] for number in range(len(cuts) + 1)]


def wrapped_labels(mask: Bools) -> Ints:
    """Number the regions that share faces, from 1, with the last axis closed into a ring."""
    labels, count = ndimage.label(mask)
    across = mask[..., 0] & mask[..., -1]
    ends = (labels[..., 0][across], labels[..., -1][across])
    links = coo_array((np.ones(len(ends[0]), bool), ends), shape=(count + 1, count + 1))
    return connected_components(links, directed=False)[1][labels]


def _concave(excess: Floats, curvature: Curvature) -> Bools:
    over_phase = np.roll(excess, 1, axis=2) + np.roll(excess, -1, axis=2) - 2 * excess
    over_frequency = np.pad(np.diff(excess, 2, axis=1), ((0, 0), (1, 1), (0, 0)), "edge")
    if curvature == "laplacian":
        return over_phase + over_frequency < 0
    return (over_phase < 0) & (over_frequency < 0)


def _theta_skirt(excess: Floats) -> Bools:
    """Mark modulation that only falls from the lowest frequency on, which is theta's own waveform.

    Its phase drifts with frequency, so it is judged by its height over all phases.
    """
    height = excess.max(axis=2, keepdims=True)
    falling = height <= _REAL_RISE * np.minimum.accumulate(height, axis=1)
    return np.logical_and.accumulate(falling, axis=1)
