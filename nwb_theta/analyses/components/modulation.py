"""Whether a component's strength follows theta phase, and running speed.

Neighbouring cycles are alike, so every error comes from comparing stretches of time.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.circular import bin_centres
from nwb_theta.numerics.jackknife import Estimate, regress
from nwb_theta.recording import Position

_SHORTEST_STRETCH = 10
_FEWEST_STRETCHES = 5
_SPEED_STRETCHES = 16
_PLACE_BINS = 20
SPEED_STEP_CM_S = 10.0


def stretches(used: Bools, at_most: int) -> Ints:
    """Each used cycle's stretch of time, all equally filled; -1 for the other cycles."""
    count = int(np.clip(used.sum() // _SHORTEST_STRETCH, 1, at_most))
    return np.where(used, (np.cumsum(used) - 1) * count // max(used.sum(), 1), -1)


@dataclass(frozen=True, eq=False)
class Nesting:
    """The first harmonic of strength over theta phase; one entry per component."""

    depth: Floats
    error: Floats
    chance: Floats
    p_value: Floats

    @classmethod
    def of(cls, by_phase: Floats) -> "Nesting":
        """From (component, stretch, phase bin), by Hotelling's test of the stretches' harmonics."""
        by_phase = by_phase[:, np.isfinite(by_phase).all(axis=(0, 2))]
        count, angles = by_phase.shape[1], bin_centres(by_phase.shape[2])
        if count < _FEWEST_STRETCHES:
            return cls(*np.full((4, len(by_phase)), np.nan))
        harmonics = 2 * by_phase @ np.c_[np.cos(angles), np.sin(angles)] / len(angles)
        mean = harmonics.mean(axis=1)
        scatter = np.array([np.cov(each.T) / count for each in harmonics])
        depth = np.linalg.norm(mean, axis=1)
        distance = np.einsum("ci,cij,cj->c", mean, np.linalg.pinv(scatter), mean)
        return cls(
            depth=depth,
            error=np.sqrt(np.einsum("ci,cij,cj->c", mean, scatter, mean)) / depth,
            chance=np.sqrt(np.pi / 4 * np.trace(scatter, axis1=1, axis2=2)),
            p_value=stats.f.sf(distance * (count - 2) / (2 * (count - 1)), 2, count - 2),
        )


def speed_slopes(
    strength: Floats, cycles: ThetaCycles, moving: Bools, position: Position | None
) -> Estimate:
    """Each column's change per 10 cm/s, at equal place and cycle frequency.

    Gamma differs between places, as does speed. And the same burst fills more of a short cycle,
    which alone would make every component follow speed.
    """
    frequency = 1 / (cycles.stop_time - cycles.start_time)
    columns = np.c_[cycles.speed / SPEED_STEP_CM_S, frequency, strength][moving]
    place = _places(cycles.peak_time[moving], position)
    means = [np.bincount(place, values) / np.bincount(place) for values in columns.T]
    columns = columns - np.transpose(means)[place]
    groups = stretches(moving, _SPEED_STRETCHES)[moving]
    fits = [regress(columns[:, :2], values, groups, serial=True) for values in columns.T[2:]]
    parts = [(fit.value[0], fit.standard_error[0], fit.degrees_of_freedom[0]) for fit in fits]
    return Estimate(*np.transpose(parts))


def _places(times: Floats, position: Position | None) -> Ints:
    """Squares of a twentieth of the extent, numbered without gaps."""
    if position is None or not position.located:
        return np.zeros(len(times), int)
    xy_cm = position.xy_at(times)
    xy_cm = np.where(np.isnan(xy_cm), np.nanmedian(xy_cm, axis=0), xy_cm)
    side_cm = np.ptp(np.quantile(xy_cm, [0.01, 0.99], axis=0), axis=0).max() / _PLACE_BINS
    squares = np.floor(xy_cm / max(side_cm, 1.0))
    return np.unique(squares, axis=0, return_inverse=True)[1].ravel()
