"""What a file holds, recognised by structure so that extensions' subtypes count too."""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from nwb_theta.nwb.reading.limits import MAX_NESTING, MAX_OBJECTS, require_at_most
from nwb_theta.nwb.reading.sources.nodes import Node
from nwb_theta.recording import Origin

WORD = r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+"
_OUR_NAMESPACE = "ndx-theta"
_SEARCHED = ("units", "intervals", "events", "processing", "acquisition", "analysis")
_MOST_NAMES = 12
_FEWER = "Export a copy of the file with only the LFP, position, units and epochs."


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The series and tables of one file, each once, without the modules that a run wrote."""

    root: Node
    label: str
    is_main: bool = True
    offset_s: float = 0.0
    """Added to its times, to bring them onto the main file's clock."""

    @cached_property
    def objects(self) -> list[Node]:
        return walk([top for name in _SEARCHED if (top := self.root.child(name))])

    @cached_property
    def series(self) -> list[Node]:
        return [node for node in self.objects if _is_series(node)]

    def tables_with(self, *columns: str) -> list[Node]:
        return [node for node in self.objects if all(name in node for name in columns)]

    def origin(self, node: Node) -> Origin:
        other = node.foreign_file(self.root) if self.is_main else self.label
        return Origin(node.path, other, node)

    def describe(self, nodes: Iterable[Node]) -> str:
        paths = listed(node.path for node in nodes)
        return paths if self.is_main else f"{paths} in {self.label}"

    def named(self, option: str, nodes: Sequence[Node]) -> list[Node]:
        """Select the `nodes` that the user means by paths or names, theirs or their groups'."""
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
    """List the lower-case words of a name in snake_case, CamelCase or prose."""
    return [word.lower() for word in re.findall(WORD, text)]


def _is_series(node: Node) -> bool:
    return "starting_time" in node or "timestamps" in node or "data" in node.names()


def walk(tops: Iterable[Node]) -> list[Node]:
    """List the series and tables at or below these, each once."""
    seen: set[Hashable] = set()
    return [node for top in tops for node in _walk(top, seen)]


def _walk(node: Node, seen: set[Hashable], depth: int = 0) -> Iterator[Node]:
    if node.array is not None or node.identity in seen:
        return
    seen.add(node.identity)
    require_at_most(len(seen), MAX_OBJECTS, "groups, series and tables", _FEWER)
    require_at_most(depth, MAX_NESTING, "levels of groups within groups", _FEWER)
    members = set(node.names())
    is_leaf = members & {"id", "starting_time", "timestamps"} or (
        (data := node.child("data")) and data.array is not None
    )
    if is_leaf:
        yield node
        return
    marker = node.child("provenance") if node.parent_path == "/processing" else None
    if marker is None or marker.text("namespace") != _OUR_NAMESPACE:
        for child in node.children():
            yield from _walk(child, seen, depth + 1)
