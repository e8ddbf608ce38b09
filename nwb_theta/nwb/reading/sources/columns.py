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
    """Replace the usual ways to say nothing by an empty text."""
    return "" if text.lower() in _UNKNOWN else text


def first_known(options: Sequence[Texts]) -> Texts:
    """Take for each row the first text that is not empty."""
    result = options[0]
    for option in options[1:]:
        result = np.where(result == "", option, result)
    return result


@dataclass(frozen=True, eq=False)
class Columns:
    """A table. Names match in any letter case, with or without underscores."""

    node: Node

    @cached_property
    def _datasets(self) -> dict[str, Node]:
        """An AlignedDynamicTable keeps further columns in the tables of its categories."""
        categories = [part for part in self.node.children() if "id" in part]
        members = [member for table in (*categories, self.node) for member in table.children()]
        return {member.name: member for member in members if member.array is not None}

    @cached_property
    def _columns(self) -> dict[str, Node]:
        return {plain_name(name): node for name, node in self._datasets.items()} | self._datasets

    @cached_property
    def _declared(self) -> list[str]:
        return [as_text(name) for name in np.ravel(self.node.attribute("colnames"))]

    @cached_property
    def names(self) -> list[str]:
        """The columns in order, without the datasets that index them or hold their elements."""
        parts = {f"{name}_{part}" for name in self._datasets for part in ("index", "elements")}
        others = [name for name in self._datasets if name not in {"id", *parts, *self._declared}]
        return [name for name in (*self._declared, *others) if name in self._datasets]

    @cached_property
    def pickled(self) -> set[str]:
        """The pickled columns that the user has not been told of."""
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
        """List those of these columns that exist, in this order, as the file spells them."""
        for name in self.pickled.intersection(names):
            self.pickled.remove(name)
            warn(
                f"The column {self.node.path}/{name} is pickled, which is unsafe to read: ignored."
            )
        found = (self._columns.get(name) or self._columns.get(plain_name(name)) for name in names)
        return [column.name for column in found if column]

    def require(self, name: str, parameter: str) -> str:
        if not self.present(name):
            others = listed(self.names)
            raise ThetaError(f"{self.node.path} has no column {name} ({parameter}), only {others}.")
        return name

    def column(self, name: str) -> Node:
        return self._columns.get(name) or self._columns[plain_name(name)]

    def indexes(self, name: str) -> list[Node]:
        """List a column's indexes, from the innermost. A column that is not ragged has none."""
        index = self._datasets.get(f"{self.column(name).name}_index")
        if index is None or (index.name in self._declared and index.attribute("target") is None):
            return []
        return [index, *self.indexes(index.name)]

    def bounds(self, name: str) -> Ints:
        """Find where each row starts in a column, ragged or not, and where the last one ends."""
        indexes, bounds = self.indexes(name), np.arange(len(self) + 1)
        for level in reversed([self.column(name), *indexes]):
            if np.any(np.diff(bounds) < 0) or level.shape[:1] != (bounds[-1],):
                raise ValueError(f"the rows of {self.column(name).path} do not match its table")
            if level in indexes:
                bounds = np.r_[0, level.integers()][bounds]
        return bounds

    def values(self, name: str) -> NDArray[Any]:
        """Read a column, with the elements of an EnumData in place of its codes."""
        column = self.column(name)
        require_at_most(column.size, MAX_ROWS, f"values in {column.path}")
        if elements := column.follow(column.attribute("elements")):
            return elements.read()[column.read().astype(np.int64)]
        return column.read()

    def holds_text(self, name: str) -> bool:
        return all(isinstance(value, str | bytes) for value in self.decoded(name).ravel()[:1])

    def cells(self, name: str) -> list[NDArray[Any]]:
        """Read each row's values."""
        return self.by_row(name, self.values(name))

    def labels(self, name: str, meanings: bool = True) -> list[list[str]]:
        """Read each row's values as words; those that say nothing are left out."""
        cells = self.by_row(name, self.decoded(name, meanings))
        return [
            [text for value in cell.ravel() if (text := known(as_text(value)))] for cell in cells
        ]

    def texts(self, name: str) -> Texts:
        """Read one text for each row: empty where unknown, or if there is no such column."""
        if not self.present(name):
            return np.full(len(self), "")
        return np.array([", ".join(row) for row in self.labels(name)], dtype=str)

    def by_row(self, name: str, values: NDArray[Any]) -> list[NDArray[Any]]:
        """Split a column's values among the rows."""
        return [values[start:stop] for start, stop in pairwise(self.bounds(name))]

    def decoded(self, name: str, meanings: bool = True) -> NDArray[Any]:
        """Read a column with names for its references and regions, and meanings for its codes."""
        column, values = self.column(name), self.values(name)
        if table := column.follow(column.attribute("table")):
            return Columns(table)._row_names()[values.astype(np.int64)]
        if values.ndim == 1 and len(values) and column.follow(values[0]):
            return np.array([getattr(column.follow(value), "name", "") for value in values])
        key = self.node.find(f"meanings_tables/{column.name}_meanings") if meanings else None
        if key and values.dtype.kind in "iuf":  # the meaning of a word is prose, and no label
            named = dict(
                zip(Columns(key).values("value"), Columns(key).texts("meaning"), strict=True)
            )
            return np.vectorize(lambda code: named.get(code, code), [object])(values)
        return values

    def _row_names(self) -> NDArray[Any]:
        """Name each row by its first column of distinct texts, or else by its id."""
        for name in self.present("name", "label", *self.names):
            values = self.values(name)
            if (
                values.shape == (len(self),)
                and isinstance(values[0], str | bytes)
                and len(set(values)) == len(self)
            ):
                return values
        return self.ids

    def numbers(self, name: str) -> Floats:
        """Read a column as numbers, with NaN where a row holds anything but one number."""
        values = self.values(name)
        if values.shape == (len(self),) and values.dtype.kind in "iuf":
            return values.astype(float)
        return np.array([_number(cell) for cell in self.cells(name)], dtype=float)

    def says(self, name: str, *values: str) -> Bools:
        return np.isin(np.char.lower(self.texts(name)), values)

    def targets(self, name: str) -> list[Node | None]:
        """Find the objects that a column of references points at."""
        if not self.present(name):
            return [None] * len(self)
        follow = self.column(name).follow  # a linked column refers into its own file
        return [follow(cell[0]) if len(cell) else None for cell in self.cells(name)]


def plain_name(name: str) -> str:
    """Spell a name without case or punctuation."""
    return "".join(words(name))


def _number(cell: NDArray[Any]) -> float:
    try:
        return float(cell.item())
    except (TypeError, ValueError):
        return np.nan
