"""Deleting one of our modules, and nothing else."""

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from nwb_theta.errors import ThetaError
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.nwb.format import (
    CONTENTS,
    FORMAT_VERSION,
    MARKER,
    SOURCE_SERIES,
    require_compatible,
    text,
)
from nwb_theta.nwb.links import local
from nwb_theta.nwb.modules import format_version, our_modules, untyped_modules
from nwb_theta.nwb.stored_types import stored_types

_STANDARD_ATTRIBUTES = {
    *("colnames", "comments", "description", "namespace", "neurodata_type", "object_id"),
    *(FORMAT_VERSION, SOURCE_SERIES),
}
_SERIES_MEMBERS = ("data", "starting_time", "timestamps")
_UNTYPED_CONTENTS = (
    "theta_phase gamma_coefficient generator_activity source_units source_units/group_name "
    "source_electrodes source_electrodes/group_name source_electrodes/location"
)
"""What nwb-theta 0.1 wrote besides the tables of its schema."""


def foreign_module(name: str, holder: str) -> ThetaError:
    return ThetaError(
        f"The processing module {name!r} in {holder} was not written by nwb-theta, which never "
        "deletes other data. Choose another with --name."
    )


def refuse_additions(added: list[str], name: str, holder: str) -> None:
    if added:
        raise ThetaError(
            f"The module {name!r} in {holder} also holds {', '.join(added[:3])}, which nwb-theta "
            "did not write and will not delete. Keep it, and write new results with --name."
        )


def refuse_dependants(dependants: list[str], name: str, holder: str) -> None:
    if dependants:
        raise ThetaError(
            f"{dependants[0]} in {holder} points into the module {name!r}, and the file would be "
            "unreadable without it. Keep it, and write new results with --name."
        )


def require_deletable(file: h5py.File, name: str, holder: str) -> None:
    if name in our_modules(file):
        module = file["processing"][name]
        require_compatible(format_version(module), holder)
        written = set(module[MARKER][CONTENTS].asstr()[()])
    elif name in untyped_modules(file):
        module, written = file["processing"][name], _ever_written()
    else:
        raise foreign_module(name, holder)
    refuse_additions([x for x in _contents(module) if x not in written], name, holder)
    refuse_dependants(list(_dependants(file, module)), name, holder)


def _ever_written() -> set[str]:
    """For a module that has lost its list of contents."""
    types = stored_types().values()
    fields = {f"{x.name}/{entry.name}" for x in types for entry in x.entries}
    return {*(x.name for x in types), *fields, *_UNTYPED_CONTENTS.split()}


def _contents(module: h5py.Group) -> Iterator[str]:
    """Its members, and their members and attributes, without those that NWB itself adds."""
    yield from (f"the attribute {key}" for key in module.attrs if key not in _STANDARD_ATTRIBUTES)
    for name in module:
        if not isinstance(module.get(name, getlink=True), h5py.HardLink):
            yield f"the link {name}"
            continue
        yield name
        item = module[name]
        yield from (f"{name}/{key}" for key in item.attrs if key not in _STANDARD_ATTRIBUTES)
        if isinstance(item, h5py.Group):
            yield from (f"{name}/{key}" for key in item if not _is_implied(item, key))


def _is_implied(table: h5py.Group, key: str) -> bool:
    """A user's column can have the name of a ragged column's index, such as `cycle_index`."""
    if key in (("id", CONTENTS) if "colnames" in table.attrs else _SERIES_MEMBERS):
        return True
    indexes = key.endswith("_index") and key.removesuffix("_index") in table
    index = local(table, key) if indexes else None
    return index is not None and text(index.attrs.get("neurodata_type")) == "VectorIndex"


def members(item: h5py.HLObject) -> list[h5py.HLObject]:
    """The object and all below it. Soft and external links are not followed."""
    found = [item]
    if isinstance(item, h5py.Group):
        item.visititems(lambda _, member: found.append(member))
    return found


def _dependants(file: h5py.File, module: h5py.Group) -> Iterator[str]:
    """Whatever, outside the module, links or refers to something within."""
    inside = {member.id for member in members(module)}
    prefix = f"{module.name}/"
    paths = ["/"]
    file.visit_links(lambda path: paths.append(f"/{path}"))
    for path in paths:
        if f"{path}/".startswith(prefix):
            continue
        item = local(file, path)
        if item is not None and (
            item.id in inside or any(_target(file, x) in inside for x in _references(item))
        ):
            yield path


def _target(file: h5py.File, reference: h5py.Reference) -> Any:
    try:
        return h5py.h5r.dereference(reference, file.id)
    except (KeyError, ValueError, OSError, RuntimeError):  # it was dangling before we came
        return None


def _references(item: h5py.HLObject) -> Iterator[h5py.Reference]:
    holders = [(item.attrs.get_id(key).dtype, item.attrs, key) for key in item.attrs]
    if isinstance(item, h5py.Dataset):
        holders.append((item.dtype, item, ()))
    for dtype, holder, key in holders:
        for field in dtype.names or [None]:
            if h5py.check_ref_dtype(dtype[field] if field else dtype):
                yield from np.ravel(holder[key][field] if field else holder[key])


def delete(group: h5py.Group) -> None:
    """Delete a group, and free its strings, which HDF5 would otherwise keep for ever."""
    for member in with_progress(members(group)):
        for key in member.attrs:
            attribute = member.attrs.get_id(key)
            if _has_heap_strings(attribute):
                attribute.write(np.zeros(attribute.shape, np.uintp), attribute.get_type())
        if isinstance(member, h5py.Dataset) and _has_heap_strings(member.id):
            nulls = np.zeros(member.shape, np.uintp)
            member.id.write(h5py.h5s.ALL, h5py.h5s.ALL, nulls, member.id.get_type())
    del group.parent[group.name]


def _has_heap_strings(item: Any) -> bool:
    kind = h5py.check_string_dtype(item.dtype)
    return bool(kind and kind.length is None and item.shape is not None and all(item.shape))
