"""Spikes that leak into the LFP: subtracting those that were sorted, and bounding the rest.

A spike lasts about a millisecond, so its power is spread evenly from gamma to far above the ripple
band. No rhythm reaches that far, which makes the band there a witness of leaked spikes, and of
muscle too (Scheffer-Teixeira et al. 2013).
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import toeplitz

from nwb_theta.cleaning.bridging import ORDER, precision_row
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.filters import analytic_block
from nwb_theta.numerics.grid import Grid
from nwb_theta.recording import Lfp

WITNESS_BAND_HZ = (260.0, 320.0)
LEAK_PER_WITNESS = 3.0
"""Spikes give a band at most this many times the power per Hz that they give the witness.
Simulated spikes give up to 1. Real after-potentials, and a lab's low-pass filter, add to it."""

_THETA_BAND_HZ = (4.0, 13.0)
_SHARP_BAND_HZ = (280.0, 600.0)
_DELAYS = np.arange(-6, 7)  # samples by which the LFP's filter or clock may move a spike
_FIRST_LAG, _SPIKE_END, _TAIL_END = -2, 4, 14  # in samples from a waveform's sharpest
_TAIL_EXCESS = 2.0
_PARTS = 4  # of a sample: the waveform differs with where in one the spike falls
_FEWEST_SPIKES = 40
_LEAST_T = 6.0
_PASSES = 4
_BLOCK_S, _MOST_BLOCKS = 10.0, 180


def has_witness(bandwidth_hz: float) -> bool:
    return bandwidth_hz >= WITNESS_BAND_HZ[1]


@dataclass(frozen=True, eq=False)
class Leak:
    """One unit's spikes in one channel."""

    times: Floats
    """In seconds, and delayed by whole samples to where the waveform is sharpest."""
    waveforms: Floats
    """(part, lag), in volts, from `_FIRST_LAG` on."""


def find_leaks(lfp: Lfp, channel: int, trains: Sequence[Floats]) -> dict[int, Leak]:
    """Find the units whose spikes show in a channel, and fit their waveforms.

    A unit leaks if its spike-triggered average is sharper than any rhythm. The waveforms are fitted
    jointly, by least squares under the channel's own spectrum. That continues the rhythms around a
    spike through it, so the gamma to which a cell truly locks is not all taken for its
    waveform.
    """
    blocks = lfp.grid.blocks(round(_BLOCK_S * lfp.grid.rate_hz))
    blocks = blocks[:: -(-len(blocks) // _MOST_BLOCKS)]
    pieces = [lfp.read(block.samples, [channel])[:, 0] for block in blocks]
    reach = ORDER + 2 * _TAIL_END
    starts, lengths = np.transpose([(block.start, len(block)) for block in blocks])
    rate_hz, shifts = lfp.grid.rate_hz, np.cumsum(lengths) - lengths - starts
    sharp = np.concatenate([analytic_block(x, rate_hz, _SHARP_BAND_HZ) for x in pieces])

    def surveyed(times: Floats) -> tuple[Ints, Ints]:
        samples, parts = _placed(times, lfp.grid)
        block = np.searchsorted(starts, samples, "right") - 1
        inside = (samples >= starts[block] + reach) & (samples < (starts + lengths)[block] - reach)
        return (samples + shifts[block])[inside], parts[inside]

    trains_of = {}
    for unit, train in enumerate(trains):
        around = sharp[surveyed(train)[0][:, None] + _DELAYS]
        if len(around) >= _FEWEST_SPIKES:
            mean = np.abs(around.mean(axis=0))
            if mean.max() > _LEAST_T * np.sqrt(around.var(axis=0).mean() / (2 * len(around))):
                trains_of[unit] = train + _DELAYS[mean.argmax()] / rate_hz
    if not trains_of:
        return {}
    # All cells lock to theta, which is so large that any error in continuing it would show.
    volts = np.concatenate(
        [x - analytic_block(x, rate_hz, _THETA_BAND_HZ).real for x in pieces], dtype=float
    )
    spikes = list(map(surveyed, trains_of.values()))
    lags = np.arange(_FIRST_LAG, _TAIL_END if _has_tails(volts, spikes) else _SPIKE_END)
    waveforms = _fit_waveforms(volts, spikes, lags)
    return dict(zip(trains_of, map(Leak, trains_of.values(), waveforms), strict=True))


def _placed(times: Floats, grid: Grid) -> tuple[Ints, Ints]:
    """Give each recorded spike's nearest sample, and the part of it."""
    samples = grid.index(times)
    times, samples = times[samples >= 0], samples[samples >= 0]
    within = (times - grid.times(samples)) * grid.rate_hz + 0.5
    return samples, np.clip((_PARTS * within).astype(int), 0, _PARTS - 1)


def _has_tails(volts: Floats, spikes: list[tuple[Ints, Ints]]) -> bool:
    """Test for after-potentials: a rhythm that cells lock to shows before their spikes too."""
    lags = np.arange(1 - _TAIL_END, _TAIL_END)
    pooled = np.concatenate([samples for samples, _ in spikes])
    energy = _fit_waveforms(volts, [(pooled, np.zeros_like(pooled))], lags)[0, 0] ** 2
    return bool(energy[lags >= _SPIKE_END].sum() > _TAIL_EXCESS * energy[lags <= -_SPIKE_END].sum())


def _fit_waveforms(volts: Floats, spikes: list[tuple[Ints, Ints]], lags: Ints) -> Floats:
    """Fit (unit, part, lag) waveforms in turn, each to what the others leave (backfitting)."""
    precision = precision_row(volts)
    gradient = np.convolve(volts, precision, "same")
    spread = toeplitz(np.pad(precision, (0, len(lags) - 1)), np.zeros(len(lags)))
    reached = np.arange(lags[0] - ORDER, lags[-1] + ORDER + 1)
    waveforms = np.zeros((len(spikes), _PARTS, len(lags)))
    for _, unit, part in np.ndindex(_PASSES, len(spikes), _PARTS):
        samples, parts = spikes[unit]
        if len(own := samples[parts == part, None]):
            step = np.linalg.solve(spread[ORDER:-ORDER], gradient[own + lags].mean(axis=0))
            waveforms[unit, part] += step
            np.subtract.at(gradient, (own + reached).ravel(), np.tile(spread @ step, len(own)))
    return waveforms


def without_leaks(lfp: Lfp, channel: int, leaks: Collection[Leak]) -> Lfp:
    """Subtract the waveforms from that channel, as it is read."""
    placed = [(*_placed(leak.times, lfp.grid), leak.waveforms) for leak in leaks]

    def read(samples: slice, channels: Sequence[int]) -> Floats:
        volts = lfp.read(samples, channels)
        start, stop, _ = samples.indices(lfp.grid.size)
        spikes = np.zeros(len(volts), np.float32)
        for centres, parts, waveforms in placed:
            near = slice(*np.searchsorted(centres, [start - _TAIL_END, stop - _FIRST_LAG]))
            places = centres[near, None] + _FIRST_LAG + np.arange(waveforms.shape[1]) - start
            inside = (places >= 0) & (places < len(volts))
            np.add.at(spikes, places[inside], waveforms[parts[near]][inside])
        return volts - np.outer(spikes, np.equal(channels, channel))

    return replace(lfp, read=read) if leaks else lfp
