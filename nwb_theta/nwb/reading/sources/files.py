"""Opening a path, a URL or an NWBFile, read-only."""

import os
import warnings
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import h5py

from nwb_theta.errors import ThetaError
from nwb_theta.nwb.labels import is_url, label_of
from nwb_theta.nwb.reading.sources.nodes import BuilderNode, Hdf5Node, Node, ZarrNode

_CHUNK_CACHE_BYTES = 64 * 2**20


def open_root(source: Any, stack: ExitStack) -> Node:
    """The root group of an NWB 2 file. `stack` closes it."""
    with suppress(ImportError):
        import_module("hdf5plugin")  # registers Blosc, Zstd and other filters
    label = label_of(source)
    if is_url(source):
        from nwb_theta.nwb.reading.sources.remote import open_url

        root = _open_hdf5(stack.enter_context(open_url(source, label)), label, stack)
    elif isinstance(source, str | os.PathLike):
        root = _open_path(Path(source).expanduser(), stack)
    else:
        root = _lay_out(source)
    version = root.text("nwb_version").removeprefix("NWB-")
    if version.startswith(("0.", "1.")):
        raise ThetaError(
            f"{label} is in NWB {version}, which today's tools cannot read. Convert it to NWB 2."
        )
    if not version and root.text("neurodata_type") != "NWBFile":
        raise ThetaError(f"{label} is not an NWB file. NeuroConv converts most formats to NWB.")
    return root


def _open_path(path: Path, stack: ExitStack) -> Node:
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises in a forbidden folder)
        raise ThetaError(f"There is no file {path}. Check the path.")
    if not os.access(path, os.R_OK):
        raise ThetaError(f"{path} cannot be read. Check its permissions.")
    if path.is_dir():
        return _open_zarr(path)
    if not path.is_file():
        raise ThetaError(f"{path} is not a regular file. Give the path of an NWB file.")
    try:
        file = h5py.File(path, "r", locking=False, rdcc_nbytes=_CHUNK_CACHE_BYTES)
    except OSError:
        # HDF5 refuses a file that this process has open with other settings, but not its bytes.
        return _open_hdf5(stack.enter_context(path.open("rb")), str(path), stack)
    return Hdf5Node(stack.enter_context(file), "")


def _open_hdf5(stream: Any, label: str, stack: ExitStack) -> Node:
    try:
        file = h5py.File(stream, "r", rdcc_nbytes=_CHUNK_CACHE_BYTES)
    except OSError as error:
        if "truncated" in str(error):
            problem = "is truncated. Copy or download it again."
        elif "signature not found" in str(error):
            problem = "is not an NWB file. NeuroConv converts most formats to NWB."
        elif "already open for write" in str(error):
            problem = "is open for writing in another program, or was left so. Close it there."
        else:
            problem = f"is damaged ({error}). Get a fresh copy."
        raise ThetaError(f"{label} {problem}") from error
    return Hdf5Node(stack.enter_context(file), "")


def _open_zarr(path: Path) -> Node:
    if not (path / ".zgroup").exists():
        raise ThetaError(
            f"{path} is a folder, and not NWB in Zarr 2. For the files in it, use nwb-theta batch."
        )
    import zarr

    root = zarr.open_group(str(path), mode="r")
    return ZarrNode(root, root)


def _lay_out(nwbfile: Any) -> Node:
    import pynwb
    from hdmf.build import BuildManager

    if not isinstance(nwbfile, pynwb.NWBFile):
        raise ThetaError(
            f"A {type(nwbfile).__name__} is not a source. Give a path, an http(s) URL or an "
            "NWBFile; spikeinterface objects go among the other sources."
        )
    # A manager of our own leaves no trace on the objects, so their first write is unaffected.
    types = nwbfile.read_io.manager.type_map if nwbfile.read_io else pynwb.get_type_map()
    with warnings.catch_warnings(action="ignore"):
        builder = BuildManager(types).build(
            nwbfile, source=nwbfile.container_source, root=True, export=True
        )
    return BuilderNode(builder)
