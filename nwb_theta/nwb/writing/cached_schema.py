"""The copy of the schema within a file, which lets any NWB tool read our types."""

import io
import json
from datetime import UTC, datetime
from typing import Any

import h5py
import numpy as np

from nwb_theta.nwb import schema
from nwb_theta.nwb.format import NAMESPACE, VERSION, text
from nwb_theta.nwb.links import local
from nwb_theta.nwb.writing.deleting import delete, members

_CORE_NAMESPACES = ("core", "hdmf-common")


def _cache(file: h5py.File) -> h5py.Group | None:
    place = file.attrs.get(".specloc")
    if place is None:
        return None
    return file[place] if isinstance(place, h5py.Reference) else local(file, text(place))


def cached_versions(file: h5py.File) -> list[str]:
    return list((_cache(file) or {}).get(NAMESPACE, ()))


def cache_schema(file: h5py.File) -> None:
    """Add our version beside any others. Readers use the newest, which describes them all."""
    cache = _cache(file)
    if cache is None:
        cache = file.require_group("specifications")
        file.attrs[".specloc"] = cache.ref
    if "core" not in cache:
        _cache_core(cache)
    documents = schema.documents()
    versions = cache.require_group(NAMESPACE)
    if VERSION in versions:
        if {name: _parsed(x) for name, x in versions[VERSION].items()} == documents:
            return
        delete(versions[VERSION])
    group = versions.create_group(VERSION)
    for name, document in documents.items():
        group[name] = json.dumps(document)


def _parsed(document: h5py.Dataset) -> Any:
    try:
        return json.loads(text(np.ravel(document[()])[0]))
    except ValueError:
        return None


def _cache_core(cache: h5py.Group) -> None:
    """Cache pynwb's core, which validators assume only for a file that caches nothing."""
    from pynwb import NWBHDF5IO, NWBFile

    with h5py.File(io.BytesIO(), "w") as blank, NWBHDF5IO(file=blank, mode="w") as writer:
        writer.write(NWBFile("blank", "blank", datetime.now(UTC)))
        for namespace in _CORE_NAMESPACES:
            if namespace not in cache:
                blank.copy(blank["specifications"][namespace], cache, namespace)


def delete_unused_schema(file: h5py.File) -> None:
    cache = _cache(file)
    used = any(text(item.attrs.get("namespace")) == NAMESPACE for item in members(file))
    if cache is not None and NAMESPACE in cache and not used and not _is_built_on(cache):
        delete(cache[NAMESPACE])


def _is_built_on(cache: h5py.Group) -> bool:
    """Test whether another extension includes ours, and could not be loaded without it."""
    return any(
        f'"{NAMESPACE}"' in json.dumps(_parsed(version["namespace"]))
        for name, versions in cache.items()
        if name != NAMESPACE and isinstance(versions, h5py.Group)
        for version in versions.values()
        if isinstance(version, h5py.Group) and "namespace" in version
    )
