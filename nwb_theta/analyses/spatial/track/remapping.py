"""Whether the cells take two visits to the same coordinates for different places."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from nwb_theta.analyses.spatial.track.survey import Ground, Survey
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.recording import Units

_LEAST_RUNNING_S = 60.0
_LEAST_UNITS = 8
_MOST_UNITS = 200  # that many show a new map as well as more do
_SMOOTHING_CELLS = 1.5
_LEAST_SECONDS = 0.05
_STABLE = 0.3
_SAME_MAP = 0.35  # of the correlation within the visits


@dataclass(frozen=True, eq=False)
class Remapping:
    survey: Survey
    units: Units | None

    def between(self, one: Ground, other: Ground) -> bool:
        """Test whether the maps are stable within each visit, and unrelated from one to the
        other."""
        if self.units is None or min(one.running_s, other.running_s) < _LEAST_RUNNING_S:
            return False
        both = one.during | other.during
        seen = [
            k for k in self._samples if self.units.observed[k].covers(both.starts, both.stops).all()
        ]
        if len(seen) < _LEAST_UNITS:
            return False
        maps = np.array([*self._halves(one, seen), *self._halves(other, seen)])
        maps = maps[:, :, np.isfinite(maps).all(axis=(0, 1))]
        if not maps.size:
            return False
        maps -= maps.mean(axis=2, keepdims=True)
        maps /= maps.std(axis=(0, 2), keepdims=True) + 1e-9
        flat = maps.reshape(4, -1) / (np.linalg.norm(maps, axis=(1, 2))[:, None] + 1e-9)
        alike = flat @ flat.T
        within = alike[[0, 2], [1, 3]]
        return bool(within.min() > _STABLE and alike[:2, 2:].mean() < _SAME_MAP * within.min())

    @cached_property
    def _samples(self) -> dict[int, Ints]:
        """The sample of the survey in which each spike of each active unit falls."""
        assert self.units is not None
        times, found = self.survey.times, {}
        frame_s = np.median(np.diff(times))
        active = [unit for unit, train in enumerate(self.units.spike_times) if len(train)]
        for unit in active[:: len(active) // _MOST_UNITS + 1]:
            train = self.units.spike_times[unit]
            before = np.searchsorted(times, train) - 1
            found[unit] = before[(before >= 0) & (train - times[before] < 2 * frame_s)]
        return found

    def _halves(self, ground: Ground, units: list[int]) -> list[Floats]:
        """Compute (unit, cell) rates in the first and second half of the running; NaN if
        unvisited."""
        survey = self.survey
        rows = survey.samples(ground.during)

        def smoothed(samples: Ints) -> Floats:
            counts = np.bincount(survey.cells[samples], minlength=len(ground.distance))
            return gaussian_filter(
                counts.reshape(survey.shape), _SMOOTHING_CELLS, output=float
            ).ravel()

        halves = []
        for half in np.array_split(rows[survey.running_s[rows] > 0], 2):
            inside = np.zeros(len(survey.times), bool)
            inside[half] = True
            seconds = smoothed(half) * survey.running_s[half[0]]
            spikes = [smoothed(self._samples[k][inside[self._samples[k]]]) for k in units]
            halves.append(np.array(spikes) / np.where(seconds > _LEAST_SECONDS, seconds, np.nan))
        return halves
