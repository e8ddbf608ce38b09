"""Sums over all pairs of events in a theta cycle, without listing the pairs."""

import numpy as np

from nwb_theta.numerics.arrays import Bools, Floats, Ints


def pair_products(
    groups: Ints, x: Floats, y: Floats, n_groups: int, sides: tuple[Bools, Bools] | None = None
) -> Floats:
    """Sum (x[j] - x[i]) × (y[j] - y[i]) over the pairs of each group's events.

    With `sides`, i is from the first and j from the second. A pair that fits both ways, as every
    pair does without `sides`, counts twice.
    """

    def sums(rows: Bools | slice) -> list[Floats]:
        own, a, b = groups[rows], x[rows], y[rows]
        return [np.bincount(own, each, n_groups).astype(float) for each in (None, a, b, a * b)]

    both = [*map(sums, sides)] if sides else [sums(slice(None))] * 2
    (n_i, x_i, y_i, xy_i), (n_j, x_j, y_j, xy_j) = both
    return n_i * xy_j + n_j * xy_i - x_i * y_j - x_j * y_i
