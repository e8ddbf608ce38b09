"""Whether several samples of angles come from one distribution."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import chi2, rankdata

from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.circular import TAU, wrap

MIN_SAMPLE = 10
"""Below this size the χ² approximation does not hold (Fisher 1993)."""


def mardia_watson_wheeler(samples: Sequence[Floats]) -> tuple[float, float]:
    """Compute the uniform-scores statistic W and its p-value; NaN if a sample is too small."""
    sizes = np.array([len(sample) for sample in samples])
    if len(sizes) < 2 or sizes.min() < MIN_SAMPLE:
        return np.nan, np.nan
    total = sizes.sum()
    scores = np.exp(1j * TAU * rankdata(wrap(np.concatenate(samples))) / total)
    resultants = np.add.reduceat(scores, np.cumsum(sizes) - sizes)
    statistic = 2 * np.sum(np.abs(resultants) ** 2 / sizes)
    if len(sizes) == 2:
        statistic *= (total - 1) / total  # the exact variance (Zar 2010, section 27.5)
    return float(statistic), float(chi2.sf(statistic, 2 * (len(sizes) - 1)))
