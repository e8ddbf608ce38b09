"""p-values that allow for the number of tests. A NaN is no test."""

import numpy as np

from nwb_theta.numerics.arrays import Floats


def holm(p_values: Floats) -> Floats:
    """Correct p-values for the family-wise error rate, by the step-down method of Holm (1979).

    That of statsmodels collects the process's garbage at each call, which triples the time of a
    study's summary.
    """
    order = np.argsort(p_values)  # NaNs come last
    remaining = np.isfinite(p_values).sum() - np.arange(len(order))
    corrected = np.empty(len(order))
    corrected[order] = np.minimum(np.maximum.accumulate(p_values[order] * remaining), 1)
    return corrected


def simes(p_values: Floats) -> float:
    """Test whether any effect is there (Simes 1986). The tests may be independent or agree."""
    ordered = np.sort(p_values[np.isfinite(p_values)])
    ranks = np.arange(1, len(ordered) + 1)
    return float(np.min(ordered * len(ordered) / ranks)) if len(ordered) else np.nan
