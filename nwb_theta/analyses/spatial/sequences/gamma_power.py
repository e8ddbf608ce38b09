"""Slow and fast gamma power in each sequence, and the classes that follow from them."""

import numpy as np
from scipy.stats import rankdata

from nwb_theta.numerics.arrays import Bools, Floats, Ints, Texts
from nwb_theta.numerics.grid import Block
from nwb_theta.numerics.intervals import containing
from nwb_theta.numerics.parallel import thread_map
from nwb_theta.numerics.ragged import Ragged
from nwb_theta.numerics.signal import Signal
from nwb_theta.numerics.wavelets import Morlet

BANDS = ("slow", "fast")
_FREQUENCIES_PER_BAND = 9
_MAX_STEP = 4  # samples; coarser steps blur the ends of a cycle


def band_power(lfp: Signal, band_hz: tuple[float, float], starts: Floats, stops: Floats) -> Floats:
    """Average wavelet power over a band and over each of the sorted, disjoint [start, stop).

    Power is first z-scored over the recording at each frequency.
    """
    frequencies_hz = tuple(np.linspace(*band_hz, _FREQUENCIES_PER_BAND))
    bank = Morlet(frequencies_hz, lfp.rate_hz, max_step=_MAX_STEP)

    def sums_over(block: Block) -> tuple[Ints, Floats]:
        """Sum the moments of power as (moment, frequency, slot); slot -1 is all other time."""
        every = containing(lfp.grid.times(block.samples), starts, stops)
        slots, local = np.unique(every, return_inverse=True)
        sums = np.zeros((3, _FREQUENCIES_PER_BAND, len(slots)))
        for group in bank.amplitudes(lfp, block):
            own = local[:: group.step]
            belonging = Ragged.even(len(own), 1).summing(own, len(slots))
            power = group.values[:, : len(own)].astype(float) ** 2
            sums[0, group.rows] = np.bincount(own, minlength=len(slots))
            sums[1:, group.rows] = power @ belonging, (power * power) @ belonging
        return slots, sums

    sums = np.zeros((3, _FREQUENCIES_PER_BAND, len(starts) + 1))
    for slots, part in thread_map(sums_over, bank.blocks(lfp.grid), "Gamma power"):
        sums[..., slots] += part
    count, first, second = sums.sum(axis=2, keepdims=True)
    mean = first / count
    with np.errstate(invalid="ignore", divide="ignore"):
        scores = (sums[1] / sums[0] - mean) / np.sqrt(second / count - mean**2)
    return scores[:, :-1].mean(axis=0)


def unit_ranks(values: Floats) -> Floats:
    """Rank values from 0 to 1; a single value gets 0.5."""
    if len(values) < 2:
        return np.full(len(values), 0.5)
    return (rankdata(values) - 1) / (len(values) - 1)


def gamma_classes(slow: Floats, fast: Floats, significant: Bools, slope: Floats) -> Texts:
    """Label sequences slow, fast or none, ranking forward and backward sequences separately."""
    classes = np.full(len(slope), "none")
    measured = significant & np.isfinite(slow + fast)
    for ranked in (measured & (slope > 0), measured & (slope < 0)):
        slow_rank, fast_rank = unit_ranks(slow[ranked]), unit_ranks(fast[ranked])
        only_slow = (slow_rank > 0.5) & (fast_rank < 0.5)
        only_fast = (fast_rank > 0.5) & (slow_rank < 0.5)
        classes[ranked] = np.select([only_slow, only_fast], BANDS, "none")
    return classes


def accuracy(slope: Floats, prediction_error: Floats, ranked: Bools) -> Floats:
    """Rank sequences from 0, for a flat line with a low prediction error, to 1; NaN if unranked."""
    combined = np.full(len(slope), np.nan)
    summed = unit_ranks(slope[ranked]) + unit_ranks(prediction_error[ranked])
    combined[ranked] = unit_ranks(summed)
    return combined
