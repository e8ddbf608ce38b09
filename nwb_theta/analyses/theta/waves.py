"""The half-waves of an oscillation: its zero crossings, peaks and troughs."""

from dataclasses import dataclass

import numpy as np

from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.grid import Block
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.numerics.signal import BLOCK_SAMPLES, Signal

_LONGEST_HALF_WAVE_S = 2.0


@dataclass(frozen=True, eq=False)
class HalfWaves:
    """The stretches between zero crossings, in order, each with its peak or trough."""

    starts: Floats
    times: Floats
    """Of the extremum, strictly between the crossings."""
    stops: Floats
    heights: Floats
    """Positive for a peak, negative for a trough."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: Ints | Bools) -> "HalfWaves":
        return HalfWaves(self.starts[rows], self.times[rows], self.stops[rows], self.heights[rows])


def half_waves(signal: Signal) -> HalfWaves:
    """Find every whole half-wave, timed to a fraction of a sample."""
    found = [_in_block(signal, block) for block in with_progress(signal.grid.blocks(BLOCK_SAMPLES))]
    return HalfWaves(*np.concatenate([np.empty((4, 0)), *found], axis=1))


def _in_block(signal: Signal, block: Block) -> Floats:
    """Find the half-waves that begin in the block, as the four rows of `HalfWaves`."""
    first = max(block.start - 1, block.segment.start)
    past = min(block.stop + round(_LONGEST_HALF_WAVE_S * signal.rate_hz), block.segment.stop)
    values = signal.values[first:past].astype(float)
    edges = np.flatnonzero(np.diff(values > 0)) + 1
    edges = edges[: np.searchsorted(edges, block.stop - first) + 1]
    if len(edges) < 2:
        return np.empty((4, 0))
    offset = first - block.segment.start  # added first, so that every block rounds alike
    crossings = (offset + edges) - values[edges] / (values[edges] - values[edges - 1])
    tops = _largest_between(np.abs(values), edges)
    before, height, after = values[tops - 1], values[tops], values[tops + 1]
    bend = before - 2 * height + after
    shift = np.divide(before - after, 2 * bend, out=np.zeros(len(tops)), where=bend != 0)
    margin = np.diff(crossings) / 100
    vertex = np.clip(offset + tops + shift, crossings[:-1] + margin, crossings[1:] - margin)
    samples = np.stack([crossings[:-1], vertex, crossings[1:]])
    origin = signal.grid.times(np.array([block.segment.start]))
    return np.vstack([origin + samples / signal.rate_hz, height])


def _largest_between(values: Floats, edges: Ints) -> Ints:
    """Find the index of the first maximum from each edge to the next."""
    inner = values[edges[0] : edges[-1]]
    maxima = np.repeat(np.maximum.reduceat(inner, edges[:-1] - edges[0]), np.diff(edges))
    at_maximum = np.flatnonzero(inner == maxima) + edges[0]
    return at_maximum[np.searchsorted(at_maximum, edges[:-1])]
