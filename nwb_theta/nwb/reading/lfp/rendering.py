"""Stored samples to clean volts at the rate of the analyses, one block at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.block_cache import BlockCache, Compute
from nwb_theta.numerics.grid import Block, Grid
from nwb_theta.numerics.line_noise import Notches
from nwb_theta.nwb.reading.lfp.voltages import WIDE_BAND_HZ, Stretch
from nwb_theta.recording import LFP_RATE_HZ

_MOST_VALUES = 2**23
_CHANNELS_PER_FFT = 32
_WIDE_BAND_BLOCK = 2**12
_CONTEXT_BYTES = 2**28
_BRIDGE_CONTEXT_S = 0.25
_DECIMATOR_REACH = 10  # output samples, in spikeinterface's filter

Inspector = Callable[[Stretch, range, list[int], NDArray[Any]], None]


@dataclass(frozen=True, eq=False)
class Resampler:
    """Each segment of the grid is made from its own samples alone, mirrored at its ends."""

    grid: Grid
    stretches: list[Stretch]
    """The one that holds each segment."""
    skipped: Ints
    """How far into its stretch each segment starts, in samples of the grid."""
    inspect: Inspector | None
    """Sees the stored values as they are read."""

    def __call__(self, block: Block, channels: list[int]) -> Floats:
        """(channel, time)."""
        segment = int(np.searchsorted(self.grid.offsets, block.start, side="right")) - 1
        stretch = self.stretches[segment]

        def positions_of(samples: Any) -> Floats:
            steps = np.subtract(samples, block.segment.start) + self.skipped[segment]
            return stretch.clock.positions(steps / LFP_RATE_HZ)

        first, last = np.rint(positions_of([block.segment.start, block.segment.stop - 1]))
        own = range(int(first), int(last) + 1)
        positions = positions_of(np.arange(block.start, block.stop))
        groups = _neighbours(channels, max(int(_MOST_VALUES / (np.ptp(positions) + 1)), 1))
        return np.concatenate([self._resampled(stretch, own, positions, some) for some in groups])

    def _resampled(
        self, stretch: Stretch, own: range, positions: Floats, channels: list[int]
    ) -> Floats:
        from nwb_theta.numerics.resampling import interpolate, reach  # numba is slow to import

        rate_hz = stretch.clock.rate_hz
        factor = round(rate_hz / (2 * LFP_RATE_HZ)) if rate_hz >= WIDE_BAND_HZ else 1
        step = rate_hz / factor / LFP_RATE_HZ
        margin = (reach(step) + _DECIMATOR_REACH) * factor
        wanted = range(round(positions[0]) - margin, round(positions[-1]) + margin + 1)
        held = range(max(wanted.start, own.start), min(wanted.stop, own.stop))
        context = round(_BRIDGE_CONTEXT_S * rate_hz) if stretch.bridges else 0
        seen = range(max(held.start - context, own.start), min(held.stop + context, own.stop))
        stored = stretch.read(seen, channels)
        if self.inspect:
            self.inspect(stretch, seen, channels, stored)
        volts = stretch.in_volts(stored, seen, channels)
        volts = volts[:, held.start - seen.start : held.stop - seen.start]
        if held != wanted:
            lacking = (held.start - wanted.start, wanted.stop - held.stop)
            volts = np.pad(volts, [(0, 0), lacking], mode="reflect")
        if factor > 1:
            volts = _decimated(volts, factor)
        return interpolate(volts, (positions - wanted.start) / factor, step)


def reader(
    resampler: Resampler, channel_count: int, notches: Notches | None
) -> Callable[[slice, Sequence[int]], Floats]:
    """`Lfp.read`. Wide-band data is costly, so it goes in short blocks, and none of it twice."""
    cache = partial(BlockCache, resampler.grid, channel_count)
    compute: Compute = resampler
    if any(stretch.clock.rate_hz >= WIDE_BAND_HZ for stretch in resampler.stretches):
        cache = partial(cache, block_samples=_WIDE_BAND_BLOCK)
        if notches:
            compute = cache(resampler, capacity_bytes=_CONTEXT_BYTES).read_block
    return cache(partial(_without_hum, compute, notches) if notches else compute).read


def _without_hum(compute: Compute, notches: Notches, block: Block, channels: list[int]) -> Floats:
    start = max(block.start - notches.reach, block.segment.start)
    stop = min(block.stop + notches.reach, block.segment.stop)
    volts = np.ascontiguousarray(compute(Block(start, stop, block.segment), channels))
    parts = np.array_split(volts, -(-len(volts) // _CHANNELS_PER_FFT))
    return np.concatenate(
        [notches.remove(x, block.start - start, stop - block.stop) for x in parts]
    )


def _neighbours(channels: list[int], width: int) -> list[list[int]]:
    """Rising channels in groups that each span at most `width` columns."""
    groups: list[list[int]] = []
    for channel in channels:
        if not groups or channel - groups[-1][0] >= width:
            groups.append([])
        groups[-1].append(channel)
    return groups


def _decimated(volts: Floats, factor: int) -> Floats:
    """By a whole factor, which spikeinterface meets exactly; the clock's own rate comes after."""
    from spikeinterface.core import NumpyRecording
    from spikeinterface.preprocessing import resample

    recording = NumpyRecording([volts.T], sampling_frequency=factor * 2 * LFP_RATE_HZ)
    return resample(recording, 2 * LFP_RATE_HZ, dtype="float32").get_traces().T
