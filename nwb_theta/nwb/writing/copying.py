"""pynwb objects made anew from those of a source file, however that is stored."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from hdmf.common import VectorData, VectorIndex
from hdmf.utils import get_docval
from numpy.typing import NDArray
from pynwb import NWBFile
from pynwb.device import Device, DeviceModel
from pynwb.ecephys import ElectrodeGroup

from nwb_theta.nwb.reading.sources.columns import Columns
from nwb_theta.nwb.reading.sources.nodes import Node, as_text
from nwb_theta.nwb.writing.in_memory import compressed

_MOST_VALUES = 5_000_000
"""In one column. More are the waveforms of single spikes, which would swell a small file."""


def texts_for(cls: type, node: Node, renamed: Mapping[str, str] | None = None) -> dict[str, str]:
    """Read each argument of the class that takes a text, and that the node has."""
    names = [x["name"] for x in get_docval(cls.__init__) if x["type"] is str]  # type: ignore[misc]
    found = {name: node.text((renamed or {}).get(name, name)) for name in names if name != "name"}
    return {name: text for name, text in found.items() if text}


def copied_group(node: Node, root: Node | None, nwbfile: NWBFile) -> ElectrodeGroup:
    """Add the electrode group and its device to the file, unless it is there."""
    if node.name not in nwbfile.electrode_groups:
        texts = {"description": "", "location": "unknown"} | texts_for(ElectrodeGroup, node)
        place = node.child("position")
        position = None if place is None or place.array is None else _position(place.read())
        device = _copied_device(node.child("device"), root, nwbfile)
        nwbfile.create_electrode_group(node.name, device=device, position=position, **texts)
    return nwbfile.electrode_groups[node.name]


def _position(values: NDArray[Any]) -> tuple[float, ...]:
    return tuple(map(float, np.ravel(values)[0] if values.dtype.names else np.ravel(values)))


def _own_name(node: Node, root: Node | None, place: str) -> str:
    """Find an object's own name where it is kept, since a linked one goes by that of the link."""
    home = root.find(place) if root else None
    kept = (
        item.name for item in (home.children() if home else ()) if item.identity == node.identity
    )
    return next(kept, None) or getattr(node.item, "name", node.name).rpartition("/")[2]


def _copied_device(node: Node | None, root: Node | None, nwbfile: NWBFile) -> Device:
    name = _own_name(node, root, "general/devices") if node else "source_device"
    if name not in nwbfile.devices:
        arguments: dict[str, Any] = texts_for(Device, node) if node else {}
        if node and (model := node.child("model")):
            known = _own_name(model, root, "general/devices/models")
            if known not in nwbfile.device_models:
                texts = {"manufacturer": "unknown"} | texts_for(DeviceModel, model)
                nwbfile.create_device_model(name=known, **texts)
            arguments["model"] = nwbfile.device_models[known]
        with warnings.catch_warnings(action="ignore"):  # of fields that only older files have
            nwbfile.create_device(name=name, **arguments)
    return nwbfile.devices[name]


def columns_of(node: Node, skipped: set[str]) -> Iterator[VectorData]:
    """Copy each column, with the indexes of a ragged one. A reference becomes its name."""
    table = Columns(node)
    for name in table.names:
        source = table.column(name)
        if name in skipped or source.size > _MOST_VALUES:
            continue
        description = source.text("description") or "no description"
        values = table.decoded(name)
        # hdmf writes no compound without a schema, so each field becomes a column.
        fields = {f"{name}_{field}": values[field] for field in values.dtype.names or ()}
        for own, part in (fields or {name: values}).items():
            data = compressed(_plain(part, source))
            yield (column := VectorData(name=own, description=description, data=data))
            for index in table.indexes(name):
                ends = index.integers().astype(np.uint64)
                yield (column := VectorIndex(name=f"{column.name}_index", data=ends, target=column))


def ragged(name: str, description: str, cells: Any) -> list[VectorData]:
    values = VectorData(name=name, description=description, data=compressed(np.concatenate(cells)))
    return [values, index_of(values, cells)]


def index_of(column: VectorData, cells: Any) -> VectorIndex:
    ends = np.cumsum([len(cell) for cell in cells], dtype=np.uint64)
    return VectorIndex(name=f"{column.name}_index", data=ends, target=column)


def _plain(values: NDArray[Any], column: Node) -> NDArray[Any]:
    """Keep numbers, and make text of everything else."""
    if values.dtype.kind in "biuf":
        return values
    texts = [target.name if (target := column.follow(x)) else as_text(x) for x in values.ravel()]
    return np.array(texts, str).reshape(values.shape)
