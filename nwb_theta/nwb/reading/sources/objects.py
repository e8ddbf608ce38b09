"""pynwb's objects, seen as a file would hold them. Nothing in them is changed or read ahead."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import h5py
import numpy as np
from hdmf.container import AbstractContainer, Data
from hdmf.data_utils import AbstractDataChunkIterator, DataIO
from pynwb import NWBFile, TimeSeries

from nwb_theta.errors import ThetaError
from nwb_theta.nwb.reading.sources.nodes import Node

_OF_DATA = ("unit", "conversion", "offset", "resolution", "rate")


@dataclass(frozen=True)
class _Group:
    """One of an NWBFile's plain groups, for which pynwb has no object."""

    members: Mapping[str, Any]
    fields: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class _Field:
    """A dataset that pynwb keeps as a plain value of its owner."""

    owner: Any
    name: str
    data: Any


class ObjectNode(Node):
    """`item` is a pynwb container, or a stand-in for a part of one."""

    @classmethod
    def of(cls, container: AbstractContainer) -> "ObjectNode":
        return cls(container, _path(container))

    @cached_property
    def _members(self) -> Mapping[str, Any]:
        if isinstance(self.item, NWBFile):
            return _groups(self.item)
        if isinstance(self.item, _Group):
            return self.item.members
        if isinstance(self.item, _Field | Data):
            return {}
        fields = self.item.fields  # What a shallow copy shares is here, and is not its child.
        held = [*_containers(fields.values()), *fields.get("columns", ()), *self.item.children]
        members: dict[str, Any] = {member.name: member for member in held}
        if meanings := getattr(self.item, "meanings_tables", None):
            members = {name: member for name, member in members.items() if name not in meanings}
            members["meanings_tables"] = _Group(meanings)
        return members

    def attribute(self, name: str) -> Any:
        if isinstance(self.item, _Field):
            return _attribute_of(self.item, name)
        if name in ("neurodata_type", "namespace", "object_id"):
            return getattr(self.item, name, None)
        return self.item.fields.get(name)

    def names(self) -> list[str]:
        if isinstance(self.item, TimeSeries):  # its fields are datasets, or links to other series
            return [name for name in ("data", "timestamps", "starting_time") if name in self]
        return list(self._members)

    def child(self, name: str) -> Node | None:
        if isinstance(self.item, _Field | Data):
            return None
        value = self.item.fields.get(name)
        if isinstance(value, TimeSeries) and name in ("data", "timestamps"):
            return ObjectNode(value, self.path).child(name)
        if (member := self._members.get(name)) is None and value is not None:
            is_object = isinstance(value, AbstractContainer)
            member = value if is_object else _Field(self.item, name, value)
        return None if member is None else ObjectNode(member, f"{self.path}/{name}")

    def follow(self, reference: Any) -> Node | None:
        return ObjectNode.of(reference) if isinstance(reference, AbstractContainer) else None

    @cached_property
    def array(self) -> Any:
        """None also for an iterator, which reading would use up."""
        if not isinstance(self.item, _Field | Data):
            return None
        data = self.item.data
        while isinstance(data, DataIO | Data):
            data = data.data
        if data is None or isinstance(data, AbstractDataChunkIterator):
            return None
        if isinstance(stored := getattr(data, "dataset", data), h5py.Dataset) and not stored:
            raise ThetaError(
                f"The file that holds {self.path} has been closed, and pynwb reads values only "
                "when they are used. Keep its NWBHDF5IO open, or give the file's path."
            )
        if isinstance(data, list | tuple) and data and isinstance(data[0], AbstractContainer):
            return np.fromiter(data, object)
        return data if getattr(data, "shape", None) else np.asarray(data)

    @property
    def identity(self) -> Hashable:
        if isinstance(self.item, _Field):
            return id(self.item.owner), self.item.name
        return self.path if isinstance(self.item, _Group) else id(self.item)


def nwbfile_of(container: Any) -> NWBFile | None:
    while container is not None and not isinstance(container, NWBFile):
        container = container.parent
    return container


def _attribute_of(dataset: _Field, name: str) -> Any:
    owner = dataset.owner
    was_read = getattr(owner, "container_source", None) and hasattr(dataset.data, "attrs")
    if name == "unit" and was_read:  # pynwb calls every ElectricalSeries volts, whatever it says
        return dataset.data.attrs.get(name)
    shared = name in _OF_DATA and dataset.name in ("data", "starting_time")
    return owner.fields.get(name if shared else f"{dataset.name}__{name}")


def _containers(values: Any) -> Iterator[AbstractContainer]:
    for value in values:
        if isinstance(value, AbstractContainer):
            yield value
        elif isinstance(value, Mapping):
            yield from _containers(value.values())


def _groups(nwbfile: NWBFile) -> dict[str, Any]:
    tables = _containers([nwbfile.epochs, nwbfile.trials, nwbfile.invalid_times])
    intervals = {**nwbfile.intervals, **{table.name: table for table in tables}}
    ephys = _present({**nwbfile.electrode_groups, "electrodes": nwbfile.electrodes})
    general = _present({"subject": nwbfile.subject, "extracellular_ephys": _Group(ephys)})
    names = ("acquisition", "analysis", "events", "processing")
    plain = {name: getattr(nwbfile, name) for name in names}
    return {
        **{name: _Group(members) for name, members in (plain | {"intervals": intervals}).items()},
        **_present({"general": _Group(general, nwbfile.fields), "units": nwbfile.units}),
    }


def _present(members: Mapping[str, Any]) -> dict[str, Any]:
    return {name: member for name, member in members.items() if member is not None}


def _path(container: AbstractContainer) -> str:
    if isinstance(container, NWBFile):
        return ""
    if isinstance(parent := container.parent, NWBFile):
        return _place(container, _groups(parent)) or f"/{container.name}"
    above = _path(parent) if isinstance(parent, AbstractContainer) else ""
    return f"{above}/{container.name}"


def _place(container: AbstractContainer, members: Mapping[str, Any]) -> str | None:
    for name, member in members.items():
        if member is container:
            return f"/{name}"
        if isinstance(member, _Group) and (below := _place(container, member.members)):
            return f"/{name}{below}"
    return None
