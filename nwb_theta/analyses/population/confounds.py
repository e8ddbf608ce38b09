"""Taking out of each cycle's measures what behaviour and slow drift explain.

Gamma and firing both follow speed and place, and both drift. That alone relates them.
"""

from bisect import bisect, insort
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.tents import sparse_tents, tents

CONTROLS = ("speed", "acceleration", "position", "direction", "duration", "drift")

_PLACE_CM = 12.0
_DRIFT_S = 20.0
_SPEED_PIECES = 5
_NEGLIGIBLE = 1e-12
_CYCLES_PER_TERM = 12
"""Places and drift are described more coarsely where the cycles are too few for that."""
_LEAST_CYCLES_PER_TERM = 4
"""A period with fewer gets no fit of its own."""
_LONG_PAUSE_S = 60.0


@dataclass(frozen=True, eq=False)
class _Period:
    """Some cycles in a row, and smooth functions of their confounds as (cycle, term)."""

    rows: slice
    drift: csr_array
    behaviour: Floats
    whitening: Floats
    """(term, direction): makes the terms of both orthonormal."""

    @classmethod
    def of(cls, rows: slice, drift: csr_array, behaviour: Floats) -> "_Period":
        drift, behaviour = drift[rows], behaviour[rows]
        mixed = drift.T @ behaviour
        squares, axes = np.linalg.eigh(
            np.block([[(drift.T @ drift).toarray(), mixed], [mixed.T, behaviour.T @ behaviour]])
        )
        kept = squares > _NEGLIGIBLE * squares[-1]
        return cls(rows, drift, behaviour, axes[:, kept] / np.sqrt(squares[kept]))

    def subtract_fit(self, values: Floats) -> None:
        own = values[self.rows]
        moments = np.concatenate([self.drift.T @ own, self.behaviour.T @ own])
        weights = np.split(self.whitening @ (self.whitening.T @ moments), [self.drift.shape[1]])
        own -= self.drift @ weights[0]
        own -= self.behaviour @ weights[1]


@dataclass(frozen=True, eq=False)
class Confounds:
    """Each period has a fit of its own, since cells and gamma can both change their maps."""

    periods: tuple[_Period, ...]

    @classmethod
    def of(
        cls,
        times: Floats,
        speed: Floats,
        durations: Floats | None = None,
        xy_cm: Floats | None = None,
        velocity: Floats | None = None,
        acceleration: Floats | None = None,
        changes_s: Sequence[float] = (),
    ) -> "Confounds":
        """Each has an entry per cycle. Unknown speeds and places count as a value of their own.

        A period begins at each of `changes_s`, the likeliest first, and after each long pause.
        """
        budget = len(times) // _CYCLES_PER_TERM
        n_drift = int(np.clip(np.ptp(times) / _DRIFT_S, 2, np.clip(budget // 4, 2, 200)))
        terms = [np.ones((len(times), 1)), tents(speed, _SPEED_PIECES)]
        terms += [tents(each, 3) for each in (durations, acceleration) if each is not None]
        if xy_cm is not None and velocity is not None:
            terms += _by_place(xy_cm, velocity, min(budget // 4, 100))
        drift, behaviour = sparse_tents(times, n_drift - 1), np.hstack(terms)
        edges = _edges(times, changes_s, _LEAST_CYCLES_PER_TERM * behaviour.shape[1])
        return cls(tuple(_Period.of(slice(*pair), drift, behaviour) for pair in pairwise(edges)))

    def removed(self, values: Floats | Ints) -> Floats:
        """(cycle, measure) without its fit."""
        left = np.array(values, float)
        for period in self.periods:
            period.subtract_fit(left)
        return left


def _edges(times: Floats, changes_s: Sequence[float], fewest: int) -> list[int]:
    """The first row of each period, then the number of rows."""
    pauses, edges = np.diff(times, prepend=times[0]), [0, len(times)]
    after_pauses = np.argsort(-pauses)[: np.sum(pauses > _LONG_PAUSE_S)]
    for row in (*np.searchsorted(times, changes_s).tolist(), *after_pauses.tolist()):
        place = bisect(edges, row)
        if place < len(edges) and edges[place - 1] + fewest <= row <= edges[place] - fewest:
            insort(edges, row)
    return edges


def _by_place(xy_cm: Floats, velocity: Floats, most: int) -> list[Floats]:
    """Bumps that cover the places visited, alone and times the heading's parts and speed."""
    known = np.isfinite(xy_cm + velocity).all(axis=1)
    if not known.any():
        return []
    places = xy_cm[known]
    distances = [np.linalg.norm(places - places[0], axis=1)]
    nearest = distances[0]
    while nearest.max() > _PLACE_CM / 2 and len(distances) < most:
        distances.append(np.linalg.norm(places - places[nearest.argmax()], axis=1))
        nearest = np.minimum(nearest, distances[-1])
    width = max(_PLACE_CM / 2, nearest.max()) * 1.5
    bumps = np.zeros((len(xy_cm), len(distances)))
    bumps[known] = np.exp(-0.5 * (np.transpose(distances) / width) ** 2)
    pace = np.nan_to_num(np.linalg.norm(velocity, axis=1, keepdims=True))
    heading, faster = np.nan_to_num(velocity / (pace + 1e-9)), pace / (pace.mean() + 1e-9) - 1
    return [bumps, bumps * heading[:, :1], bumps * heading[:, 1:], bumps * faster]
