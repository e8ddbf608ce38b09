"""A basis for broken lines, with which a regression holds a covariate of any shape equal."""

import numpy as np

from nwb_theta.numerics.arrays import Floats


def tents(values: Floats, pieces: int) -> Floats:
    """(value, knot), with as many values under each piece. An unknown value's row is 0."""
    rows = np.flatnonzero(np.isfinite(values))
    if not len(rows):
        return np.empty((len(values), 0))
    ordered = np.sort(values[rows])
    knots = np.unique(ordered[np.arange(pieces + 1) * (len(rows) - 1) // pieces])
    below, beyond = np.divmod(np.interp(values[rows], knots, np.arange(len(knots))), 1)
    basis = np.zeros((len(values), len(knots) + 1))
    basis[rows, below.astype(int)], basis[rows, below.astype(int) + 1] = 1 - beyond, beyond
    return basis[:, :-1]
