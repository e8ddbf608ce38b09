"""A calibrated test of whether a cycle's cells fire in the order of their fields.

Cell identities are permuted within the cycle. A cell's spikes move together, since the spikes of
a burst are not independent evidence.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from nwb_theta.analyses.spatial.sequences.decoder import Spikes
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.ragged import Ragged


@dataclass(frozen=True, eq=False)
class ActiveCells:
    """The cells that fire in each cycle."""

    layout: Ragged
    cells: Ints
    n_spikes: Ints
    delays: Floats
    """Each cell's mean spike time, from that of all spikes in the cycle."""
    time_variance: Floats
    """Of the spikes of each cycle."""

    @classmethod
    def within(cls, spikes: Spikes, starts: Floats, stops: Floats) -> "ActiveCells":
        layout, index = spikes.within(starts, stops)
        keys = layout.rows * spikes.n_cells + spikes.cells[index]
        pairs, pair, n_spikes = np.unique(keys, return_inverse=True, return_counts=True)
        rows, cells = np.divmod(pairs, spikes.n_cells)
        since = spikes.times[index] - starts[layout.rows]
        since -= layout.means(since)[layout.rows]
        delays, variance = np.bincount(pair, since) / n_spikes, layout.means(since**2)
        return cls(Ragged.of_rows(rows, len(starts)), cells, n_spikes, delays, variance)

    def total(self, values: Floats | Ints) -> Floats:
        """The sum over each cycle's cells."""
        return np.bincount(self.layout.rows, values, len(self.layout)).astype(float)


def order_p_values(
    active: ActiveCells,
    field_ahead_cm: Floats,
    growth_per_s: Floats,
    shuffles: int,
    rng: np.random.Generator,
) -> Floats:
    """Two-sided p of the covariance of each active cell's firing time with its field's place.

    `growth_per_s` is how fast its log rate rises because the animal moves. That alone makes the
    cells ahead fire later, by a known amount, and is no sweep.
    """
    rows = active.layout.rows
    delays = active.delays - growth_per_s * active.time_variance[rows]
    # The mean of n spike times scatters by 1/√n, so this makes the cells exchangeable.
    lateness = delays * np.sqrt(active.n_spikes)
    distances = field_ahead_cm - active.layout.means(field_ahead_cm)[rows]
    most = active.layout.lengths.max(initial=0)
    swaps = rng.integers(np.arange(1, most + 1), size=(shuffles, most), dtype=np.uint32)
    return _permutation_p(lateness, distances, active.layout.bounds, swaps)


@njit(cache=True, nogil=True)
def _permutation_p(lateness: Floats, distances: Floats, bounds: Ints, swaps: Ints) -> Floats:
    p_values = np.empty(len(bounds) - 1)
    for cycle in range(len(p_values)):
        times = lateness[bounds[cycle] : bounds[cycle + 1]]
        places = distances[bounds[cycle] : bounds[cycle + 1]]
        observed = abs(np.sum(times * places)) * (1 - 1e-9)  # so that rounding breaks no tie
        shuffled = places.copy()
        as_large = 1
        for draw in range(len(swaps)):
            for cell in range(len(places)):  # Fisher-Yates, inside out
                other = swaps[draw, cell]
                shuffled[cell] = shuffled[other]
                shuffled[other] = places[cell]
            covariance = 0.0
            for cell in range(len(places)):
                covariance += times[cell] * shuffled[cell]
            as_large += int(abs(covariance) >= observed)
        p_values[cycle] = as_large / (len(swaps) + 1)
    return p_values
