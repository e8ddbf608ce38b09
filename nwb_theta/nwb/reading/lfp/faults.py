"""Finding where voltage is missing, saturated or flat."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.parallel import thread_map
from nwb_theta.nwb.reading.lfp.artefacts import CHANNELS_WATCHED, Sizes, find_artefacts
from nwb_theta.nwb.reading.lfp.voltages import Stretch, spread
from nwb_theta.nwb.reading.options import LfpParameters

_MARGIN_S = 0.05  # amplifiers and the lab's own filters ring around a fault
_FEWEST_FLAT_SAMPLES = 8
_PIECE_VALUES = 2**22
_SHORTEST_PIECE_S = 0.3  # room for one cell of the search for artefacts
_SPOT_CHECKS = 16


@dataclass(frozen=True, eq=False)
class Faults:
    """What to leave out."""

    gaps: Intervals
    bad: Bools
    """Channels whose faults are theirs alone, and too many to cut out of all the others."""
    artefacts: Intervals
    complete: bool
    """Whether every sample was looked at."""


@dataclass(frozen=True, eq=False)
class _Spans:
    """The spans in which one set of channels is faulty."""

    starts: Floats
    stops: Floats
    faulty: Bools
    """(span, channel)."""
    searched_s: float
    sizes: Sizes


def cell_samples(rate_hz: float, parameters: LfpParameters) -> int:
    return max(round(parameters.flat_ms * rate_hz / 1000), _FEWEST_FLAT_SAMPLES)


def faulty_cells(stored: NDArray[Any], cell: int) -> Bools:
    """For each `cell` samples of each channel: is one not finite or at a rail, or all the same?"""
    if len(stored) < cell:
        return np.zeros((0, stored.shape[1]), bool)
    whole = stored[: len(stored) // cell * cell].reshape(-1, cell, stored.shape[1])
    parts = [whole, stored[None, -cell:]] if len(stored) % cell else [whole]
    low = np.concatenate([part.min(axis=1) for part in parts])
    high = np.concatenate([part.max(axis=1) for part in parts])
    if stored.dtype.kind == "f":
        return (low == high) | ~np.isfinite(low) | ~np.isfinite(high)
    rails = np.iinfo(stored.dtype)
    return (low == high) | (low <= rails.min + 1) | (high == rails.max)


def find_faults(
    stretches: list[Stretch], window: Intervals, marked_bad: Bools, parameters: LfpParameters
) -> Faults:
    channels = range(len(marked_bad))
    good = np.flatnonzero(~marked_bad | marked_bad.all())
    watched = good[spread(len(good), CHANNELS_WATCHED)]
    pieces = [
        (stretch, piece)
        for stretch in stretches
        for part in stretch.parts_within(window)
        for piece in _split(part, len(channels), stretch.clock.rate_hz)
    ]

    def search(item: tuple[Stretch, range]) -> _Spans:
        stretch, piece = item
        cell = cell_samples(stretch.clock.rate_hz, parameters)
        stored = stretch.traces.read(slice(piece.start, piece.stop), channels)
        faulty = faulty_cells(stored, cell)
        changes = np.flatnonzero((faulty[1:] != faulty[:-1]).any(axis=1)) + 1
        edges = np.unique(np.r_[0, changes, len(faulty)])
        times = stretch.clock.times(piece.start + edges * cell)
        rows = faulty[edges[:-1]]
        some = rows.any(axis=1)
        searched_s = len(piece) / stretch.clock.rate_hz
        sizes = Sizes.of(stored[:, watched], piece.start, stretch.clock)
        return _Spans(times[:-1][some], times[1:][some], rows[some], searched_s, sizes)

    def judge(found: list[_Spans]) -> Faults:
        gaps, bad = _blame(found, marked_bad, parameters)
        sizes = [spans.sizes for spans in found]
        artefacts = find_artefacts(sizes, ~gaps, ~bad[watched], parameters)
        return Faults(gaps, bad, artefacts, complete=len(found) == len(pieces))

    value_bytes = stretches[0].traces.read(slice(0, 1), [0]).itemsize
    gigabytes = sum(len(piece) for _, piece in pieces) * len(channels) * value_bytes / 1e9
    if gigabytes > parameters.screen_limit_gb and not parameters.skip_artefacts:
        some = [pieces[i] for i in spread(len(pieces), _SPOT_CHECKS)]
        faults = judge(list(thread_map(search, some)))
        if faults.complete or not faults.gaps:
            return faults
    return judge(list(thread_map(search, pieces, "Checking the LFP")))


def _split(part: range, channel_count: int, rate_hz: float) -> list[range]:
    count = -(-len(part) * channel_count // _PIECE_VALUES)
    count = max(min(count, int(len(part) / rate_hz / _SHORTEST_PIECE_S)), 1)
    edges = np.linspace(part.start, part.stop, count + 1).astype(int).tolist()
    return [range(*pair) for pair in pairwise(edges)]


def _blame(
    found: list[_Spans], marked_bad: Bools, parameters: LfpParameters
) -> tuple[Intervals, Bools]:
    """Gaps for the faults that most channels share or that are rare; bad channels for the rest."""
    starts = np.concatenate([spans.starts for spans in found])
    stops = np.concatenate([spans.stops for spans in found])
    faulty = np.concatenate([spans.faulty for spans in found])
    searched_s = sum(spans.searched_s for spans in found)

    def share_lost(which: Bools) -> float:
        return _merged(starts, stops, which).duration / searched_s

    dead = np.array([share_lost(which) > 0.99 for which in faulty.T])
    voters = ~dead & (~marked_bad | marked_bad.all())
    shared = faulty[:, voters].sum(axis=1) > voters.sum() / 2
    own = np.array([share_lost(which & ~shared) for which in faulty.T])
    bad = dead | (own > parameters.bad_channel_percent / 100)
    if not np.any(voters & ~bad):
        bad = dead  # With no channel to fall back on, cut the faults out instead.
    used = voters & ~bad if voters.any() else dead
    return _merged(starts, stops, faulty[:, used].sum(axis=1) > 0), bad


def _merged(starts: Floats, stops: Floats, which: Bools) -> Intervals:
    return Intervals.of(starts[which] - _MARGIN_S, stops[which] + _MARGIN_S)
