"""Estimates whose errors come from groups of dependent observations: cells, or blocks of time."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtr

from nwb_theta.numerics.arrays import Floats, Ints

_MIN_GROUPS = 5
_MIN_FREEDOM = 4
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Contrast:
    """An estimate with its test against 0. Whatever the data cannot give is NaN."""

    estimate: float = np.nan
    error: float = np.nan
    degrees_of_freedom: float = np.inf
    p_value: float = np.nan
    n: int = 0
    pulls: Floats = field(default_factory=lambda: np.full(1, np.nan), repr=False)
    """How far each group moves the estimate."""

    @classmethod
    def pulled(cls, estimate: float, pulls: Floats, freedom: float, n: int) -> "Contrast":
        """With a two-sided t-test."""
        error = float(np.sqrt(pulls @ pulls))
        p_value = 2 * stdtr(freedom, -abs(estimate) / error) if error > 0 else np.nan
        return cls(float(estimate), error, float(freedom), float(p_value), n, pulls)

    def __sub__(self, other: "Contrast") -> "Contrast":
        """Both must number their groups alike. They may share observations."""
        freedom = min(self.degrees_of_freedom, other.degrees_of_freedom)
        difference = self.estimate - other.estimate
        return self.pulled(difference, self.pulls - other.pulls, freedom, max(self.n, other.n))

    def per(self, scale: float) -> "Contrast":
        """In units of a positive `scale`, whose own error is neglected."""
        if not scale > 0:
            return Contrast(n=self.n)
        return replace(
            self, estimate=self.estimate / scale, error=self.error / scale, pulls=self.pulls / scale
        )

    @property
    def untested(self) -> "Contrast":
        return replace(self, p_value=np.nan)


def ratio(
    numerators: Floats, denominators: Floats, groups: Ints, n_groups: int, fitted: int = 1
) -> Contrast:
    """The ratio of two sums, with a jackknife error over groups.

    `fitted` counts the coefficients that were fitted to the same observations. The degrees of
    freedom follow the effective number of groups (Carter et al. 2017).
    """
    n = len(groups)
    above, below = (np.bincount(groups, each, n_groups) for each in (numerators, denominators))
    total, filled = below.sum(), np.count_nonzero(below)
    if filled < _MIN_GROUPS or n - fitted < _MIN_FREEDOM or below.max() >= total:
        return Contrast(above.sum() / total if total > 0 else np.nan, n=n)
    value = above.sum() / total
    pulls = (above - value * below) / (total - below)
    pulls *= np.sqrt((filled - 1) / filled * (n - 1) / (n - fitted))
    freedom = np.clip(total**2 / (below @ below) - 1, 1, n - fitted)
    return Contrast.pulled(value, pulls, freedom, n)


@dataclass(frozen=True, eq=False)
class Adjustment:
    """Least squares on columns that are to be held equal. They may be redundant."""

    columns: Floats
    """(row, column), with a constant in their span."""
    rows: Ints
    """That of each observation. The spikes of one cycle share theirs."""
    groups: Ints
    n_groups: int

    @cached_property
    def _whitening(self) -> Floats:
        """(column, direction): what makes the columns orthonormal."""
        gram = self.columns.T * np.bincount(self.rows) @ self.columns
        scale = 1 / np.sqrt(np.maximum(np.diag(gram), np.finfo(float).tiny))
        values, vectors = np.linalg.eigh(scale[:, None] * gram * scale)
        kept = values > _ROUNDING * values[-1]
        return scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])

    def residuals(self, values: Floats) -> Floats:
        """What the columns do not explain; exactly 0 if they explain all."""
        moments = np.bincount(self.rows, values) @ self.columns
        left = values - (self.columns @ (self._whitening @ (moments @ self._whitening)))[self.rows]
        return left * (left @ left > _ROUNDING**1.5 * (values @ values))

    def slope(self, response: Floats, predictor: Floats) -> Contrast:
        """The coefficient of `predictor` in a regression that also has the columns."""
        y, x = self.residuals(response), self.residuals(predictor)
        return ratio(x * y, x * x, self.groups, self.n_groups, self._whitening.shape[1] + 1)
