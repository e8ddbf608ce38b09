"""Stored samples to clean volts at the rate of the analyses, one block at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.grid import Block, Grid
from nwb_theta.numerics.line_noise import Notches
from nwb_theta.nwb.reading.voltages import WIDE_BAND_HZ, Stretch
from nwb_theta.recording import LFP_RATE_HZ

_MOST_VALUES = 2**24
_DECIMATOR_REACH = 10  # output samples, in spikeinterface's filter

Inspector = Callable[[Stretch, range, list[int], NDArray[Any]], None]


@dataclass(frozen=True, eq=False)
class Renderer:
    """Each segment of the grid is made from its own samples alone, mirrored at its ends."""

    grid: Grid
    stretches: list[Stretch]
    """The one that holds each segment."""
    skipped: Ints
    """How far into its stretch each segment starts, in samples of the grid."""
    notches: Notches | None
    inspect: Inspector | None
    """Sees the stored values as they are read."""

    def __call__(self, block: Block, channels: list[int]) -> Floats:
        """(channel, time)."""
        segment = int(np.searchsorted(self.grid.offsets, block.start, side="right")) - 1
        stretch, reach = self.stretches[segment], self.notches.reach if self.notches else 0
        start = max(block.start - reach, block.segment.start)
        stop = min(block.stop + reach, block.segment.stop)

        def positions_of(samples: Any) -> Floats:
            steps = np.subtract(samples, block.segment.start) + self.skipped[segment]
            return stretch.clock.positions(steps / LFP_RATE_HZ)

        first, last = np.rint(positions_of([block.segment.start, block.segment.stop - 1]))
        own, positions = range(int(first), int(last) + 1), positions_of(np.arange(start, stop))
        width = max(int(_MOST_VALUES / (np.ptp(positions) + 1)), 1)
        volts = np.concatenate(
            [
                self._resampled(stretch, own, positions, group)
                for group in _neighbours(channels, width)
            ]
        )
        if self.notches:
            return self.notches.remove(volts, block.start - start, stop - block.stop)
        return volts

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
        stored = stretch.traces.read(slice(held.start, held.stop), channels)
        if self.inspect:
            self.inspect(stretch, held, channels, stored)
        volts = stretch.traces.in_volts(stored, channels)
        if held != wanted:
            lacking = (held.start - wanted.start, wanted.stop - held.stop)
            volts = np.pad(volts, [(0, 0), lacking], mode="reflect")
        if factor > 1:
            volts = _decimated(volts, factor)
        return interpolate(volts, (positions - wanted.start) / factor, step)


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
