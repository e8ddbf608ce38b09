"""Correlations between the spike counts of cell pairs, for many sets of cycles."""

import numba
import numpy as np
from scipy.sparse import csr_array

from nwb_theta.numerics.arrays import Floats, Ints


class Cofiring:
    """(window, cell) counts. Few cells fire in any window, so only those are visited."""

    def __init__(self, counts: Ints) -> None:
        self._counts = csr_array(counts.astype(float))
        self.pairs = np.column_stack(np.triu_indices(counts.shape[1], 1))

    def __call__(self, windows: Ints | None = None) -> Floats:
        """Pearson's r of each pair over these windows; NaN if a count does not vary."""
        counts = self._counts
        windows = np.arange(counts.shape[0]) if windows is None else windows
        return _correlations(counts.indptr, counts.indices, counts.data, counts.shape[1], windows)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _correlations(bounds: Ints, cells: Ints, counts: Floats, n_cells: int, windows: Ints) -> Floats:
    sums, products = np.zeros(n_cells), np.zeros((n_cells, n_cells))
    for window in windows:
        past = bounds[window + 1]
        for i in range(bounds[window], past):
            sums[cells[i]] += counts[i]
            row = products[cells[i]]
            for j in range(i, past):
                row[cells[j]] += counts[i] * counts[j]
    n = len(windows)
    spreads = np.sqrt(n * np.diag(products) - sums**2)
    found, pair = np.empty(n_cells * (n_cells - 1) // 2), 0
    for a in range(n_cells):
        for b in range(a + 1, n_cells):
            found[pair] = (n * products[a, b] - sums[a] * sums[b]) / (spreads[a] * spreads[b])
            pair += 1
    return found


@numba.njit(cache=True, nogil=True)
def draw_matches(found: Ints, n_found: Ints, n_cycles: int, draws: Floats) -> Ints:
    """One of each row's matches, by `draws` in [0, 1), and one not yet taken where possible.

    A cycle taken twice would make a control noisier than the set that it stands for.
    """
    taken, drawn = np.zeros(n_cycles, np.bool_), np.empty(len(found), np.int64)
    for row in range(len(found)):
        first = int(draws[row] * n_found[row])
        for step in range(n_found[row]):
            drawn[row] = found[row, (first + step) % n_found[row]]
            if not taken[drawn[row]]:
                break
        taken[drawn[row]] = True
    return drawn
