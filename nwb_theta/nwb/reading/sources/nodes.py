"""One view of the groups and datasets of an NWB file, however it is stored.

pynwb refuses a whole file for one flaw anywhere in it. Reading below it needs only the objects
that are used to be sound, and no schema.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from nwb_theta.errors import ThetaError
from nwb_theta.numerics.arrays import Ints


def as_text(value: Any) -> str:
    if isinstance(value, np.ndarray | list | tuple):
        return ", ".join(as_text(item) for item in np.ravel(value))
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return "" if value is None else str(value).strip()


class Node(ABC):
    """A group or a dataset."""

    def __init__(self, item: Any, path: str) -> None:
        self.item, self.path = item, path

    @abstractmethod
    def attribute(self, name: str) -> Any:
        """None if there is none."""

    @abstractmethod
    def names(self) -> list[str]:
        """A group's members, without links to other places in the file."""

    @abstractmethod
    def child(self, name: str) -> "Node | None":
        """A member, through a link if need be."""

    @abstractmethod
    def follow(self, reference: Any) -> "Node | None":
        """The target of an object reference."""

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

    def foreign_file(self, root: "Node") -> str | None:
        """The file that holds this object, if a link led out of the root's."""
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

    def __contains__(self, name: str) -> bool:
        return self.child(name) is not None

    def __getitem__(self, key: Any) -> NDArray[Any]:
        try:
            return np.asarray(self.array[key])
        except (OSError, RuntimeError) as error:
            raise ThetaError(
                f"{self.path} cannot be read ({error}). The file is damaged, or compressed with "
                "a filter that is not installed: get a fresh copy, or pip install hdf5plugin."
            ) from error

    def read(self) -> NDArray[Any]:
        return self[...]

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
        """An attribute or a small dataset; empty if there is none."""
        if (value := self.attribute(name)) is None and (child := self.child(name)):
            value = None if child.array is None else child.read()
        return as_text(value)

    def number(self, name: str, default: float) -> float:
        """An attribute, with the decimals that its writer meant if it was stored as float32."""
        value = self.attribute(name)
        return default if value is None else float(as_text(value))


class Hdf5Node(Node):
    def attribute(self, name: str) -> Any:
        return self.item.attrs.get(name)

    def names(self) -> list[str]:
        if not isinstance(self.item, h5py.Group):
            return []
        links = {name: self.item.get(name, getlink=True) for name in self.item}
        return [name for name, link in links.items() if not isinstance(link, h5py.SoftLink)]

    def child(self, name: str) -> Node | None:
        if not isinstance(self.item, h5py.Group) or name not in self.item:
            return None
        leaves = isinstance(self.item.get(name, getlink=True), h5py.ExternalLink)
        if leaves and self.item.file.driver == "fileobj":
            return None  # HDF5 would look for the other file in this same stream.
        item = self.item.get(name)
        return None if item is None else Hdf5Node(item, f"{self.path}/{name}")

    def foreign_file(self, root: Node) -> str | None:
        return None if self.item.file == root.item.file else str(self.item.file.filename)

    def follow(self, reference: Any) -> Node | None:
        if not isinstance(reference, h5py.Reference) or not reference:
            return None
        try:
            item = self.item.file[reference]
        except (KeyError, ValueError, OSError):
            return None
        return Hdf5Node(item, item.name) if item.name else None

    @property
    def array(self) -> Any:
        return self.item if isinstance(self.item, h5py.Dataset) else None

    @property
    def identity(self) -> Hashable:
        return self.item.id


class ZarrNode(Node):
    """Zarr has neither links nor references: hdmf-zarr writes them as paths in attributes."""

    def __init__(self, item: Any, root: Any) -> None:
        super().__init__(item, f"/{item.path}".rstrip("/"))
        self._root = root

    def attribute(self, name: str) -> Any:
        return self.item.attrs.get(name)

    def names(self) -> list[str]:
        return [] if hasattr(self.item, "shape") else list(self.item)

    def child(self, name: str) -> Node | None:
        if hasattr(self.item, "shape") or name in (".", ".."):
            return None
        if name in self.item:
            return ZarrNode(self.item[name], self._root)
        links = [link for link in self.attribute("zarr_link") or [] if link["name"] == name]
        return self.follow(links[0]) if links else None

    def follow(self, reference: Any) -> Node | None:
        if not isinstance(reference, dict):
            return None
        target = reference.get("value", reference)
        if target.get("source", ".") != "." or target["path"] not in self._root:
            return None
        return ZarrNode(self._root[target["path"]], self._root)

    @property
    def array(self) -> Any:
        return self.item if hasattr(self.item, "shape") and not self.is_pickled else None

    @property
    def is_pickled(self) -> bool:
        codecs = [*(getattr(self.item, "filters", None) or ()), getattr(self.item, "compressor", 0)]
        return any(getattr(codec, "codec_id", "") == "pickle" for codec in codecs)


class BuilderNode(Node):
    """An NWBFile in memory, as hdmf would lay it out in a file."""

    def __init__(self, item: Any) -> None:
        super().__init__(item, item.path.removeprefix("root"))
        self._array: Any = None

    def attribute(self, name: str) -> Any:
        return self.item.attributes.get(name)

    def names(self) -> list[str]:
        return [*self.item.groups, *self.item.datasets] if hasattr(self.item, "groups") else []

    def child(self, name: str) -> Node | None:
        if not hasattr(self.item, "groups"):
            return None
        members = {**self.item.groups, **self.item.datasets, **self.item.links}
        return self.follow(members.get(name))

    def follow(self, reference: Any) -> Node | None:
        target = getattr(reference, "builder", reference)
        return BuilderNode(target) if hasattr(target, "attributes") else None

    @property
    def array(self) -> Any:
        if self._array is None and not hasattr(self.item, "groups"):
            self._array = _unwrapped(self.item.data)
        return self._array


def _unwrapped(data: Any) -> Any:
    """Values that can be sliced; None for an iterator, which reading would use up."""
    from hdmf.data_utils import AbstractDataChunkIterator, DataIO

    if isinstance(data, DataIO):
        data = data.data
    if data is None or isinstance(data, AbstractDataChunkIterator):
        return None
    if isinstance(data, list | tuple) and data and hasattr(data[0], "builder"):
        return np.fromiter(data, object)
    return data if getattr(data, "shape", None) else np.asarray(data)
