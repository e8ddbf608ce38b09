"""Estimates whose intervals come from leaving out whole groups of dependent observations."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.ragged import Ragged

_MAX_SERIAL_CORRELATION = 0.9


@dataclass(frozen=True, eq=False)
class Estimate:
    """Values with Student's t errors. The arrays broadcast against one another."""

    value: Floats
    standard_error: Floats
    degrees_of_freedom: Floats

    @property
    def p_value(self) -> Floats:
        """Two-sided, against 0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return 2 * stdtr(self.degrees_of_freedom, -np.abs(self.value / self.standard_error))

    @property
    def interval(self) -> Floats:
        """The 95% confidence interval, with low and high along a new last axis."""
        margin = stdtrit(self.degrees_of_freedom, 0.975) * self.standard_error
        return np.stack([self.value - margin, self.value + margin], axis=-1)


def jackknife_error(left_out: Floats, serial: bool = False) -> Floats:
    """The standard error, from the estimates without each group in turn (first axis).

    With `serial`, groups follow one another in time, and the error grows as for an AR(1) process
    if neighbouring groups pull the estimate the same way.
    """
    pulls = left_out - left_out.mean(axis=0)
    squares = np.sum(pulls**2, axis=0)
    variance = squares * (len(pulls) - 1) / len(pulls)
    if serial:
        lagged = np.sum(pulls[1:] * pulls[:-1], axis=0) / np.where(squares > 0, squares, 1)
        lagged = np.clip(lagged, 0, _MAX_SERIAL_CORRELATION)
        variance = variance * (1 + lagged) / (1 - lagged)
    return np.sqrt(variance)


def regress(
    design: Floats,
    response: Floats,
    groups: Ints,
    weights: Floats | None = None,
    serial: bool = False,
) -> Estimate:
    """Weighted least squares with jackknife errors; one entry per column of the design.

    `groups` labels each observation, or has a column for each group that it belongs to, as a pair
    of cells belongs to both. The degrees of freedom follow the effective number of groups (Carter
    et al. 2017), which is small if a few groups decide a coefficient. Whatever cannot be
    determined is NaN.
    """
    unknown = np.full(design.shape[1], np.nan)
    weighted = design if weights is None else design * weights[:, None]
    gram, moment = weighted.T @ design, weighted.T @ response
    if not _invertible(gram):
        return Estimate(unknown, unknown, unknown)
    value = np.linalg.solve(gram, moment)
    members = np.unique(groups, return_inverse=True)[1].reshape(len(design), -1)
    grams = gram - _group_sums(weighted[:, :, None] * design[:, None, :], members)
    if len(grams) < 3 or not _invertible(grams):
        return Estimate(value, unknown, unknown)
    moments = moment - _group_sums(weighted * response[:, None], members)
    left_out = np.linalg.solve(grams, moments[..., None])[..., 0]
    influence = np.linalg.solve(gram, weighted.T).T
    shares = _group_sums(influence**2, members)
    effective_groups = shares.sum(axis=0) ** 2 / np.sum(shares**2, axis=0)
    error = jackknife_error(left_out, serial)
    if members.shape[1] > 1:
        # Each observation was left out once per group, so its own noise has been counted again.
        own = np.sum((influence * (response - design @ value)[:, None]) ** 2, axis=0)
        error = np.sqrt(np.maximum(error**2 - (members.shape[1] - 1) * own, own))
    return Estimate(value, error, np.maximum(effective_groups - 1, 1))


def _invertible(grams: Floats) -> bool:
    diagonal = np.diagonal(grams, axis1=-2, axis2=-1)
    if not np.all(diagonal > 1e-12 * diagonal.max()):
        return False
    scaled = grams / np.sqrt(diagonal[..., :, None] * diagonal[..., None, :])
    return bool(np.linalg.eigvalsh(scaled).min() > 1e-9)


def _group_sums(values: Floats, members: Ints) -> Floats:
    belonging = Ragged.even(*members.shape).summing(members.ravel(), members.max() + 1)
    sums = belonging.T.astype(float) @ values.reshape(len(values), -1)
    return sums.reshape(-1, *values.shape[1:])
