"""What the two tests of a component say together."""

import numpy as np

from nwb_theta.numerics.arrays import Bools, Floats

_ALPHA = 0.05


def more_than_noise(*p_values: Floats | None) -> Bools:
    """Select the components that come in bursts or are nested in theta, allowing for their number.

    Each argument is one test's p-values, or None if it was not made. At least one must be given.
    """
    made = np.array([values for values in p_values if values is not None])
    return np.any(made <= _ALPHA / made.shape[1], axis=0)
