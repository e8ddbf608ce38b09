"""The length of a mean vector, free of the bias that makes every such length positive."""

import numpy as np

from nwb_theta.numerics.arrays import Complexes, Floats
from nwb_theta.stats.estimate import Estimate

_CLEAR = 3.0  # standard errors


def held_out_length(vectors: Complexes, sizes: Floats, merit: Floats | float = 1.0) -> Estimate:
    """Project each group's vector on the mean direction of the other half of the groups.

    `vectors` is (group, candidate), and `sizes` weighs the groups. The other half also chooses
    the candidate: the one whose length times `merit` is largest. So neither the direction nor the
    search flatters the result. It is 0 on average where there is nothing to find, and too small
    where the length is only a few standard errors.
    """
    vectors, sizes = np.nan_to_num(vectors[sizes > 0]), sizes[sizes > 0]
    if (count := len(sizes)) < 3:
        return Estimate()
    shares, groups = sizes / sizes.sum(), np.arange(count)
    halves = np.array([shares[first::2] @ vectors[first::2] for first in (1, 0)])
    others = halves[groups % 2]
    chosen = np.argmax(np.abs(others) * merit, axis=1)
    along = (vectors[groups, chosen] * np.exp(-1j * np.angle(others[groups, chosen]))).real
    length = shares @ along
    variance = np.sum((shares * (along - length)) ** 2) * count / (count - 1)
    # While the direction is in doubt the halves steer each other, which doubles the variance.
    doubt = _CLEAR**2 * variance / max(length**2, _CLEAR**2 * variance, 1e-300)
    return Estimate(length, np.sqrt(variance * (1 + doubt)), np.asarray(count - 1.0))
