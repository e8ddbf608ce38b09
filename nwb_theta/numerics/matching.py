"""Controls: other observations with nearly the same covariates."""

import numpy as np
from scipy.spatial import KDTree

from nwb_theta.numerics.arrays import Floats, Ints

_MAX_MATCHES = 64


def matches(
    speeds: tuple[Floats, Floats],
    places: tuple[Floats, Floats] | None,
    max_speed_difference: float,
    max_distance: float,
) -> Ints:
    """Find each target's nearest matches in a pool, as (target, match) with -1 for none.

    `speeds` and the (observation, axis) `places` are each given as (targets, pool). An
    observation with a NaN matches nothing.
    """
    targets, pool = (speed[:, None] / max_speed_difference for speed in speeds)
    if places:
        targets, pool = (
            np.c_[targets, places[0] / max_distance],
            np.c_[pool, places[1] / max_distance],
        )
    found = np.full((len(targets), _MAX_MATCHES), -1)
    asked, offered = (np.flatnonzero(np.isfinite(rows).all(axis=1)) for rows in (targets, pool))
    if not len(asked) or not len(offered):
        return found
    tree = KDTree(pool[offered])
    _, nearest = tree.query(targets[asked], _MAX_MATCHES, p=np.inf, distance_upper_bound=1 + 1e-9)
    nearest = np.r_[offered, -1][nearest]
    # The tree searched a box, and places must lie within a circle.
    squared = sum(
        (pool[nearest, axis] - targets[asked, axis, None]) ** 2 for axis in range(1, pool.shape[1])
    )
    nearest = np.where(squared <= 1, nearest, -1)
    found[asked] = np.take_along_axis(nearest, np.argsort(nearest < 0, stable=True), axis=1)
    return found


def expected_use(found: Ints, pool_size: int) -> Floats:
    """Compute how often each member of the pool is drawn, on average, at one match per target."""
    valid = found >= 0
    shares = valid / np.maximum(valid.sum(axis=1, keepdims=True), 1)
    return np.bincount(found[valid], shares[valid], pool_size).astype(float)
