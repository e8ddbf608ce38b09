"""p-values that allow for the number of tests. A NaN is no test."""

import numpy as np

from nwb_theta.numerics.arrays import Floats


def holm(p_values: Floats) -> Floats:
    """Each corrected so that the chance of any false one at or below a level is that level."""
    order = np.argsort(p_values)  # NaNs come last
    remaining = np.isfinite(p_values).sum() - np.arange(len(order))
    corrected = np.empty(len(order))
    corrected[order] = np.minimum(np.maximum.accumulate(p_values[order] * remaining), 1)
    return corrected


def simes(p_values: Floats) -> float:
    """For "any of these effects is there", if the tests are independent or tend to agree."""
    ordered = np.sort(p_values[np.isfinite(p_values)])
    ranks = np.arange(1, len(ordered) + 1)
    return float(np.min(ordered * len(ordered) / ranks)) if len(ordered) else np.nan
