"""Taking out of each cycle's measures what behaviour and slow drift explain.

Gamma and firing both follow speed and place, and both drift. That alone relates them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.tents import sparse_tents, tents

CONTROLS = ("speed", "position", "direction", "duration", "drift")

_PLACE_CM = 12.0
_DRIFT_S = 20.0
_SPEED_PIECES = 5
_NEGLIGIBLE = 1e-12
_CYCLES_PER_TERM = 12
"""Places and drift are described more coarsely where the cycles are too few for that."""


@dataclass(frozen=True, eq=False)
class Confounds:
    """Smooth functions of the confounds, as (cycle, term)."""

    drift: csr_array
    behaviour: Floats
    whitening: Floats
    """(term, direction): makes the terms of both orthonormal."""

    @classmethod
    def of(
        cls,
        times: Floats,
        speed: Floats,
        durations: Floats | None = None,
        xy_cm: Floats | None = None,
        velocity: Floats | None = None,
    ) -> "Confounds":
        """Each has an entry per cycle. Unknown speeds and places count as a value of their own."""
        budget = len(times) // _CYCLES_PER_TERM
        n_drift = int(np.clip(np.ptp(times) / _DRIFT_S, 2, np.clip(budget // 4, 2, 200)))
        terms = [np.ones((len(times), 1)), tents(speed, _SPEED_PIECES)]
        if durations is not None:
            terms.append(tents(durations, 3))
        if xy_cm is not None and velocity is not None:
            terms += _by_place(xy_cm, velocity, min(budget // 4, 100))
        drift, behaviour = sparse_tents(times, n_drift - 1), np.hstack(terms)
        mixed = drift.T @ behaviour
        squares, axes = np.linalg.eigh(
            np.block([[(drift.T @ drift).toarray(), mixed], [mixed.T, behaviour.T @ behaviour]])
        )
        kept = squares > _NEGLIGIBLE * squares[-1]
        return cls(drift, behaviour, axes[:, kept] / np.sqrt(squares[kept]))

    def removed(self, values: Floats | Ints) -> Floats:
        """(cycle, measure) without its fit."""
        moments = np.concatenate([self.drift.T @ values, self.behaviour.T @ values])
        weights = np.split(self.whitening @ (self.whitening.T @ moments), [self.drift.shape[1]])
        left = values - self.drift @ weights[0]
        left -= self.behaviour @ weights[1]
        return left


def _by_place(xy_cm: Floats, velocity: Floats, most: int) -> list[Floats]:
    """Bumps that cover the places visited, alone and times each part of the heading."""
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
    heading = np.nan_to_num(velocity / (np.linalg.norm(velocity, axis=1, keepdims=True) + 1e-9))
    return [bumps, bumps * heading[:, :1], bumps * heading[:, 1:]]
