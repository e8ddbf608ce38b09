"""Finding the samples of a channel that are clipped, missing or flat."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.intervals import runs
from nwb_theta.numerics.ragged import Ragged

LOST = 2
"""A kind of sample. The others are 0, sound, and 1 and -1, at the upper and the lower rail."""

_FEWEST_CLIPS = 5
_RAIL_EXCESS = 3
_RAIL_BAND = 0.01
_JUMP_STEPS = 10


@dataclass(frozen=True, eq=False)
class Spoilt:
    """Runs of samples, each from a first to just before a past."""

    firsts: Ints
    pasts: Ints
    kinds: NDArray[np.int8]

    @classmethod
    def lost(cls, firsts: Ints, pasts: Ints) -> "Spoilt":
        return cls(firsts, pasts, np.full(len(firsts), LOST, np.int8))

    @classmethod
    def of(cls, kinds: NDArray[np.int8], first: int) -> "Spoilt":
        """Encode the kind of each sample as runs, starting with the sample `first`."""
        edges = np.flatnonzero(np.diff(kinds, prepend=0, append=0))
        some = kinds[edges[:-1]] != 0
        return cls(first + edges[:-1][some], first + edges[1:][some], kinds[edges[:-1]][some])

    @classmethod
    def joined(cls, parts: Sequence["Spoilt"]) -> "Spoilt":
        fields = zip(*((part.firsts, part.pasts, part.kinds) for part in parts), strict=True)
        return cls(*map(np.concatenate, fields))

    def __len__(self) -> int:
        return len(self.firsts)

    def select(self, which: Bools) -> "Spoilt":
        return Spoilt(self.firsts[which], self.pasts[which], self.kinds[which])

    def within(self, samples: range) -> NDArray[np.int8]:
        """Decode the kind of each of these samples. Where runs overlap, the later one counts."""
        near = self.select((self.pasts > samples.start) & (self.firsts < samples.stop))
        firsts = np.maximum(near.firsts, samples.start) - samples.start
        layout = Ragged(np.minimum(near.pasts, samples.stop) - samples.start - firsts)
        kinds = np.zeros(len(samples), np.int8)
        kinds[firsts[layout.rows] + layout.places] = near.kinds[layout.rows]
        return kinds


def faulty_cells(stored: NDArray[Any], cell: int) -> Bools:
    """Test each `cell` samples of each channel for one not finite or at a rail, or for flatness."""
    return _faulty(*_extremes(stored, cell))


def suspects(stored: NDArray[Any], cell: int) -> Ints:
    """Select the channels of (time, channel) values that are worth a look at every sample."""
    low, high = _extremes(stored, cell)
    if not len(low):
        return np.empty(0, int)
    returns = np.maximum(
        (low == low.min(axis=0)).sum(axis=0), (high == high.max(axis=0)).sum(axis=0)
    )
    return np.flatnonzero(_faulty(low, high).any(axis=0) | (returns >= _FEWEST_CLIPS))


def _extremes(stored: NDArray[Any], cell: int) -> tuple[NDArray[Any], NDArray[Any]]:
    if len(stored) < cell:
        return stored[:0], stored[:0]
    whole = stored[: len(stored) // cell * cell].reshape(-1, cell, stored.shape[1])
    parts = [whole, stored[None, -cell:]] if len(stored) % cell else [whole]
    low = np.concatenate([_folded(np.minimum, part) for part in parts])
    return low, np.concatenate([_folded(np.maximum, part) for part in parts])


def _folded(extreme: np.ufunc, cells: NDArray[Any]) -> NDArray[Any]:
    """Reduce the second axis half against half: `reduce` goes row by row, which is far slower."""
    while (length := cells.shape[1]) > 1:
        cells = extreme(cells[:, : (length + 1) // 2], cells[:, length // 2 :])
    return cells[:, 0]


def _faulty(low: NDArray[Any], high: NDArray[Any]) -> Bools:
    if low.dtype.kind == "f":
        return (low == high) | ~np.isfinite(low) | ~np.isfinite(high)
    ends = np.iinfo(low.dtype)
    return (low == high) | (low <= ends.min + 1) | (high >= ends.max - 1)


def kinds_of(stored: NDArray[Any], cell: int) -> NDArray[np.int8]:
    """Classify each sample of one channel. `cell` equal values in a row are lost."""
    values = stored.astype(float)
    finite = np.isfinite(values)
    values[~finite] = np.nan
    kinds = np.where(finite, 0, LOST).astype(np.int8)
    steps = np.abs(np.diff(values))
    first, last = runs(steps == 0)
    flat = last - first + 1 >= cell
    kinds |= Spoilt.lost(first[flat], last[flat] + 1).within(range(len(values)))
    if not (moving := steps > 0).any():
        return kinds
    # A rail that is reached and left in one leap marks a loss, and says nothing of the voltage.
    leaps = np.r_[True, ~(steps <= _JUMP_STEPS * steps[moving].mean()), True]
    for side, end in zip((-1, 1), _ends(stored.dtype), strict=True):
        first, past = runs(_at_rail(side * values, side * end))
        rails = Spoilt(first, past, np.where(leaps[first] & leaps[past], LOST, side).astype("i1"))
        found = rails.within(range(len(values)))
        kinds = np.where(found != 0, found, kinds)
    return kinds


def _ends(dtype: np.dtype[Any]) -> tuple[float, float]:
    """Give the values that count as saturated: converters often stop one short of the extremes."""
    if dtype.kind == "f":
        return -np.inf, np.inf
    return np.iinfo(dtype).min + 1, np.iinfo(dtype).max - 1


def _at_rail(values: Floats, end: float) -> Bools:
    """Mark samples at the upper rail: the type's end, or a maximum commoner than those below."""
    top = np.nanmax(values)
    at_top = values == top
    if top >= end or len(runs(at_top)[0]) < _FEWEST_CLIPS:
        return values >= end
    below = values[values < top]
    near = below >= min(top - _RAIL_BAND * (top - below.min()), below.max())
    return at_top & (at_top.sum() >= _RAIL_EXCESS * near.sum())


def patched(values: NDArray[Any], lost: Bools) -> Floats:
    """Copy one channel, and interpolate linearly across what is lost."""
    result, known = values.astype(float), np.flatnonzero(~lost)
    result[lost] = np.interp(np.flatnonzero(lost), known, result[known]) if len(known) else 0
    return result
