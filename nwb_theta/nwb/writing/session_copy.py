"""What a separate results file needs of its recording: session, subject, electrodes and units."""

import uuid
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pynwb
from hdmf.common import DynamicTableRegion, VectorData
from hdmf.utils import get_docval
from pynwb import NWBFile
from pynwb.ecephys import ElectrodesTable
from pynwb.file import Subject

from nwb_theta.numerics.arrays import Texts
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.nwb.format import RESULTS_FILE_SUFFIX
from nwb_theta.nwb.reading.sources.columns import Columns
from nwb_theta.nwb.reading.sources.nodes import Node, as_text
from nwb_theta.nwb.writing.copying import (
    columns_of,
    copied_group,
    index_of,
    ragged,
    texts_for,
)
from nwb_theta.recording import Electrodes, Origin, Recording, Session, Units

COPIED_TABLES = {"electrodes": "/general/extracellular_ephys/electrodes", "units": "/units"}
COPIED_UNITS = "The units that were analysed, copied from"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def made_for(source: str) -> str:
    """Say how the notes of a results file begin."""
    return f"Results of nwb-theta for {source},"


def session_copy(recording: Recording, source: str, whole: bool = True) -> NWBFile:
    """Copy the session: what was read of it or, with `whole`, all that the source says.

    Then the electrodes table has the source's rows; else it has one for each channel.
    """
    session = recording.session or Session(str(uuid.uuid4()), _EPOCH, _EPOCH)
    root = session.node if whole else None
    details = _general(root) | _arguments(NWBFile, session.details)
    origin = made_for(source) + (
        f" whose identifier is {session.identifier}."
        if recording.session
        else " whose date is unknown: the start time is a placeholder."
    )
    details |= {
        "session_description": details.get("session_description", origin),
        "notes": f"{origin} {details.get('notes', '')}".strip(),
        "identifier": session.identifier + RESULTS_FILE_SUFFIX,
        "session_start_time": session.start_time,
        "timestamps_reference_time": session.reference_time,
    }
    nwbfile = NWBFile(**details)
    if session.subject:
        nwbfile.subject = Subject(**_arguments(Subject, session.subject))
    units = _node(recording.units.origin) if recording.units and whole else None
    if whole and (table := electrodes_table(recording)):
        _copy_electrodes(nwbfile, table, root, source)
    elif recording.lfp:
        _add_electrodes(nwbfile, recording.lfp.electrodes, source)
    if recording.units:
        columns = _analysed(recording.units)
        further: dict[str, Any] = {}
        description = f"{COPIED_UNITS} {source}."
        if units:
            links = _links(units, electrodes_table(recording), root, nwbfile)
            skipped = {"electrodes", "electrode_group", *_stale(recording.units, units)}
            copied = [*columns_of(units, skipped), *links]
            columns |= {column.name: column for column in copied}
            further = _unit_attributes(units)
            description = f"{units.text('description')} {description}".strip()
        ids, listed = recording.units.ids.tolist(), list(columns.values())
        nwbfile.units = pynwb.misc.Units(
            name="units", description=description, id=ids, columns=listed, **further
        )
    return nwbfile


def electrodes_table(recording: Recording) -> Node | None:
    """Find the LFP's electrodes table or, without one, that which the units point at."""
    if recording.lfp:
        return _node(recording.lfp.electrodes.origin)
    return _region_target(_node(recording.units.origin)) if recording.units else None


def _node(origin: Origin | None) -> Node | None:
    return origin.node if origin else None


def _region_target(units: Node | None) -> Node | None:
    region = units.child("electrodes") if units else None
    return region.follow(region.attribute("table")) if region else None


def _general(root: Node | None) -> dict[str, Any]:
    if not root or not (general := root.child("general")):
        return {}
    is_stored = "stimulus" in general.names()
    renamed = {"stimulus_notes": "stimulus"} if is_stored else {}
    texts: dict[str, Any] = {**texts_for(NWBFile, general, renamed)}
    if (script := general.child("source_script")) and (name := script.text("file_name")):
        texts["source_script_file_name"] = name
    if tools := general.child("was_generated_by"):
        texts["was_generated_by"] = np.reshape(tools.texts(), (-1, 2)).tolist()
    return texts


