"""The types of ndx-theta, gathered from the result tables."""

import functools
from dataclasses import dataclass, replace

from nwb_theta.analyses.catalogue import table_classes
from nwb_theta.nwb.format import PARAMETERS, RECORD
from nwb_theta.nwb.main_types import MAIN_TYPES
from nwb_theta.tables import Entry, Table

INTERVAL_COLUMNS = ("start_time", "stop_time")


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
