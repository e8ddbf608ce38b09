"""How strongly an amplitude depends on a phase."""

import numpy as np

from nwb_theta.numerics.arrays import Complexes, Floats, Ints
from nwb_theta.numerics.circular import bin_centres, bin_index
from nwb_theta.numerics.compiling import compiled
from nwb_theta.numerics.lanes import WIDTH, aligned_zeros, load, store
from nwb_theta.numerics.parallel import thread_map

_TILE = 512  # samples whose amplitudes stay in the processor's cache over all shifts


def bin_means(sums: Floats, counts: Floats | Ints) -> Floats:
    """Divide each bin's sum by its count; NaN for an empty bin."""
    return sums / np.where(counts > 0, counts, np.nan)


def modulation_index(means: Floats) -> Floats:
    """Compute Tort's (2008) modulation index from the mean amplitude by phase bin (last axis)."""
    # Each term is positive and of second order, so single precision holds for a tiny index.
    ratios = bin_means(means, means.mean(axis=-1, keepdims=True))
    terms = ratios * np.log(np.maximum(ratios, 1e-30)) - (ratios - 1)
    return np.maximum(terms.mean(axis=-1) / float(np.log(means.shape[-1])), 0)


def modulation_vector(means: Floats) -> Complexes:
    """Compute Canolty's (2006) mean vector over the mean amplitude, with bins weighted equally.

    Equal weights keep a wave that lingers in some phases from showing as coupling.
    """
    shares = bin_means(means, means.sum(axis=-1, keepdims=True, dtype=float))
    return shares @ np.exp(1j * bin_centres(means.shape[-1]))


class BinSums:
    """Values summed by the bins of several phases, as they are and in cut-and-swap surrogates."""

    def __init__(self, phases: int, cuts: int, bins: int, columns: int) -> None:
        self._columns = columns
        self._padded = aligned_zeros((phases, cuts, bins, -(-columns // WIDTH) * WIDTH))
        self.sums = self._padded[..., :columns]
        self.counts = np.zeros((phases, cuts, bins))

    def add(self, phases: Floats, values: Floats, cuts: Ints) -> None:
        """Add (time, column) values to the bins of (time, phase) phases, once for each cut.

        At each cut, the two parts of the phases swap.
        """
        padded = aligned_zeros((len(values), self._padded.shape[-1]))
        padded[:, : self._columns] = values

        bins = bin_index(np.ascontiguousarray(phases.T), self.counts.shape[-1])

        def add_row(row: int) -> None:
            _add_by_bin(bins[row], padded, cuts, self._padded[row], self.counts[row])

        list(thread_map(add_row, range(len(bins))))

    def means(self, phases: slice = slice(None), columns: slice = slice(None)) -> Floats:
        """Compute the mean in each phase bin, as (cut, phase, column, bin)."""
        means = bin_means(self.sums[phases, ..., columns], self.counts[phases, ..., None])
        return means.transpose(1, 0, 3, 2)


@compiled()
def _add_by_bin(bins: Ints, values: Floats, cuts: Ints, sums: Floats, counts: Floats) -> None:
    size, width = values.shape
    for start in range(0, size, _TILE):
        for row, cut in enumerate(cuts):
            for time in range(start, min(start + _TILE, size)):
                index = bins[time + cut if time + cut < size else time + cut - size]
                if index >= 0:
                    counts[row, index] += 1
                    source, target = time * width, (row * sums.shape[1] + index) * width
                    for column in range(0, width, WIDTH):
                        total = load(sums, target + column) + load(values, source + column)
                        store(sums, target + column, total)
