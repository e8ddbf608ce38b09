"""Whether different cells agree on a turn: on its length, and on its side.

Only products of different cells' scores are used, so bursts and each cell's own noise drop out.
Cells also share changes that are not of interest, and those can look alike where few cells are
active. The covariances of all the changes are therefore solved for together.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nwb_theta.analyses.spatial.sweeps.model import Reading
from nwb_theta.analyses.spatial.sweeps.scores import (
    GAIN,
    SHIFT,
    Change,
    Scores,
    score_turns,
    stretch,
)
from nwb_theta.analyses.spatial.sweeps.solving import Total
from nwb_theta.analyses.spatial.sweeps.turns import SHARES, Turns
from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.numerics.circular import TAU

UNKNOWN = Total(np.nan, np.nan, np.nan)
_RHYTHM = (Change(False, np.cos(TAU * SHARES)), Change(False, np.sin(TAU * SHARES)))


@dataclass(frozen=True, eq=False)
class Evidence:
    """The scores of a fit's turns, and what cells share in them."""

    reading: Reading
    information: float
    """How fast the total score of length falls per cm, as measured."""

    @property
    def turns(self) -> Turns:
        return self.reading.path.turns

    @cached_property
    def along(self) -> Scores:
        """Of length. An error in a cycle's bounds shifts the sweep and the rhythm of firing."""
        return score_turns(self.reading, (stretch(self.reading), SHIFT, GAIN, *_RHYTHM))

    @cached_property
    def across(self) -> Scores:
        """Of the distance that a sweep travels to the left."""
        reading = replace(self.reading, path=replace(self.reading.path, sideways=True))
        return score_turns(reading, (stretch(self.reading), SHIFT, GAIN))

    @cached_property
    def sensitivity(self) -> float:
        """How much scores do respond to a change in the sweep, over what the model expects."""
        return self.information / max(float(self.along.responses[0].sum()), 1e-12)

    @cached_property
    def dispersion(self) -> float:
        """How much more a cell's scores vary than those of Poisson spikes, as bursts make them."""
        variance = np.sum(self.along.values[0] ** 2) / max(self.along.responses[0].sum(), 1e-12)
        return max(float(variance), 1.0)

    def explained(self, *columns: Floats | Bools) -> Floats:
        """Each turn's change in length, in cm, by a linear fit to these values of it."""
        design = np.column_stack([np.ones(len(self.turns)), *columns])
        weights = self.sensitivity * self.along.responses[0].sum(axis=1)
        moments = self.along.values[0].sum(axis=1) @ design
        return design @ np.linalg.lstsq(design.T * weights @ design, moments)[0]

    def shared_length(self, *sets: Bools) -> list[Total]:
        """The variance of length that cells share, in cm², within each set of turns.

        What a turn shares with its neighbours is taken off: speed, place and errors of tracking.
        """
        turns, scores = self.turns, self.along
        known = self.sensitivity * self.explained(turns.speed, turns.stops - turns.starts, *sets)
        values = scores.values - scores.responses * known[:, None].astype(np.float32)
        same, following = self._products(scores, values, (0, 1))
        following *= turns.followed
        neighbours = turns.followed.astype(int) + np.roll(turns.followed, 1)
        terms = same - (following + np.roll(following, 1)) / np.maximum(neighbours, 1)
        return [self._mean(scores, terms, chosen & (neighbours > 0)) for chosen in sets]

    def shared_side(self) -> Total:
        """The variance of sideways travel that cells share, in cm², alternating or not."""
        (terms,) = self._products(self.across, self.across.values, (0,))
        return self._mean(self.across, terms, np.ones(len(terms), bool))

    def alternation(self) -> Total:
        """The square of the sideways travel that changes side with each turn, in cm².

        A turn then opposes the next and agrees with the one after. A bend in the path, or an
        error of heading, makes it agree with both, and more with the next.
        """
        following, second = self._products(self.across, self.across.values, (1, 2))
        followed = self.turns.followed
        return self._mean(self.across, (second - following) / 2, followed & np.roll(followed, -1))

    def _products(self, scores: Scores, values: Floats, lags: tuple[int, ...]) -> list[Floats]:
        """Each turn's part in the covariance of the first change with that some turns later."""
        count, sizes = len(values), np.sqrt(np.abs(np.diag(scores.pair_responses))) + 1e-30
        inverse = np.linalg.pinv(scores.pair_responses / np.outer(sizes, sizes), 1e-6)
        weights = (inverse[0] / sizes / sizes[0]).reshape(count, count) / self.sensitivity**2
        mixed = np.tensordot(weights.astype(np.float32), values, 1)
        totals, mixed_totals = values.sum(axis=2), mixed.sum(axis=2)
        products = []
        for lag in lags:
            early, late = slice(values.shape[1] - lag), slice(lag, None)
            of_all = np.sum(totals[:, early] * mixed_totals[:, late], axis=0, dtype=float)
            own = np.einsum("ptc,ptc->t", values[:, early], mixed[:, late])
            products.append(np.pad(of_all - own, (0, lag)))
        return products

    def _mean(self, scores: Scores, terms: Floats, chosen: Bools) -> Total:
        responses, turns = scores.responses[0], self.turns
        overlap = np.maximum(responses.sum(axis=1) ** 2 - np.sum(responses**2, axis=1), 0)
        if turns.n_cells < 2 or not turns.suffice(chosen) or not overlap[chosen].sum() > 0:
            return UNKNOWN
        total = Total.over(turns.passes[chosen], terms[chosen])
        return total.scaled(float(overlap.sum() / overlap[chosen].sum()))
