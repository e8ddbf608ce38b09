"""Whether each gamma follows its own pathway's theta more closely than another's."""

import numpy as np

from nwb_theta.analyses.coupling.modulation import bin_means
from nwb_theta.analyses.coupling.swaps import Groups
from nwb_theta.numerics.arrays import Complexes, Floats
from nwb_theta.stats.estimate import Estimate
from nwb_theta.stats.jackknife import jackknife_error


class ThetaVectors:
    """Gathers, group by group, how each envelope follows each signal's theta.

    The phase is that of a narrow band. A waveform's peaks are moved by the signal's own slow
    gamma, which would set a signal's own theta apart without any cause.
    """

    def __init__(self, groups: Groups, signals: int, columns: int) -> None:
        self._groups = groups
        self._sums = np.zeros((groups.count, signals, columns), complex)

    def add(self, thetas: Complexes, envelopes: Floats) -> None:
        """The analytic (time, signal), and (time, column)."""
        turns = thetas / np.maximum(np.abs(thetas), 1e-30)
        for sums, part in zip(self._sums, self._groups.next(len(turns)), strict=True):
            if len(values := envelopes[part]):
                sums += turns[part].T @ (values - values.mean(axis=0))

    def specificity(self, signals: tuple[int, int], columns: tuple[int, int]) -> Estimate:
        """The share of their modulation that two signals' gammas lose when they swap thetas.

        Each theta counts once above the fraction and once below, so a cleaner one gains nothing.
        """
        parts = self._sums[:, list(signals)][..., list(columns)]
        total = parts.sum(axis=0, keepdims=True)
        sizes = np.abs(np.r_[total, total - parts])
        swapped, own = sizes[:, 0, 1] * sizes[:, 1, 0], sizes[:, 0, 0] * sizes[:, 1, 1]
        lost = 1 - np.sqrt(bin_means(swapped, own))
        return Estimate(lost[0], jackknife_error(lost[1:]), np.asarray(len(parts) - 1.0))
