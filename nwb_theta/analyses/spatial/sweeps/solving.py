"""Solving a score equation for an estimate, its interval and its p-value."""

from collections.abc import Callable
from functools import cache

import numpy as np

from nwb_theta.effects import Z_95
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.stats.estimate import Estimate

LONGEST_CM = 96.0
_STEP_CM = 8.0


def total_over(passes: Ints, terms: Floats) -> Estimate:
    """Sum terms that depend on one another only within a pass, with a cluster-robust error.

    The degrees of freedom are few if a few passes hold most of the terms.
    """
    sums, squares = np.bincount(passes, terms), np.bincount(passes, np.square(terms))
    if np.count_nonzero(squares) < 3:
        return Estimate(float(sums.sum()), np.inf, 1.0)
    sizes = np.bincount(passes, np.abs(terms))
    shares = sizes / sizes.sum()
    freedom = max(1 / np.sum(shares**2) - 1, 1.0)
    scatter = np.sum((sums - shares * sums.sum()) ** 2) * (1 + 1 / freedom)
    return Estimate(float(sums.sum()), float(np.sqrt(scatter)) or np.inf, float(freedom))


class Solution(Estimate):
    """The root of a score equation, with the score test's p-value."""

    @property
    def value(self) -> float:
        """Give the root, in cm."""
        return float(self.estimate)


def solve(
    score: Callable[[float], Estimate], start_cm: float = 0.0, artefact_cm: float = 0.0
) -> Solution:
    """Find where the total score, which falls as its argument grows, is 0.

    The interval holds the values that the score test does not reject, so it opens up by itself
    when the spikes say little. The error is its longer side over 1.96. The p-value is against any
    value from `artefact_cm`, which is 0 or less, up to 0.
    """
    at_step = cache(lambda step: score(step * _STEP_CM))
    if not np.isfinite(at_step(0).error):
        return Solution(0.0, LONGEST_CM / Z_95, p_test=1.0)

    def crossing(margins: int, start: float) -> float:
        def height(step: int) -> float:
            return at_step(step).estimate - (margins * at_step(step).margin if margins else 0)

        step = round(start / _STEP_CM)
        way = 1 if height(step) > 0 else -1
        while abs(step + way) * _STEP_CM <= LONGEST_CM:
            here, there = height(step), height(step + way)
            if (there > 0) != (here > 0):
                return _STEP_CM * (step + way * here / (here - there))
            step += way
        return way * LONGEST_CM

    lowest = score(artefact_cm) if artefact_cm and at_step(0).estimate < 0 else at_step(0)
    p_negative = lowest.p_value / 2 if lowest.estimate < 0 else 1.0
    p_value = float(min(2 * at_step(0).p_positive, 2 * p_negative, 1.0))
    value = crossing(0, start_cm)
    if abs(value) == LONGEST_CM:
        return Solution(0.0, LONGEST_CM / Z_95, p_test=p_value)
    side = max(abs(crossing(margins, value) - value) for margins in (1, -1))
    return Solution(value, side / Z_95, p_test=p_value)
