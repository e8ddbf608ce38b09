"""Which gamma cycle of its sequence each spike falls in, for real and for mock gamma."""

from dataclasses import dataclass

import numpy as np

from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.circular import TAU
from nwb_theta.numerics.compiling import compiled
from nwb_theta.numerics.ragged import Ragged

LEFT_OUT = -99


@dataclass(frozen=True, eq=False)
class SequenceSpikes:
    """The place cells' spikes in some sequences."""

    layout: Ragged
    duration_s: Floats
    """Per sequence, as is the next."""
    first_half: Bools
    """Whether the animal had more than half the track still to run."""
    since_start_s: Floats
    cells: Ints
    theta_phase: Floats
    place: Ints
    """-1, 0 or 1: the cell's field is early, middle or late among the sequence's active cells."""


@dataclass(frozen=True, eq=False)
class GammaClock:
    """Gamma phase in cycles, whole at each cut: of each spike, and of each sequence's ends."""

    spikes: Floats
    first: Floats
    last: Floats

    def mock(self, spikes: SequenceSpikes, rng: np.random.Generator) -> "GammaClock":
        """Make even mock gamma cycles, from a random phase, at a random sequence's period."""
        rows, first = spikes.layout.rows, rng.random(len(spikes.layout))
        rates_hz = rng.permutation((self.last - self.first) / spikes.duration_s)
        phases = first[rows] + spikes.since_start_s * rates_hz[rows]
        return GammaClock(phases, first, first + spikes.duration_s * rates_hz)

    @property
    def phases(self) -> Floats:
        return TAU * (self.spikes - np.floor(self.spikes))

    def cut_at(self, phase: float) -> "GammaClock":
        return GammaClock(
            *(phases - phase / TAU for phases in (self.spikes, self.first, self.last))
        )


def number_cycles(spikes: SequenceSpikes, clock: GammaClock, reach: int) -> Ints:
    """Number each spike's gamma cycle, counted from the one with most spikes.

    Left out are incomplete cycles, and cells that fire in no more than `reach` cycles.
    """
    first = np.ceil(clock.first)
    cycles = np.floor(clock.spikes - first[spikes.layout.rows]).astype(np.int64)
    n_whole = (np.floor(clock.last) - first).astype(np.int64)
    levels, counts = np.full(len(cycles), LEFT_OUT), np.zeros(n_whole.max(initial=1))
    latest, n_cycles = np.zeros((2, spikes.cells.max(initial=0) + 1), np.int64)
    work = counts, latest, n_cycles
    _number_cycles(cycles, n_whole, spikes.cells, spikes.layout.bounds, reach + 1, levels, *work)
    return levels


@compiled()
def _number_cycles(
    cycles: Ints,
    n_whole: Ints,
    cells: Ints,
    bounds: Ints,
    needed: int,
    levels: Ints,
    counts: Floats,
    latest: Ints,
    n_cycles: Ints,
) -> None:
    for row in range(len(n_whole)):
        first, past = bounds[row], bounds[row + 1]
        for spike in range(first, past):
            latest[cells[spike]], n_cycles[cells[spike]] = -1, 0
        for spike in range(first, past):
            cell, cycle = cells[spike], cycles[spike]
            if 0 <= cycle < n_whole[row]:
                # Of equally full cycles, the one nearest the middle wins.
                counts[cycle] += 1 - 1e-6 * abs(2 * cycle + 1 - n_whole[row])
                if cycle > latest[cell]:
                    latest[cell], n_cycles[cell] = cycle, n_cycles[cell] + 1
        fullest, most = 0, 0.0
        for cycle in range(n_whole[row]):
            if counts[cycle] > most:
                fullest, most = cycle, counts[cycle]
            counts[cycle] = 0
        for spike in range(first, past):
            if 0 <= cycles[spike] < n_whole[row] and n_cycles[cells[spike]] >= needed:
                levels[spike] = cycles[spike] - fullest
