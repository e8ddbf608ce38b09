"""Candidate cycles, the rules that reject them, and the phase that their landmarks give."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.analyses.theta.waves import HalfWaves
from nwb_theta.numerics.arrays import Bools, Floats, Ints, Texts
from nwb_theta.numerics.intervals import Intervals, runs
from nwb_theta.tables import Table, column


@dataclass(frozen=True, kw_only=True, eq=False)
class CycleRejections(Table):
    """How many candidate cycles (pairs of consecutive candidate troughs) each rule rejected."""

    name = "cycle_rejections"
    nwb_type = "CycleRejectionTable"

    reason: Texts = column("The rule. A candidate counts under the first that it breaks")
    n_candidates: Ints = column("The candidates that it rejected")

    @classmethod
    def of(cls, counts: Mapping[str, int]) -> "CycleRejections":
        return cls(reason=np.array([*counts], str), n_candidates=np.array([*counts.values()], int))


@dataclass(frozen=True, eq=False)
class Shapes:
    """Each cycle's wave, and its bounds. Those are the troughs, unless a lab gave others."""

    landmarks: Floats
    """(cycle, 5): the times of the trough, rise, peak, fall and trough."""
    amplitude: Floats
    starts: Floats
    stops: Floats

    @property
    def peaks(self) -> Floats:
        """Moved just inside bounds that are themselves cut at peaks."""
        return np.clip(self.landmarks[:, 2], self.starts, np.nextafter(self.stops, -np.inf))


@dataclass(frozen=True, eq=False)
class Candidates:
    """The candidate cycles that are left, as rows of `waves`, and the count of the others."""

    waves: HalfWaves
    first: Ints
    peak: Ints
    last: Ints
    rejected: Mapping[str, int]

    @classmethod
    def among(
        cls, waves: HalfWaves, floor: Floats, valid: Intervals, duration_s: tuple[float, float]
    ) -> "Candidates":
        """Find cycles by the paper's rules: two troughs around one peak, all beyond `floor`."""
        troughs = np.flatnonzero(waves.heights < -floor)
        peaks = np.flatnonzero(waves.heights > floor)
        pairs = np.c_[troughs[:-1], troughs[1:]]
        first, last = pairs[valid.covers(*waves.times[pairs].T)].T
        next_peak = np.searchsorted(peaks, first)
        n_peaks = np.searchsorted(peaks, last) - next_peak
        durations = waves.times[last] - waves.times[first]
        return cls(waves, first, np.r_[peaks, 0][next_peak], last, {}).without(
            {
                "too short": durations < duration_s[0],
                "too long": durations > duration_s[1],
                "weak peak": n_peaks == 0,
                "several peaks": n_peaks > 1,
            }
        )

    def __len__(self) -> int:
        return len(self.peak)

    @property
    def starts(self) -> Floats:
        return self.waves.times[self.first]

    @property
    def stops(self) -> Floats:
        return self.waves.times[self.last]

    def without(self, rules: Mapping[str, Bools]) -> "Candidates":
        """Reject those that break a rule."""
        keep, rejected = np.ones(len(self), bool), dict(self.rejected)
        for reason, broken in rules.items():
            rejected[reason] = int(np.sum(keep & broken))
            keep &= ~broken
        first, peak, last = self.first[keep], self.peak[keep], self.last[keep]
        return replace(self, first=first, peak=peak, last=last, rejected=rejected)

    def shapes(self) -> Shapes:
        first, peak, last = (self.waves[rows] for rows in (self.first, self.peak, self.last))
        landmarks = np.c_[first.times, peak.starts, peak.times, peak.stops, last.times]
        amplitude = (peak.heights - (first.heights + last.heights) / 2) / 2
        return Shapes(landmarks, amplitude, first.times, last.times)

    def phase(self) -> ThetaPhase:
        """Interpolate phase linearly, by 90° between landmarks and 360° in each cycle."""
        waves = self.waves
        joined = waves.stops[:-1] == waves.starts[1:]
        first, past = runs(joined)
        valid = Intervals.of(waves.times[first], np.nextafter(waves.times[past], np.inf))

        # A ripple across zero within a cycle is no turn of its own.
        depth = np.zeros(len(waves), int)
        depth[self.first + 1] += 1
        depth[self.last] -= 1
        counted = np.cumsum(depth) == 0
        counted[self.peak] = True
        waves = waves[counted]

        is_peak = waves.heights > 0
        half_cycles = np.cumsum(np.r_[~is_peak[0], np.where(np.diff(is_peak), 1, 2)])
        peaks, at_peaks = waves[is_peak], half_cycles[is_peak]
        times = np.r_[waves.times, peaks.starts, peaks.stops]
        phases = np.pi * np.r_[half_cycles, at_peaks - 0.5, at_peaks + 0.5]
        order = np.argsort(phases)
        return ThetaPhase(times[order], phases[order], valid)
