"""What a separate results file needs of its recording: session, subject, electrodes and units."""

import uuid
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pynwb
from hdmf.common import VectorData, VectorIndex
from hdmf.utils import get_docval
from pynwb import NWBFile
from pynwb.file import Subject

from nwb_theta.numerics.intervals import Intervals
from nwb_theta.nwb.format import RESULTS_FILE_SUFFIX
from nwb_theta.nwb.writing.in_memory import compressed
from nwb_theta.recording import Electrodes, Recording, Session, Units

COPIED_TABLES = {"electrodes": "/general/extracellular_ephys/electrodes", "units": "/units"}
COPIED_COLUMNS = {
    "electrodes": {"location", "group", "group_name", "rel_x", "rel_y"},
    "units": {"spike_times", "obs_intervals", "group_name", "cell_type"},
}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def made_for(source: str) -> str:
    """How the notes of a results file begin."""
    return f"Results of nwb-theta for {source},"


def session_copy(recording: Recording, source: str) -> NWBFile:
    session = recording.session or Session(str(uuid.uuid4()), _EPOCH, _EPOCH)
    details = _arguments(NWBFile, session.details)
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
    if recording.lfp:
        _add_electrodes(nwbfile, recording.lfp.electrodes, source)
    if recording.units:
        nwbfile.units = _units(recording.units, source)
    return nwbfile


def _arguments(cls: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    known = {argument["name"] for argument in get_docval(cls.__init__)}
    return {key: value for key, value in given.items() if key in known and value is not None}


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


def _units(units: Units, source: str) -> pynwb.misc.Units:
    columns = _ragged("spike_times", "Spikes within the time analysed (s).", units.spike_times)
    spikes = np.concatenate(units.spike_times)
    if len(spikes) and any(np.isfinite([*x.starts, *x.stops]).any() for x in units.observed):
        # NWB has no "for ever", so open ends are closed at the first and the last spike.
        span = Intervals.of(spikes.min(), np.nextafter(spikes.max(), np.inf))
        bounded = [x if np.isfinite(x.duration) else x & span for x in units.observed]
        cells = [np.c_[x.starts, x.stops] for x in bounded]
        columns += _ragged("obs_intervals", "When the unit was observed and analysed (s).", cells)
    for name, description, words in [
        ("group_name", "The tetrode or shank.", units.group),
        ("cell_type", "The cell type, as the source gives it.", units.cell_type),
    ]:
        known = [str(word) or "unknown" for word in words]
        columns.append(VectorData(name=name, description=description, data=known))
    description = f"The units that were analysed, copied from {source}."
    return pynwb.misc.Units(
        name="units", description=description, id=units.ids.tolist(), columns=columns
    )


def _ragged(name: str, description: str, cells: Any) -> list[VectorData]:
    values = VectorData(name=name, description=description, data=compressed(np.concatenate(cells)))
    ends = np.cumsum([len(cell) for cell in cells], dtype=np.uint64)
    return [values, VectorIndex(name=f"{name}_index", data=ends, target=values)]
