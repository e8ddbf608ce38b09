"""From the pulls of spikes to an estimate, its interval and its p-value."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import stdtr, stdtrit

from nwb_theta.effects import Z_95
from nwb_theta.numerics.arrays import Floats, Ints

LONGEST_CM = 96.0
_STEP_CM = 8.0


@dataclass(frozen=True)
class Total:
    """A sum of terms that depend on one another only within a pass."""

    value: float
    error: float
    degrees_of_freedom: float

    @classmethod
    def over(cls, passes: Ints, terms: Floats) -> "Total":
        """The degrees of freedom are few if a few passes hold most of the terms."""
        sums, squares = np.bincount(passes, terms), np.bincount(passes, np.square(terms))
        if np.count_nonzero(squares) < 3:
            return cls(float(sums.sum()), np.inf, 1.0)
        sizes = np.bincount(passes, np.abs(terms))
        shares = sizes / sizes.sum()
        freedom = max(1 / np.sum(shares**2) - 1, 1.0)
        scatter = np.sum((sums - shares * sums.sum()) ** 2) * (1 + 1 / freedom)
        return cls(float(sums.sum()), float(np.sqrt(scatter)) or np.inf, float(freedom))

    @property
    def margin(self) -> float:
        """Half of the 95% interval."""
        return float(self.error * stdtrit(self.degrees_of_freedom, 0.975))

    @property
    def p_value(self) -> float:
        return 2 * min(self.p_positive, self.scaled(-1).p_positive)

    @property
    def p_positive(self) -> float:
        return float(stdtr(self.degrees_of_freedom, -self.value / self.error))

    def scaled(self, factor: float) -> "Total":
        return Total(self.value * factor, self.error * abs(factor), self.degrees_of_freedom)


@dataclass(frozen=True)
class Solution:
    value: float
    error: float
    p_value: float


def solve(
    pull: Callable[[float], Total], start_cm: float = 0.0, artefact_cm: float = 0.0
) -> Solution:
    """Where the total pull, which falls as its argument grows, is 0.

    The interval holds the values that the pull does not reject, so it opens up by itself when the
    spikes say little. The error is its longer side over 1.96. The p-value is against any value
    from `artefact_cm`, which is 0 or less, up to 0.
    """
    at_step = cache(lambda step: pull(step * _STEP_CM))
    if not np.isfinite(at_step(0).error):
        return Solution(0.0, LONGEST_CM / Z_95, 1.0)

    def crossing(margins: int, start: float) -> float:
        def height(step: int) -> float:
            return at_step(step).value - (margins * at_step(step).margin if margins else 0)

        step = round(start / _STEP_CM)
        way = 1 if height(step) > 0 else -1
        while abs(step + way) * _STEP_CM <= LONGEST_CM:
            here, there = height(step), height(step + way)
            if (there > 0) != (here > 0):
                return _STEP_CM * (step + way * here / (here - there))
            step += way
        return way * LONGEST_CM

    lowest = pull(artefact_cm) if artefact_cm and at_step(0).value < 0 else at_step(0)
    p_value = min(2 * at_step(0).p_positive, 2 * lowest.scaled(-1).p_positive, 1.0)
    value = crossing(0, start_cm)
    if abs(value) == LONGEST_CM:
        return Solution(0.0, LONGEST_CM / Z_95, p_value)
    side = max(abs(crossing(margins, value) - value) for margins in (1, -1))
    return Solution(value, side / Z_95, p_value)
