"""Rows of unequal length, kept end to end in one array."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from nwb_theta.numerics.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Ragged:
    """Which items of a flat array belong to which row."""

    lengths: Ints

    @classmethod
    def of_rows(cls, rows: Ints, n_rows: int) -> "Ragged":
        """Build the layout from the row of each item, in rising order."""
        return cls(np.bincount(rows, minlength=n_rows))

    @classmethod
    def even(cls, n_rows: int, length: int) -> "Ragged":
        return cls(np.full(n_rows, length))

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def bounds(self) -> Ints:
        """The first item of each row, then the number of items."""
        return np.r_[0, np.cumsum(self.lengths)].astype(np.int64)

    @cached_property
    def rows(self) -> Ints:
        """The row of each item."""
        return np.repeat(np.arange(len(self)), self.lengths)

    @cached_property
    def places(self) -> Ints:
        """The place of each item within its row."""
        return np.arange(self.bounds[-1]) - self.bounds[self.rows]

    def means(self, values: Floats) -> Floats:
        """Compute the mean of each row; NaN for an empty one."""
        sums = np.bincount(self.rows, values, len(self))
        return sums / np.where(self.lengths > 0, self.lengths, np.nan)

    def summing(self, members: Ints, n_members: int) -> csr_array:
        """Build the matrix that sums, for each row, the values that its items point to."""
        ones = np.ones(len(members), np.float32)
        return csr_array((ones, members, self.bounds), (len(self), n_members))

    def split(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        return np.split(values, self.bounds[1:-1]) if len(self) else []
