"""What a file holds, recognised by structure so that extensions' subtypes count too."""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from nwb_theta.nwb.reading.sources.nodes import Node
from nwb_theta.recording import Origin

_OUR_NAMESPACE = "ndx-theta"
_SEARCHED = ("units", "intervals", "processing", "acquisition", "analysis")
_MOST_NAMES = 12


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The series and tables of one file, each once, without those that nwb-theta wrote."""

    root: Node
    label: str
    is_main: bool = True
    offset_s: float = 0.0
    """Added to its times, to bring them onto the main file's clock."""

    @cached_property
    def _objects(self) -> list[Node]:
        seen: set[Hashable] = set()
        tops = [top for name in _SEARCHED if (top := self.root.child(name))]
        return [node for top in tops for node in _walk(top, seen)]

    @cached_property
    def series(self) -> list[Node]:
        return [node for node in self._objects if _is_series(node)]

    def tables_with(self, *columns: str) -> list[Node]:
        return [node for node in self._objects if all(name in node for name in columns)]

    def origin(self, node: Node) -> Origin:
        return Origin(node.path, node.foreign_file(self.root) if self.is_main else self.label)

    def describe(self, nodes: Iterable[Node]) -> str:
        paths = listed(node.path for node in nodes)
        return paths if self.is_main else f"{paths} in {self.label}"

    def named(self, option: str, nodes: Sequence[Node]) -> list[Node]:
        """Those of `nodes` that the user means by paths or names, theirs or their groups'."""
        found: list[Node] = []
        for name in [option] if self.root.find(option) else option.split(","):
            name = name.strip().strip("/")
            target = self.root.find(name) if name else None
            matches = (
                [node for node in nodes if target and node.identity == target.identity]
                or [node for node in nodes if node.path.endswith(f"/{name}")]
                or [node for node in nodes if f"/{name}/" in node.path]
            )
            if not matches:
                return []
            found += [node for node in matches if node not in found]
        return found


def listed(names: Iterable[str]) -> str:
    names = list(names)
    rest = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + rest


def words(text: str) -> list[str]:
    """The lower-case words of a name in snake_case, CamelCase or prose."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", text)]


def _is_series(node: Node) -> bool:
    return "starting_time" in node or "timestamps" in node or "data" in node.names()


def _walk(node: Node, seen: set[Hashable]) -> Iterator[Node]:
    if node.array is not None or node.identity in seen:
        return
    seen.add(node.identity)
    members = set(node.names())
    is_leaf = members & {"id", "starting_time", "timestamps"} or (
        (data := node.child("data")) and data.array is not None
    )
    if is_leaf:
        yield node
        return
    children = node.children()
    is_module = node.parent_path == "/processing"
    if not (is_module and any(child.text("namespace") == _OUR_NAMESPACE for child in children)):
        for child in children:
            yield from _walk(child, seen)
