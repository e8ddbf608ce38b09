"""The population's firing at theta's peak and trough in strong cycles, at equal behaviour."""

import numpy as np

from nwb_theta.analyses.population.activity import CycleActivity
from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.numerics.jackknife import Estimate, regress

LANDMARKS = ("peak", "trough")
_BLOCKS = 30
_FEWEST_STRONG = 20


class LandmarkFiring:
    """Spikes in the half of each cycle around its peak, and in that around its trough."""

    def __init__(self, activity: CycleActivity) -> None:
        halves = np.zeros((len(activity.rows), len(LANDMARKS)))
        for _, cycle, half in activity.spikes(len(LANDMARKS)):
            np.add.at(halves, (cycle, half), 1)
        self._confounds, self._strong = activity.confounds, activity.strong
        self._percent = self._confounds.removed(100 * halves / np.maximum(halves.mean(0), 1e-9))
        self._blocks = np.arange(len(halves)) * _BLOCKS // len(halves)

    def change(self, landmark: str, component: int, other: int | None = None) -> Floats:
        """Value, error and degrees of freedom, in % of the mean: against all other cycles, or
        against the strong ones of `other`."""
        sets: list[Bools] = [self._strong[:, c] for c in (component, other) if c is not None]
        if min(chosen.sum() for chosen in sets) < _FEWEST_STRONG:
            return np.full(3, np.nan)
        # With the sum as the second regressor, the first one's slope is the difference.
        design = np.cumsum(np.transpose(sets), axis=1, dtype=float)
        response = self._percent[:, LANDMARKS.index(landmark)]
        fit = regress(self._confounds.removed(design), response, self._blocks, serial=True)
        return np.array([fit.value[0], fit.standard_error[0], fit.degrees_of_freedom[0]])


def as_estimate(changes: list[Floats]) -> Estimate:
    return Estimate(*np.reshape(changes, (-1, 3)).T)
