"""A basis for broken lines, with which a regression holds a covariate of any shape equal."""

import numpy as np
from scipy.sparse import csr_array

from nwb_theta.numerics.arrays import Floats, Ints


def tents(values: Floats, pieces: int) -> Floats:
    """(value, knot), with as many values under each piece. An unknown value's row is 0."""
    rows, below, beyond, n_knots = _between_knots(values, pieces)
    basis = np.zeros((len(values), n_knots + 1))
    basis[rows, below], basis[rows, below + 1] = 1 - beyond, beyond
    return basis[:, :-1]


def sparse_tents(values: Floats, pieces: int) -> csr_array:
    """The same, for many pieces."""
    rows, below, beyond, n_knots = _between_knots(values, pieces)
    entries = np.r_[1 - beyond, beyond], (np.r_[rows, rows], np.r_[below, below + 1])
    return csr_array(entries, (len(values), n_knots + 1))[:, :-1]


def _between_knots(values: Floats, pieces: int) -> tuple[Ints, Ints, Floats, int]:
    """The known rows, the knot below each and the share of the way to the next, and the knots."""
    rows = np.flatnonzero(np.isfinite(values))
    if not len(rows):
        return rows, rows, np.empty(0), 0
    ordered = np.sort(values[rows])
    knots = np.unique(ordered[np.arange(pieces + 1) * (len(rows) - 1) // pieces])
    below, beyond = np.divmod(np.interp(values[rows], knots, np.arange(len(knots))), 1)
    return rows, below.astype(int), beyond, len(knots)
