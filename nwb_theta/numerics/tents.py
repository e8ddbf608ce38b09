"""A basis for broken lines, with which a regression holds a covariate of any shape equal."""

import numpy as np
from scipy.sparse import csr_array

from nwb_theta.numerics.arrays import Bools, Floats, Ints


def tents(values: Floats, pieces: int, shown: Bools | slice = slice(None)) -> Floats:
    """(shown value, knot), with as many values under each piece. An unknown value's row is 0."""
    values, knots = values[shown], _knots(values, pieces)
    rows, below, beyond = _between(values, knots)
    basis = np.zeros((len(values), len(knots) + 1))
    basis[rows, below], basis[rows, below + 1] = 1 - beyond, beyond
    return basis[:, :-1]


def sparse_tents(values: Floats, pieces: int) -> csr_array:
    """The same, for many pieces."""
    rows, below, beyond = _between(values, knots := _knots(values, pieces))
    entries = np.r_[1 - beyond, beyond], (np.r_[rows, rows], np.r_[below, below + 1])
    return csr_array(entries, (len(values), len(knots) + 1))[:, :-1]


def _knots(values: Floats, pieces: int) -> Floats:
    if not len(ordered := np.sort(values[np.isfinite(values)])):
        return ordered
    return np.unique(ordered[np.arange(pieces + 1) * (len(ordered) - 1) // pieces])


def _between(values: Floats, knots: Floats) -> tuple[Ints, Ints, Floats]:
    """The known rows, the knot below each, and the share of the way to the next."""
    rows = np.flatnonzero(np.isfinite(values))
    if not len(rows):
        return rows, rows, np.empty(0)
    below, beyond = np.divmod(np.interp(values[rows], knots, np.arange(len(knots))), 1)
    return rows, below.astype(int), beyond
