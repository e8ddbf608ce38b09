"""The columns of a DynamicTable, whatever their spelling."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwb_theta.errors import ThetaError, warn
from nwb_theta.numerics.arrays import Bools, Floats, Ints, Texts
from nwb_theta.nwb.reading.limits import MAX_ROWS, require_at_most
from nwb_theta.nwb.reading.sources.catalogue import listed, words
from nwb_theta.nwb.reading.sources.nodes import Node, as_text

_UNKNOWN = {"unknown", "none", "nan", "n/a", "na", "unspecified", "undefined"}
_UNKNOWN |= {"?", "-", "not specified", "not available", "see electrode locations"}
AREA_COLUMNS = (
    *("brain_area", "brain_region", "area", "region", "location", "structure_acronym"),
    *("ecephys_structure_acronym", "acronym", "structure", "brain_structure", "brain_location"),
)


def known(text: str) -> str:
    """Empty in place of the usual ways to say nothing."""
    return "" if text.lower() in _UNKNOWN else text


def first_known(options: Sequence[Texts]) -> Texts:
    """For each row, the first text that is not empty."""
    result = options[0]
    for option in options[1:]:
        result = np.where(result == "", option, result)
    return result


@dataclass(frozen=True, eq=False)
class Columns:
    """A table. Names match in any letter case, with or without underscores."""

    node: Node

    @cached_property
    def _columns(self) -> dict[str, Node]:
        return {_key(c.name): c for c in self.node.children() if c.array is not None}

    @cached_property
    def _pickled(self) -> set[str]:
        """Those that the user has not been told of."""
        return {child.name for child in self.node.children() if child.is_pickled}

    @cached_property
    def ids(self) -> Ints:
        return self._columns["id"].integers()

    def check_ids(self, rows: Ints | slice = slice(None)) -> None:
        if len(np.unique(self.ids[rows])) < len(self.ids[rows]):
            warn(
                f"Ids repeat in {self.node.path}. Its rows are analysed apart, but options and "
                "results name them by id and cannot tell them apart. Give each an id of its own."
            )

    def __len__(self) -> int:
        return self._columns["id"].shape[0]

    def present(self, *names: str) -> list[str]:
        """Those of these columns that exist, in this order, as the file spells them."""
        for name in self._pickled.intersection(names):
            self._pickled.remove(name)
            warn(
                f"The column {self.node.path}/{name} is pickled, which is unsafe to read: ignored."
            )
        return [self._columns[_key(name)].name for name in names if _key(name) in self._columns]

    def require(self, name: str, parameter: str) -> str:
        if not self.present(name):
            others = listed(column.name for column in self._columns.values())
            raise ThetaError(f"{self.node.path} has no column {name} ({parameter}), only {others}.")
        return name

    def column(self, name: str) -> Node:
        return self._columns[_key(name)]

    def bounds(self, name: str) -> Ints:
        """Where each row starts in a column, ragged or not, and then where the last one ends."""
        index = self._columns.get(_key(f"{name}_index"))
        if index is None or index.size == len(self):
            bounds = np.r_[0, index.integers()] if index else np.arange(len(self) + 1)
            if np.all(np.diff(bounds) >= 0) and bounds[-1] == self.column(name).shape[0]:
                return bounds
        raise ValueError(f"the rows of {self.column(name).path} do not match its table")

    def values(self, name: str) -> NDArray[Any]:
        column = self.column(name)
        require_at_most(column.size, MAX_ROWS, f"values in {column.path}")
        return column.read()

    def holds_text(self, name: str) -> bool:
        first = np.ravel(self.column(name)[:1]) if self.column(name).shape else ()
        return all(isinstance(value, str | bytes) for value in first)

    def cells(self, name: str) -> list[NDArray[Any]]:
        """Each row's values."""
        values, bounds = self.values(name), self.bounds(name)
        return [values[start:stop] for start, stop in pairwise(bounds)]

    def texts(self, name: str) -> Texts:
        """Empty where unknown, or if there is no such column."""
        if not self.present(name):
            return np.full(len(self), "")
        return np.array([known(as_text(cell)) for cell in self.cells(name)], dtype=str)

    def numbers(self, name: str) -> Floats:
        """NaN where a row holds anything but one number."""
        values = self.values(name)
        if values.shape == (len(self),) and values.dtype.kind in "iuf":
            return values.astype(float)
        return np.array([_number(cell) for cell in self.cells(name)], dtype=float)

    def says(self, name: str, *values: str) -> Bools:
        return np.isin(np.char.lower(self.texts(name)), values)

    def targets(self, name: str) -> list[Node | None]:
        """The objects that a column of references points at."""
        if not self.present(name):
            return [None] * len(self)
        follow = self.column(name).follow  # a linked column refers into its own file
        return [follow(cell[0]) if len(cell) else None for cell in self.cells(name)]


def _key(name: str) -> str:
    return "".join(words(name))


def _number(cell: NDArray[Any]) -> float:
    try:
        return float(cell.item())
    except (TypeError, ValueError):
        return np.nan
