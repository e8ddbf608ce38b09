"""The types of ndx-theta, gathered from the result tables."""

import functools
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from nwb_theta.analyses.catalogue import table_classes
from nwb_theta.nwb.format import PARAMETERS, RECORD
from nwb_theta.nwb.main_types import MAIN_TYPES, SOURCES
from nwb_theta.tables import Entry, Table

Item = TypeVar("Item")

INTERVAL_COLUMNS = ("start_time", "stop_time")
_RELEASED_ORDER = Path(__file__).with_name("released_order.toml")
_LATER_TYPES = "further"
# pynwb makes each field an attribute of its table, and pynapple claims `start` and `end`.
_RESERVED = (
    "children colnames columns copy data_type description end fields get id modified name "
    "namespace neurodata_type object_id parent start tags timeseries which"
)


@dataclass(frozen=True)
class StoredType:
    """One type of the extension, with the columns that later steps may add to it."""

    nwb_type: str
    name: str
    subject: str
    description: str
    entries: tuple[Entry, ...]
    released: tuple[str, ...] = ()
    """The fields that format 0.1.0 had."""
    relaxed: tuple[str, ...] = ()
    """Those of them that nwb-theta always fills, and that other tools may now leave out."""

    @property
    def parent(self) -> str:
        names = {entry.name for entry in self.entries if entry.per_row and not entry.optional}
        return "TimeIntervals" if names.issuperset(INTERVAL_COLUMNS) else "DynamicTable"

    @property
    def further_fields(self) -> tuple[str, ...]:
        """Those that say where a result came from, when it is in no run's module."""
        main = MAIN_TYPES.get(self.nwb_type)
        return (*main.sources, PARAMETERS, RECORD) if main else ()


@functools.cache
def stored_types() -> dict[str, StoredType]:
    """By type name."""
    released = {
        nwb_type: (subject, fields.split())
        for subject, listed in tomllib.loads(_RELEASED_ORDER.read_text("utf-8")).items()
        for nwb_type, fields in listed.items()
    }
    types: dict[str, StoredType] = {}
    for cls in table_classes():
        if cls.nwb_type in types:
            raise TypeError(f"Two tables have the type {cls.nwb_type}")
        if cls.nwb_type:
            subject, order = released.get(cls.nwb_type, (_LATER_TYPES, []))
            types[cls.nwb_type] = _stored_type(cls, cls.nwb_type, subject, order)
    return {name: types[name] for name in _released_first(list(types), list(released), str)}


def _stored_type(cls: type[Table], nwb_type: str, subject: str, order: list[str]) -> StoredType:
    main = MAIN_TYPES.get(nwb_type)
    own = list(cls.entries())
    relaxed = [x.name for x in own if main and not x.optional and x.name not in main.required]
    own = [replace(entry, optional=True) if entry.name in relaxed else entry for entry in own]
    added = [
        replace(entry, optional=True)
        for addition in table_classes()
        if addition.nwb_type is None and addition.name == cls.name
        for entry in addition.entries()
    ]
    return StoredType(
        nwb_type,
        cls.name,
        subject,
        main.described(cls.description()) if main else cls.description(),
        tuple(_released_first([*own, *added], order, lambda entry: entry.name)),
        tuple(order),
        tuple(name for name in relaxed if name in order),
    )


def _released_first(items: list[Item], order: list[str], name: Callable[[Item], str]) -> list[Item]:
    places = {released: place for place, released in enumerate(order)}
    return sorted(items, key=lambda item: places.get(name(item), len(places)))


def faults(stored_type: StoredType) -> Iterator[str]:
    """The declarations that NWB, or one of its tools, could not handle."""
    if stored_type.nwb_type in _core_types():
        yield f"{stored_type.nwb_type} is the name of one of NWB's own types"
    names = [entry.name for entry in stored_type.entries]
    reserved = {*_RESERVED.split(), *SOURCES, PARAMETERS, RECORD}
    for entry in stored_type.entries:
        rules = {
            "is declared twice": names.count(entry.name) > 1,
            "has a reserved name": entry.name in reserved or "__" in entry.name,
            "would be taken for the index of a ragged column": entry.name.endswith("_index")
            and entry.name.removesuffix("_index") in names,
            "is ragged and ends in _times": entry.ragged and entry.name.endswith("_times"),
            "is a region with dims; make it ragged": entry.refers_to and entry.dims,
            "is a ragged constant": entry.ragged and not entry.per_row,
            "has more than four axes": entry.per_row and len(entry.dims) > 3,
        }
        yield from (f"{stored_type.nwb_type}.{entry.name} {x}" for x, hit in rules.items() if hit)


@functools.cache
def _core_types() -> tuple[str, ...]:
    import pynwb

    catalog = pynwb.get_type_map(copy=False).namespace_catalog
    names = ("core", "hdmf-common", "hdmf-experimental")
    return tuple(x for name in names for x in catalog.get_namespace(name).get_registered_types())
