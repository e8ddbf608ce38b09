"""An estimate with its standard error, from which its interval and its p-value both follow."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import scipy

from nwb_theta.numerics.arrays import Floats

Numbers = Any
"""A number, or an array with one for each of several estimates."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """One estimate or an array of them, with Student's t errors. What is unknown is NaN."""

    estimate: Numbers = np.nan
    error: Numbers = np.nan
    """The standard error."""
    degrees_of_freedom: Numbers = np.inf
    n: int = 0
    """The number of observations."""
    controls: tuple[str, ...] = ()
    """The names of the covariates that were held equal."""
    chance: Numbers = 0.0
    """What the estimate would be without the effect. NaN leaves it untested."""
    influence: Floats | None = field(default=None, repr=False)
    """How far each cluster of observations moves the estimate, along the first axis."""
    p_test: float | None = None
    """The p-value of a test that is no t test, such as a permutation or a score test."""

    @property
    def p_value(self) -> Numbers:
        """Test the estimate against `chance`, by a two-sided t test."""
        if self.p_test is not None:
            return self.p_test
        with np.errstate(divide="ignore", invalid="ignore"):
            t = np.divide(self.estimate - self.chance, self.error)
        return 2 * scipy.special.stdtr(self.degrees_of_freedom, -np.abs(t))

    @property
    def p_positive(self) -> Numbers:
        """Test whether the estimate exceeds `chance`, by a one-sided t test."""
        return scipy.special.stdtr(
            self.degrees_of_freedom, (self.chance - self.estimate) / self.error
        )

    @property
    def margin(self) -> Numbers:
        """Give half the width of the 95% confidence interval."""
        return scipy.special.stdtrit(self.degrees_of_freedom, 0.975) * self.error

    @property
    def interval(self) -> Floats:
        """Give the 95% confidence interval, with low and high along a new last axis.

        It excludes `chance` exactly when the t test's p-value is below 0.05.
        """
        return np.stack([self.estimate - self.margin, self.estimate + self.margin], axis=-1)

    @property
    def untested(self) -> Self:
        """Drop the p-value, and keep the interval."""
        return replace(self, chance=np.nan, p_test=None)

    def per(self, scale: float) -> "Estimate":
        """Express it in units of a positive `scale`, whose own error is neglected."""
        if not scale > 0:
            return Estimate(n=self.n, controls=self.controls)
        estimate, error, chance = (x / scale for x in (self.estimate, self.error, self.chance))
        influence = None if self.influence is None else self.influence / scale
        return replace(self, estimate=estimate, error=error, chance=chance, influence=influence)

    def __getitem__(self, index: Any) -> Self:
        estimate, error, freedom, chance = (x[index] for x in np.broadcast_arrays(*self._numbers))
        return type(self)(estimate, error, freedom, self.n, self.controls, chance)

    @classmethod
    def stack(cls, each: Sequence["Estimate"]) -> Self:
        """Join single estimates into an array, with the controls and the n of the largest."""
        estimate, error, freedom, chance = np.reshape([x._numbers for x in each], (-1, 4)).T
        largest = max(each, key=lambda x: x.n, default=cls())
        return cls(estimate, error, freedom, largest.n, largest.controls, chance)

    @property
    def _numbers(self) -> tuple[Numbers, ...]:
        return self.estimate, self.error, self.degrees_of_freedom, self.chance
