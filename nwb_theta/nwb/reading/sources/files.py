"""Opening a path, an address or an NWBFile, read-only."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from nwb_theta.errors import ThetaError
from nwb_theta.nwb.labels import is_url, is_zarr, label_of
from nwb_theta.nwb.reading.sources.hdf5 import Hdf5Files
from nwb_theta.nwb.reading.sources.nodes import Node


def open_root(source: Any, stack: ExitStack) -> Node:
    """Open the root group of an NWB 2 file. `stack` closes it, and every file that it links to."""
    label = label_of(source)
    if is_url(source):
        from nwb_theta.nwb.reading.sources.remote import open_url

        return open_stream(stack.enter_context(open_url(source, label)), label, stack)
    if isinstance(source, str | os.PathLike):
        return _require_nwb_2(_open_path(Path(source).expanduser(), stack), label)
    return _open_nwbfile(source)


def open_stream(stream: Any, label: str, stack: ExitStack) -> Node:
    return _require_nwb_2(Hdf5Files(stack).open_stream(stream, label), label)


def _require_nwb_2(root: Node, label: str) -> Node:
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
    if is_zarr(path):
        from nwb_theta.nwb.reading.sources.zarr_store import ZarrNode

        return ZarrNode(path.absolute())
    if path.is_dir():
        raise ThetaError(
            f"{path} is a folder, and not a Zarr store. For the files in it, use nwb-theta batch."
        )
    if not path.is_file():
        raise ThetaError(f"{path} is not a regular file. Give the path of an NWB file.")
    return Hdf5Files(stack).open(path)


def _open_nwbfile(source: Any) -> Node:
    from pynwb import NWBFile

    from nwb_theta.nwb.reading.sources.objects import ObjectNode

    if not isinstance(source, NWBFile):
        raise ThetaError(
            f"A {type(source).__name__} is not a source. Give a path, an address or an NWBFile. "
            "An ElectricalSeries goes in series=, a SpatialSeries in position=, and Units or "
            "spikeinterface objects in others=."
        )
    return ObjectNode.of(source)
