"""The types of ndx-theta, gathered from the result tables."""

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from nwb_theta.analyses.catalogue import table_classes
from nwb_theta.nwb.format import PARAMETERS, RECORD
from nwb_theta.nwb.main_types import MAIN_TYPES, SOURCES
from nwb_theta.tables import Entry, Table

INTERVAL_COLUMNS = ("start_time", "stop_time")
# pynwb makes each field an attribute of its table, and pynapple claims `start` and `end`.
_RESERVED = (
    "children colnames columns copy data_type description end fields get id modified name "
    "namespace neurodata_type object_id parent start tags timeseries which"
)
# MatNWB makes each field a property of its class, whose name MATLAB must accept.
_MATLAB_RESERVED = (
    "break case catch classdef clear continue else elseif export for function global if otherwise "
    "parfor persistent return spmd switch try vectordata while"
)
_MATLAB_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")


@dataclass(frozen=True)
class StoredType:
    """One type of the extension, with the columns that later steps may add to it."""

    nwb_type: str
    name: str
    subject: str
    """The package that declares it, such as "theta"."""
    description: str
    entries: tuple[Entry, ...]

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
    """Gather the extension's types from the result tables, by type name."""
    types: dict[str, StoredType] = {}
    for cls in table_classes():
        if cls.nwb_type in types:
            raise TypeError(f"Two tables have the type {cls.nwb_type}")
        if cls.nwb_type:
            types[cls.nwb_type] = _stored_type(cls, cls.nwb_type)
    return dict(sorted(types.items()))


def _stored_type(cls: type[Table], nwb_type: str) -> StoredType:
    main = MAIN_TYPES.get(nwb_type)
    # Other tools may leave out most fields of a main type, though nwb-theta always fills them.
    own = [
        replace(entry, optional=True) if main and entry.name not in main.required else entry
        for entry in cls.entries()
    ]
    added = [
        replace(entry, optional=True)
        for addition in table_classes()
        if addition.nwb_type is None and addition.name == cls.name
        for entry in addition.entries()
    ]
    subject = cls.__module__.removeprefix("nwb_theta.").removeprefix("analyses.").split(".")[0]
    description = main.described(cls.description()) if main else cls.description()
    return StoredType(nwb_type, cls.name, subject, description, (*own, *added))


def faults(stored_type: StoredType) -> Iterator[str]:
    """List the declarations that NWB, or one of its tools, could not handle."""
    if stored_type.nwb_type in _core_types():
        yield f"{stored_type.nwb_type} is the name of one of NWB's own types"
    names = [entry.name for entry in stored_type.entries]
    reserved = {*_RESERVED.split(), *_MATLAB_RESERVED.split(), *SOURCES, PARAMETERS, RECORD}
    for entry in stored_type.entries:
        rules = {
            "is declared twice": names.count(entry.name) > 1,
            "has a reserved name": entry.name in reserved or "__" in entry.name,
            "is no name in MATLAB": not _MATLAB_NAME.fullmatch(entry.name),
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
