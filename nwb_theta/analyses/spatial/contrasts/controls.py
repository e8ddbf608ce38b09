"""What is held equal when theta cycles are compared.

Gamma follows speed and place, and so does whatever place cells do. Two things that merely share
those causes seem linked, at any level of significance, unless the causes are taken out of both.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nwb_theta.analyses.spatial.contrasts.estimate import Adjustment, Contrast, ratio
from nwb_theta.analyses.spatial.track.movement import Track
from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.numerics.tents import tents

CONTROLLED = ("speed", "position", "direction", "time", "spike count", "cycle duration")
_BLOCKS = 50
_MIN_OBSERVATIONS = 12
# A curve gains one piece for each so many observations, up to a limit.
_PER_PIECE, _MOST_PIECES = 60, 6
_PER_PLACE, _MOST_PLACES = 25, 30
_FOR_PRODUCTS = 200


@dataclass(frozen=True, eq=False)
class Controls:
    """The animal's state at each observation, and the block of time that holds it."""

    position: Floats
    direction: Ints
    speed: Floats
    curved: tuple[Floats, ...]
    """Further covariates, whose effect may have any shape."""
    straight: tuple[Floats, ...]
    """Minor ones, which enter as lines and only if there are observations to spare."""
    blocks: Ints

    @classmethod
    def of(
        cls,
        times: Floats,
        position: Floats,
        direction: Ints,
        speed: Floats,
        curved: tuple[Floats, ...] = (),
        straight: tuple[Floats, ...] = (),
    ) -> "Controls":
        """`times` must rise. Neighbouring cycles are alike, so errors are taken over blocks."""
        blocks = np.arange(len(times)) * min(_BLOCKS, len(times)) // max(len(times), 1)
        return cls(position, direction, speed, (*curved, times), straight, blocks)

    @classmethod
    def along(cls, track: Track, times: Floats, *curved: Floats) -> "Controls":
        """At rising times of running."""
        velocity = track.velocity_at(times)
        direction = np.where(velocity < 0, -1, 1)
        return cls.of(times, track.position_at(times), direction, np.abs(velocity), curved)

    def __len__(self) -> int:
        return len(self.blocks)

    def __getitem__(self, rows: Ints | Bools) -> "Controls":
        """Blocks keep their numbers, so that contrasts from two selections can be subtracted."""
        return replace(
            self,
            position=self.position[rows],
            direction=self.direction[rows],
            speed=self.speed[rows],
            curved=tuple(each[rows] for each in self.curved),
            straight=tuple(each[rows] for each in self.straight),
            blocks=self.blocks[rows],
        )

    def slope(self, response: Floats, predictor: Floats | Bools) -> Contrast:
        """The change in `response` per unit of `predictor`, over the rows that have both."""
        known = np.isfinite(response + predictor)
        if known.sum() < _MIN_OBSERVATIONS:
            return Contrast(n=int(known.sum()))
        adjustment = (self if known.all() else self[known])._adjustment
        return adjustment.slope(response[known].astype(float), predictor[known].astype(float))

    def plain_slope(self, response: Floats, predictor: Floats | Bools) -> Contrast:
        """The same with nothing held equal."""
        known = np.isfinite(response + predictor)
        if known.sum() < _MIN_OBSERVATIONS:
            return Contrast(n=int(known.sum()))
        constant = Adjustment(
            np.ones((1, 1)), np.zeros(known.sum(), int), self.blocks[known], _BLOCKS
        )
        return constant.slope(response[known].astype(float), predictor[known].astype(float))

    def ratio(self, numerators: Floats, denominators: Floats) -> Contrast:
        """The ratio of two sums, with its error over the blocks."""
        return ratio(numerators, denominators, self.blocks, _BLOCKS)

    def residuals(self, values: Floats) -> Floats:
        """The part of `values` that the controls do not explain."""
        return self._adjustment.residuals(values)

    @cached_property
    def _adjustment(self) -> Adjustment:
        size = len(self)
        states = self.position, self.direction, self.speed, *self.curved, *self.straight
        new = np.r_[True, np.any([each[1:] != each[:-1] for each in states], axis=0)]
        pieces = int(np.clip(size // _PER_PIECE, 1, _MOST_PIECES))
        columns = [self._places(new, _PER_PLACE, _MOST_PLACES)]
        columns += [tents(each, pieces, new) for each in with_progress((self.speed, *self.curved))]
        if size >= _PER_PIECE:
            columns += [np.nan_to_num(each[new]) for each in self.straight]
        if size >= _FOR_PRODUCTS:
            faster = (self.speed[new] - self.speed.mean())[:, None]
            columns.append(faster * self._places(new, _FOR_PRODUCTS // 2, _MOST_PIECES))
            columns += [faster * tents(each, 1, new) for each in self.curved]
        return Adjustment(np.column_stack(columns), np.cumsum(new) - 1, self.blocks, _BLOCKS)

    def _places(self, shown: Bools, per_piece: int, most: int) -> Floats:
        """A curve along the track for each direction, at the observations that are `shown`."""
        curves = []
        for direction in np.unique(self.direction):
            rows = self.direction == direction
            pieces = int(np.clip(rows.sum() // per_piece, 1, most))
            own = tents(self.position[rows], pieces, shown[rows])
            curves.append(np.zeros((shown.sum(), own.shape[1])))
            curves[-1][rows[shown]] = own
        return np.hstack(curves)
