"""Following paths in a file that is open as a file object.

There HDF5 looks for the target of an external link in the same stream, so it must never meet one.
"""

from pathlib import Path
from typing import Any

import h5py

from nwb_theta.numerics.memory import memory_mapped

_MOST_LINKS = 16
_HUGE_BYTES = 2**27  # the posteriors of some hours


def resolve(group: h5py.Group, path: str, links: int = 0) -> Any:
    """Find the object at the path; an ExternalLink to it, if it is in another file; or None."""
    item = group.file if path.startswith("/") else group
    parts = [part for part in path.split("/") if part not in ("", ".")]
    for done, part in enumerate(parts, start=1):
        link = item.get(part, getlink=True) if isinstance(item, h5py.Group) else None
        if link is None or links > _MOST_LINKS:
            return None
        if isinstance(link, h5py.HardLink):
            item = item[part]
            continue
        onward = "/".join([link.path, *parts[done:]])
        if isinstance(link, h5py.ExternalLink):
            return h5py.ExternalLink(link.filename, onward)
        return resolve(item, onward, links + 1)
    return item


def local(group: h5py.Group, path: str) -> Any:
    """Find the object at the path, if it is in this file."""
    item = resolve(group, path)
    return None if isinstance(item, h5py.ExternalLink) else item


def local_members(group: h5py.Group | None) -> dict[str, Any]:
    found = ((name, local(group, name)) for name in group or ())
    return {name: item for name, item in found if item is not None}


def linked_file(link: h5py.ExternalLink, folder: Path) -> Path:
    """Find a link's file where the link says, or else beside the linking file, as HDF5 does."""
    named = folder / link.filename
    return named if named.is_file() else folder / named.name


def values_at(group: h5py.Group, path: str, folder: Path, links: int = 0) -> Any:
    """Read a dataset's values, from whichever file has it; None if none does.

    `folder` is that of the group's file.
    """
    item = resolve(group, path)
    if not isinstance(item, h5py.ExternalLink):
        if not isinstance(item, h5py.Dataset):
            return None
        return memory_mapped(item, _HUGE_BYTES) if item.dtype.kind == "f" else item[()]
    if not (other := linked_file(item, folder)).is_file() or links > _MOST_LINKS:
        return None
    try:
        with other.open("rb") as handle, h5py.File(handle, "r") as file:
            return values_at(file, item.path, other.parent, links + 1)
    except OSError:
        return None
