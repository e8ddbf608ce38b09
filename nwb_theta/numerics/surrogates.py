"""Significance against surrogates."""

import numpy as np
from numpy.typing import ArrayLike

from nwb_theta.numerics.arrays import Floats


def p_value(observed: ArrayLike, surrogates: Floats) -> Floats:
    """The share of surrogates (first axis) at least as large, counting the observation as one.

    So it is never 0. It is NaN where the observation is, and NaN surrogates are left out.
    """
    observed = np.asarray(observed)
    as_large = np.sum(surrogates >= observed, axis=0)
    drawn = np.sum(~np.isnan(surrogates), axis=0)
    return np.where(np.isnan(observed), np.nan, (as_large + 1) / (drawn + 1))
