"""The theta that maps and spectra are computed on, in pieces that surrogates stay within."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Bools, Ints
from nwb_theta.numerics.grid import Block, Grid
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.parallel import random_stream
from nwb_theta.numerics.signal import Signal

MIN_THETA_S = 10.0
MIN_WINDOWS = 10

_PIECE_S = 30.0
_MIN_PIECE_THETA_S = 0.5


@dataclass(frozen=True, eq=False)
class ThetaSample:
    """Gap-free pieces of a recording, of which only the time within `theta` counts."""

    grid: Grid
    theta: Intervals
    pieces: list[Block]
    duration_s: float
    """The theta in the pieces."""
    available_s: float
    """The theta that they were chosen from."""

    @classmethod
    def of(
        cls, grid: Grid, theta: Intervals | None = None, max_duration_s: float = np.inf
    ) -> "ThetaSample":
        """Sample pieces of the recording that have theta. By default all time counts as theta."""
        theta = grid.intervals if theta is None else theta & grid.intervals
        pieces = [piece for segment in grid.segments for piece in _split(segment, grid.rate_hz)]
        ends = np.array([(piece.start, piece.stop - 1) for piece in pieces], int).reshape(-1, 2)
        seconds = theta.time_in(*grid.times(ends).T)
        usable = np.flatnonzero(seconds >= _MIN_PIECE_THETA_S)
        available = float(seconds[usable].sum())
        if available < MIN_THETA_S:
            raise NotApplicableError(
                f"Only {available:.0f} s are in a theta state with theta well above delta, and "
                f"coupling needs {MIN_THETA_S:.0f} s. Analyse more time, or lower "
                "coupling.min_theta_delta_ratio."
            )
        count = int(np.ceil(len(usable) * min(max_duration_s / available, 1)))
        chosen = usable[((np.arange(count) + 0.5) * len(usable) / count).astype(int)]
        return cls(grid, theta, [pieces[i] for i in chosen], seconds[chosen].sum(), available)

    def mask(self, piece: Block, step: int = 1) -> Bools:
        """Test whether each `step`th sample of the piece is in theta."""
        return self.theta.contains(self.grid.times(np.arange(piece.start, piece.stop, step)))


def window_starts(mask: Bools, length: int) -> Ints:
    """Find the starts of the half-overlapping windows that are mostly theta."""
    starts = np.arange(0, len(mask) - length + 1, length // 2)
    before = np.r_[0, np.cumsum(mask)]
    return starts[before[starts + length] - before[starts] > length / 2]


def draw_cuts(size: int, surrogates: int, seed: int, purpose: str, piece: Block) -> Ints:
    """Draw where each surrogate cuts the piece, after a 0 for the data as they are."""
    return np.r_[0, random_stream(seed, purpose, piece.start).integers(size, size=surrogates)]


def common_grid(signals: Iterable[Signal]) -> Grid:
    first, *others = (signal.grid for signal in signals)
    for other in others:
        same = (np.array_equal(getattr(first, k), getattr(other, k)) for k in ("starts", "lengths"))
        if first.rate_hz != other.rate_hz or not all(same):
            raise ValueError("The signals must have the same sample times.")
    return first


def _split(segment: range, rate_hz: float) -> list[Block]:
    count = int(np.ceil(len(segment) / (_PIECE_S * rate_hz)))
    edges = np.linspace(segment.start, segment.stop, count + 1).astype(int).tolist()
    return [Block(start, stop, segment) for start, stop in pairwise(edges)]
