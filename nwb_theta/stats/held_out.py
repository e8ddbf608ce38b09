"""The length of a mean vector, free of the bias that makes every such length positive."""

from typing import NamedTuple

import numpy as np

from nwb_theta.numerics.arrays import Complexes, Floats
from nwb_theta.stats.estimate import Estimate

_ALPHA = 0.05
_RIVAL_ERRORS = 4.0


class Length(NamedTuple):
    """Its interval lies above chance exactly when its p-value is at most 0.05."""

    estimate: float
    interval: Floats
    p_value: float


def held_out_length(
    vectors: Complexes,
    sizes: Floats,
    p_value: float,
    merit: Floats | float = 1.0,
    chance: float = 0.0,
) -> Length:
    """Project each group's vector on the mean direction of all the other groups.

    `vectors` is (group, candidate), and `sizes` weighs the groups. The other groups also choose
    the candidate: the one whose length times `merit` is largest, averaged with its close rivals.
    So neither the direction nor the search flatters the estimate, which is 0 on average where there
    is nothing to find.

    The scatter between groups says little while the choice is in doubt. So the length exceeds
    `chance`, what an artefact could give, only if the surrogates behind `p_value` say so too. And
    since a short length comes out too short, the interval reaches above the longest as it is.
    """
    vectors, sizes = np.nan_to_num(vectors[sizes > 0]), sizes[sizes > 0]
    if (count := len(sizes)) < 3:
        return Length(np.nan, np.full(2, np.nan), p_value)
    shares = sizes / sizes.sum()
    whole = shares @ vectors
    others, best = whole - shares[:, None] * vectors, np.argmax(np.abs(whole) * merit)
    scores = np.abs(others) * merit
    errors = np.sqrt(shares**2 @ np.abs(vectors - whole) ** 2 / 2)
    top, close = scores.max(axis=1, keepdims=True), _RIVAL_ERRORS * (merit * errors)[best]
    weights = np.maximum(scores - np.maximum(top - close, top / 2), 0)
    weights = np.where(weights.any(axis=1, keepdims=True), weights, scores == top)
    along = np.average((vectors * np.exp(-1j * np.angle(others))).real, axis=1, weights=weights)
    length = shares @ along
    error = np.sqrt(np.sum((shares * (along - length)) ** 2) * count / (count - 1))
    found = Estimate(length, error, count - 1, chance=chance)
    p_value = np.maximum(p_value, found.p_value if length > chance else 1)
    low = length - found.margin
    high = Estimate(np.abs(whole[best]), max(errors[best], error), count - 1).interval[1] + chance
    return Length(length, np.array([low if p_value <= _ALPHA else min(low, chance), high]), p_value)
