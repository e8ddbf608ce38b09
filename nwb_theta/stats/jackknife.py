"""Standard errors from leaving out each cluster of dependent observations in turn."""

import numpy as np

from nwb_theta.numerics.arrays import Floats

_MAX_SERIAL_CORRELATION = 0.9


def jackknife_error(left_out: Floats, serial: bool = False) -> Floats:
    """Compute the standard error from the estimates without each cluster (first axis)."""
    return error_from(influence_values(left_out), serial)


def influence_values(left_out: Floats) -> Floats:
    """Measure how far each cluster moves the estimate, so that the squares sum to its variance."""
    return (left_out.mean(axis=0) - left_out) * np.sqrt(1 - 1 / len(left_out))


def error_from(influence: Floats, serial: bool) -> Floats:
    """Compute the standard error from the clusters' influence values (first axis).

    With `serial`, the clusters follow one another in time, and the variance grows as for an AR(1)
    process if neighbours move the estimate the same way.
    """
    variance = np.sum(influence**2, axis=0)
    if serial:
        lagged = np.sum(influence[1:] * influence[:-1], axis=0) / np.where(variance, variance, 1)
        lagged = np.clip(lagged, 0, _MAX_SERIAL_CORRELATION)
        variance = variance * (1 + lagged) / (1 - lagged)
    return np.sqrt(variance)
