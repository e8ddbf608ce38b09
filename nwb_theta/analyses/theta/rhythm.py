"""Whether a signal has a theta rhythm: a peak in its spectrum, and not just power in the band."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.numerics.grid import Block, Grid
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.parallel import thread_map
from nwb_theta.numerics.signal import Signal
from nwb_theta.recording import Position

EXCERPT_S = 4.0
WINDOW_IN_PIECES = (
    "The file's invalid_times, clock.skip_s or the epoch's own bounds cut the time analysed into "
    "shorter pieces. --set clock.skip_invalid_times=false analyses through the invalid times; else "
    "shorten clock.skip_s, or choose another --epoch."
)
_WINDOWS = 3  # of 1 s, overlapping by half, in each half of an excerpt
_PEAK_HZ = range(5, 12)
_LOWEST_HZ, _HIGHEST_HZ = 2, 16
_CHANCE_SDS = 4.5
_MOVING_EXCERPTS = 10


@dataclass(frozen=True, eq=False)
class ThetaPeak:
    """One entry per channel."""

    frequency_hz: Floats
    height: Floats
    """Power at the peak over that in the higher of the valleys beside it; 1 without a peak."""
    chance: Floats
    """The height that noise does not reach in as much data."""

    def stands_out(self, min_height: float) -> Bools:
        return self.height >= self._needed(min_height)

    def evidence(self, channel: int) -> str:
        hz, height = self.frequency_hz[channel], self.height[channel]
        return f"a peak at {hz:.0f} Hz, {height:.1f} times the spectrum beside it"

    def shortfall(self, channel: int, min_height: float) -> str:
        return (
            f"its best spectral peak at 5-11 Hz is {self.height[channel]:.2f} times the spectrum "
            f"beside it, and {self._needed(min_height)[channel]:.2f} is needed"
        )

    def _needed(self, min_height: float) -> Floats:
        return np.maximum(self.chance, min_height) if min_height else np.zeros_like(self.chance)


def excerpts(
    grid: Grid,
    position: Position | None,
    at_most: int,
    together: int = 1,
    running_cm_s: float = 5.0,
) -> list[Block]:
    """Choose stretches of 4 s in groups over the recording: of running, if there is enough."""
    size = 4 * round(grid.rate_hz * EXCERPT_S / 4)
    blocks = [block for block in grid.blocks(size) if len(block) == size]
    if position and blocks:
        starts = grid.times(np.array([block.start for block in blocks]))
        speeds = position.speed_at(starts[:, None] + np.linspace(0, EXCERPT_S, 9))
        running = np.flatnonzero(np.mean(speeds > running_cm_s, axis=1) > 0.5)
        if len(running) >= _MOVING_EXCERPTS:
            blocks = [blocks[row] for row in running]
    if len(blocks) <= at_most:
        return blocks
    firsts = np.linspace(0, len(blocks) - together, max(at_most // together, 1)).astype(int)
    return [block for first in firsts for block in blocks[first : first + together]]


def long_enough(grid: Grid) -> Intervals:
    """Select the segments that are long enough to hold an excerpt."""
    return grid.intervals.at_least(EXCERPT_S)


def excerpt_spectra(signal: Signal, blocks: list[Block]) -> Floats:
    """Estimate power per Hz by Welch's method, as (excerpt, half, channel, frequency) from 0 Hz.

    The frequencies are 1 Hz apart.
    """
    size = round(signal.rate_hz)
    taper = np.hanning(size + 1)[:-1].astype(np.float32)
    starts = np.array([[0], [2 * size]]) + np.arange(_WINDOWS) * size // 2

    def spectra(block: Block) -> Floats:
        channels = signal.values[block.samples].reshape(len(block), -1).T
        windows = np.lib.stride_tricks.sliding_window_view(channels, size, axis=1)[:, starts]
        windows = (windows - windows.mean(axis=-1, keepdims=True)) * taper
        power = np.mean(np.abs(fft.rfft(windows)[..., :501]) ** 2, axis=2)
        return 2 * power.swapaxes(0, 1) / (size * np.sum(taper**2))

    return np.stack(list(thread_map(spectra, blocks)))


def theta_peak(spectra: Floats) -> ThetaPeak:
    """Find the theta peak in the spectra of all excerpts, or of the best few if that is clearer.

    The best are picked on one half and measured on the other, so picking cannot make a peak.
    """
    power = spectra[..., : _HIGHEST_HZ + 1].astype(float) + np.finfo(np.float32).tiny
    # Each excerpt counts the same, however large its artefacts.
    power /= np.exp(np.log(power[..., _LOWEST_HZ:]).mean(axis=-1, keepdims=True))
    order = np.argsort(-_heights(power).max(axis=-1), axis=0, kind="stable")
    ranked = np.take_along_axis(power[:, ::-1], order[..., None], axis=0)
    counts = np.maximum(len(power) // np.array([1, 4, 12]), 1)
    heights = np.stack([_heights(ranked[:count].mean(axis=(0, 1))) for count in counts])
    chance = np.exp(_CHANCE_SDS * np.sqrt(1 / (_WINDOWS * counts)))
    best = np.argmax(heights.max(axis=-1) / chance[:, None], axis=0)
    heights = heights[best, np.arange(len(best))]
    return ThetaPeak(
        _PEAK_HZ[0] + heights.argmax(axis=-1) * 1.0, heights.max(axis=-1), chance[best]
    )


def _heights(power: Floats) -> Floats:
    valleys = [
        np.maximum(power[..., _LOWEST_HZ : hz + 1].min(axis=-1), power[..., hz:].min(axis=-1))
        for hz in _PEAK_HZ
    ]
    return power[..., _PEAK_HZ] / np.stack(valleys, axis=-1)
