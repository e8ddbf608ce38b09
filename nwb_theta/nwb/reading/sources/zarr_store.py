"""NWB in a Zarr store, as hdmf-zarr lays it out in either format."""

import json
import os
import zlib
from collections.abc import Hashable
from functools import cached_property
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from nwb_theta.errors import ThetaError
from nwb_theta.nwb.reading.limits import MAX_NESTING, MAX_OBJECTS, require_at_most
from nwb_theta.nwb.reading.sources.nodes import Node, absent_file
from nwb_theta.nwb.reading.sources.zarr_arrays import ZarrArray, format_2, format_3

_MARKERS = (".zgroup", ".zarray", "zarr.json")


class ZarrNode(Node):
    """Zarr has neither links nor references: hdmf-zarr writes them as paths.

    `item` is the node's folder.
    """

    def __init__(self, store: Path, path: str = "", broken: dict[str, str] | None = None) -> None:
        super().__init__(store / path.strip("/"), path)
        self._store, self._broken = store, {} if broken is None else broken

    def _json(self, name: str) -> dict[str, Any]:
        path = self.item / name
        return json.loads(path.read_bytes()) if path.is_file() else {}

    @cached_property
    def _attributes(self) -> dict[str, Any]:
        return self._json("zarr.json").get("attributes") or self._json(".zattrs")

    @cached_property
    def _array(self) -> ZarrArray | None:
        if (metadata := self._json("zarr.json")).get("node_type") == "array":
            return format_3(self.item, metadata)
        return format_2(self.item, metadata) if (metadata := self._json(".zarray")) else None

    @cached_property
    def _links(self) -> dict[str, Any]:
        links = self.attribute("_LINKS") or self.attribute("zarr_link") or []
        return {link["name"]: link for link in links}

    def __getitem__(self, key: Any) -> NDArray[Any]:
        try:
            return self.array[key]
        except (OSError, RuntimeError, ValueError, EOFError, zlib.error) as error:
            raise ThetaError(
                f"{self.path} in {self._store} cannot be read ({error}). The store may be "
                "damaged: get a fresh copy."
            ) from error

    def attribute(self, name: str) -> Any:
        return self._attributes.get(name)

    def names(self) -> list[str]:
        if self._array is not None:
            return []
        folders = list(self.item.iterdir())
        require_at_most(len(folders), MAX_OBJECTS, f"objects in {self.path}")
        outward = [name for name, link in self._links.items() if _source(link) != "."]
        return [folder.name for folder in folders if _is_node(folder)] + outward

    def child(self, name: str, hops: int = 0) -> "ZarrNode | None":
        if self._array is not None or name in (".", "..") or hops > MAX_NESTING:
            return None
        if _is_node(self.item / name):
            return ZarrNode(self._store, f"{self.path}/{name}", self._broken)
        if name not in self._links:
            return None
        target, source = self._reach(self._links[name], hops), _source(self._links[name])
        if target is None and source != ".":
            self._broken[f"{self.path}/{name}"] = absent_file(source, f"beside {self._store.name}")
        return target

    def follow(self, reference: Any) -> Node | None:
        if isinstance(reference, str) and self.attribute("_DTYPE") == "object_reference":
            reference = json.loads(reference) if reference.startswith("{") else {"path": reference}
        if not isinstance(reference, dict):
            return None
        return self._reach(reference.get("_REFERENCE") or reference.get("value", reference), 0)

    def _reach(self, link: dict[str, Any], hops: int) -> "ZarrNode | None":
        places = [folder / _source(link) for folder in (self._store, self._store.parent)]
        store = next((Path(os.path.normpath(place)) for place in places if _is_node(place)), None)
        node = ZarrNode(store, "", self._broken) if store and link["path"] else None
        for name in filter(None, link["path"].split("/")):
            node = node.child(name, hops + 1) if node else None
        return node

    def foreign_file(self, root: Node) -> str | None:
        return None if self._store.samefile(root.item) else str(self._store)

    @property
    def broken_links(self) -> dict[str, str]:
        return self._broken

    @property
    def array(self) -> Any:
        return None if self.is_pickled else self._array

    @property
    def identity(self) -> Hashable:
        return self.item.resolve()

    @property
    def is_pickled(self) -> bool:
        return self._array is not None and self._array.is_pickled


def _is_node(folder: Path) -> bool:
    return any((folder / name).is_file() for name in _MARKERS)


def _source(link: dict[str, Any]) -> str:
    return link.get("source") or "."