def _arguments(cls: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    known = {argument["name"] for argument in get_docval(cls.__init__)}
    return {key: value for key, value in given.items() if key in known and value is not None}


def _copy_electrodes(nwbfile: NWBFile, table: Node, root: Node | None, source: str) -> None:
    ids = Columns(table).ids
    groups = [
        copied_group(group, root, nwbfile) if group else _unknown_group(nwbfile, source)
        for group in Columns(table).targets("group")
    ]
    required = {
        "location": ["unknown"] * len(ids),
        "group": groups,
        "group_name": [group.name for group in groups],
    }
    columns = {
        name: VectorData(name=name, description=f"Each electrode's {name}.", data=values)
        for name, values in required.items()
    }
    columns |= {column.name: column for column in columns_of(table, {"group"})}
    nwbfile.electrodes = ElectrodesTable(id=ids.tolist(), columns=list(columns.values()))


def _unknown_group(nwbfile: NWBFile, source: str) -> Any:
    if "unknown" not in nwbfile.electrode_groups:
        device = nwbfile.create_device(name="unknown", description=f"Not named in {source}.")
        nwbfile.create_electrode_group("unknown", f"Not named in {source}.", "unknown", device)
    return nwbfile.electrode_groups["unknown"]


def _add_electrodes(nwbfile: NWBFile, electrodes: Electrodes, source: str) -> None:
    device = nwbfile.create_device(name="source_device", description=f"Described in {source}.")
    groups: dict[str, Any] = {}
    places = {"rel_x": electrodes.lateral_um, "rel_y": electrodes.depth_um}
    places = {key: values for key, values in places.items() if np.isfinite(values).any()}
    for channel, electrode_id in enumerate(electrodes.ids):
        label = str(electrodes.group[channel]) or "unknown"
        location = str(electrodes.location[channel]) or "unknown"
        if label not in groups:
            safe = label.translate(str.maketrans("/:\\", "___"))
            taken = safe in {".", "electrodes", *nwbfile.electrode_groups}
            groups[label] = nwbfile.create_electrode_group(
                name=f"{safe}_{len(groups)}" if taken else safe,
                description=f"The group {label} of {source}.",
                location=location,
                device=device,
            )
        nwbfile.add_electrode(
            id=int(electrode_id),
            group=groups[label],
            location=location,
            enforce_unique_id=False,
            **{key: float(values[channel]) for key, values in places.items()},
        )
    if electrodes.names is not None:  # spikeinterface reads its ids back from this column
        names = electrodes.names.tolist()
        nwbfile.add_electrode_column("channel_name", "The channel's id in the source.", data=names)


def _analysed(units: Units) -> dict[str, VectorData]:
    """Build the columns of what was read of the units."""
    columns = ragged("spike_times", "Spikes within the time analysed (s).", units.spike_times)
    spikes = np.concatenate(units.spike_times)
    if len(spikes) and any(np.isfinite([*x.starts, *x.stops]).any() for x in units.observed):
        # NWB has no "for ever", so open ends are closed at the first and the last spike.
        span = Intervals.of(spikes.min(), np.nextafter(spikes.max(), np.inf))
        bounded = [x if np.isfinite(x.duration) else x & span for x in units.observed]
        cells = [np.c_[x.starts, x.stops] for x in bounded]
        columns += ragged("obs_intervals", "When the unit was observed and analysed (s).", cells)
    texts: list[tuple[str, str, Texts | None]] = [
        ("group_name", "The tetrode or shank.", units.group),
        ("cell_type", "The cell type, as the source gives it.", units.cell_type),
        ("location", "The brain area.", units.area if any(units.area) else None),
        ("unit_name", "The unit's id in the source.", units.names),
    ]
    for name, description, words in texts:
        if words is not None:
            known = [str(word) or "unknown" for word in words]
            columns.append(VectorData(name=name, description=description, data=known))
    return {column.name: column for column in columns}


def _stale(units: Units, table: Node) -> set[str]:
    """Name the columns that were read, and those with a value per spike if the spikes changed."""
    columns, stale = Columns(table), {"spike_times", "obs_intervals"}
    ends = columns.bounds("spike_times")[1:]
    indexes = {name: columns.indexes(name) for name in columns.names}
    per_spike = {key for key, x in indexes.items() if x and np.array_equal(x[-1].integers(), ends)}
    spikes = np.concatenate(units.spike_times)
    if per_spike - stale and len(spikes) == ends[-1]:
        shifts = spikes - np.ravel(columns.column("spike_times")[:])
        if np.ptp(shifts) < 1e-6:  # none was left out or moved by sorting
            return stale
    return stale | per_spike


def _links(
    units: Node, electrodes: Node | None, root: Node | None, nwbfile: NWBFile
) -> list[VectorData]:
    """Build the units' columns that point at electrodes and their groups."""
    columns: list[VectorData] = []
    target, region = _region_target(units), units.child("electrodes")
    if region and target and electrodes and target.identity == electrodes.identity:
        cells = [cell.astype(np.int64) for cell in Columns(units).cells("electrodes")]
        description = region.text("description") or "The unit's electrodes."
        values = {"data": np.concatenate(cells), "table": nwbfile.electrodes}
        columns.append(DynamicTableRegion(name="electrodes", description=description, **values))
        columns.append(index_of(columns[0], cells))
    targets = Columns(units).targets("electrode_group")
    groups = [copied_group(group, root, nwbfile) for group in targets if group]
    if len(groups) == len(targets):
        description = "The electrode group that each unit was recorded on."
        columns.append(VectorData(name="electrode_group", description=description, data=groups))
    return columns


def _unit_attributes(units: Node) -> dict[str, Any]:
    """Read the units' attributes, which pynwb keeps on the table, and a file on its columns."""
    places = {
        "resolution": ("spike_times", "resolution", float),
        "waveform_rate": ("waveform_mean", "sampling_rate", float),
        "waveform_unit": ("waveform_mean", "unit", str),
    }
    found = {}
    for argument, (name, attribute, kind) in places.items():
        column = units.child(name)
        if text := as_text(units.attribute(argument)) or (column and column.text(attribute)):
            found[argument] = kind(text)
    return found
