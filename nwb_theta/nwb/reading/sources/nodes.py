"""One view of the groups and datasets of an NWB file, however it is stored.

pynwb refuses a whole file for one flaw anywhere in it. Reading below it needs only the objects
that are used to be sound, and no schema.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwb_theta.errors import ThetaError
from nwb_theta.numerics.arrays import Ints
from nwb_theta.nwb.reading.limits import MAX_DATASET_MB, MAX_TEXT_ITEMS, require_at_most


def as_text(value: Any) -> str:
    if isinstance(value, np.ndarray):
        value = list(value.ravel())
    if isinstance(value, np.void):  # a row of a compound type
        value = value.item()
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value))
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return "" if value is None else str(value).strip()


def absent_file(name: str, where: str) -> str:
    return f"is in the linked file {name}, which is not there. Put that file back {where}."


class Node(ABC):
    """A group or a dataset."""

    def __init__(self, item: Any, path: str) -> None:
        self.item, self.path = item, path

    @abstractmethod
    def attribute(self, name: str) -> Any:
        """Read an attribute; None if there is none."""

    @abstractmethod
    def names(self) -> list[str]:
        """List a group's members, without links to other places in the file."""

    @abstractmethod
    def child(self, name: str) -> "Node | None":
        """Find a member, through a link if need be."""

    @abstractmethod
    def follow(self, reference: Any) -> "Node | None":
        """Find the target of an object reference."""

    @property
    @abstractmethod
    def array(self) -> Any:
        """A dataset's values, unread; None for a group."""

    @property
    def identity(self) -> Hashable:
        """The same for every path to one object."""
        return self.path

    @property
    def is_pickled(self) -> bool:
        """Such values count as absent: unpickling would run whatever code the file holds."""
        return False

    @property
    def broken_links(self) -> dict[str, str]:
        """The links met so far in the whole file that lead nowhere: by path, what is wrong."""
        return {}

    def foreign_file(self, root: "Node") -> str | None:
        """Name the file that holds this object, if a link led out of the root's."""
        return None

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def parent_path(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(getattr(self.array, "shape", None) or ())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __contains__(self, name: str) -> bool:
        return self.child(name) is not None

    def __getitem__(self, key: Any) -> NDArray[Any]:
        try:
            return np.asarray(self.array[key])
        except (OSError, RuntimeError) as error:
            raise ThetaError(
                f"{self.path} cannot be read ({error}). If it is compressed with Blosc, Zstd or "
                "the like, pip install hdf5plugin. If not, it may be damaged: get a fresh copy."
            ) from error

    def read(self) -> NDArray[Any]:
        megabytes = self.size * getattr(self.array.dtype, "itemsize", 8) / 1e6
        require_at_most(megabytes, MAX_DATASET_MB, f"MB in {self.path}")
        return self[:] if self.shape else self[...]

    def texts(self) -> list[str]:
        """Read the items of a small dataset; none for a group."""
        if self.array is None:
            return []
        require_at_most(self.size, MAX_TEXT_ITEMS, f"items in {self.path}")
        return [as_text(item) for item in np.ravel(self.read())]

    def integers(self) -> Ints:
        values = np.ravel(self.read())
        if values.dtype.kind not in "iu" and np.any(values != np.round(values)):
            raise ValueError(f"{self.path} does not hold whole numbers")
        return values.astype(np.int64)

    def children(self) -> list["Node"]:
        return [child for name in sorted(self.names()) if (child := self.child(name)) is not None]

    def find(self, path: str) -> "Node | None":
        node: Node | None = self
        for name in filter(None, path.split("/")):
            node = node.child(name) if node else None
        return node

    def text(self, name: str) -> str:
        """Read an attribute or a small dataset; empty if there is none."""
        if (value := self.attribute(name)) is None and (child := self.child(name)):
            value = child.texts()
        return as_text(value)

    def number(self, name: str, default: float) -> float:
        """Read an attribute, with the decimals that its writer meant if it is float32."""
        value = self.attribute(name)
        return default if value is None else float(as_text(value))
