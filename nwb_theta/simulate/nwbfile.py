"""A simulated recording in the layout that NWB's best practices recommend."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from hdmf.backends.hdf5 import H5DataIO
from hdmf.data_utils import GenericDataChunkIterator
from pynwb import NWBHDF5IO, NWBFile
from pynwb.behavior import Position as PositionContainer
from pynwb.behavior import SpatialSeries
from pynwb.ecephys import LFP, ElectricalSeries
from pynwb.file import Subject
from pynwb.misc import Units as UnitsTable

from nwb_theta.errors import ThetaError
from nwb_theta.numerics.arrays import Ints
from nwb_theta.recording import Lfp, Position, Recording, Units
from nwb_theta.simulate.behaviour import TRACKING_RATE_HZ

_VOLTS_PER_BIT = 2.5e-7
_CHUNK_SAMPLES = 2**14


def write(recording: Recording, path: Path) -> Path:
    if path.exists():
        raise ThetaError(f"{path} exists already. Give the simulation another name.")
    with NWBHDF5IO(path, "x") as io:
        io.write(to_nwbfile(recording, streamed=True))
    return path


def to_nwbfile(recording: Recording, streamed: bool = False) -> NWBFile:
    """Build an NWBFile. With `streamed`, the LFP is read chunk by chunk as the file is written."""
    session = recording.session
    assert session is not None
    nwbfile = NWBFile(
        identifier=session.identifier,
        session_start_time=session.start_time,
        subject=Subject(**session.subject),
        **session.details,
    )
    nwbfile.create_device(name="simulator", description="The simulator of nwb-theta")
    if recording.lfp:
        _add_lfp(nwbfile, recording.lfp, streamed)
    if recording.position:
        _add_position(nwbfile, recording.position)
    if recording.units:
        _add_units(nwbfile, recording.units)
    for start, stop, tag in sorted(_epochs(recording)):
        nwbfile.add_epoch(start, stop, tags=[tag])
    return nwbfile


def _epochs(recording: Recording) -> Iterator[tuple[float, float, str]]:
    return ((*span, tag) for tag, spans in recording.epochs.items() for span in spans)


def _group(nwbfile: NWBFile, name: str) -> Any:
    return nwbfile.electrode_groups.get(name) or nwbfile.create_electrode_group(
        name=name, description="Simulated", location="CA1", device=nwbfile.devices["simulator"]
    )


def _quantised(lfp: Lfp, samples: slice) -> Ints:
    bits = lfp.read(samples, range(len(lfp.electrodes))) / _VOLTS_PER_BIT
    return np.clip(np.rint(bits), -32767, 32767).astype(np.int16)


class _Chunks(GenericDataChunkIterator):
    def __init__(self, lfp: Lfp) -> None:
        self._lfp = lfp
        shape = (min(_CHUNK_SAMPLES, lfp.grid.size), len(lfp.electrodes))
        super().__init__(buffer_shape=shape, chunk_shape=shape)

    def _get_data(self, selection: tuple[slice, slice]) -> Ints:
        return _quantised(self._lfp, selection[0])[:, selection[1]]

    def _get_maxshape(self) -> tuple[int, int]:
        return self._lfp.grid.size, len(self._lfp.electrodes)

    def _get_dtype(self) -> np.dtype[np.int16]:
        return np.dtype(np.int16)


def _add_lfp(nwbfile: NWBFile, lfp: Lfp, streamed: bool) -> None:
    electrodes = lfp.electrodes
    for channel, depth in enumerate(electrodes.depth_um):
        place = {} if np.isnan(depth) else {"rel_x": 0.0, "rel_y": float(depth)}
        group = _group(nwbfile, str(electrodes.group[channel]))
        nwbfile.add_electrode(group=group, location=str(electrodes.location[channel]), **place)
    region = nwbfile.create_electrode_table_region(list(range(len(electrodes))), "Every contact")
    container = LFP()
    nwbfile.create_processing_module("ecephys", "Simulated electrophysiology").add(container)
    container.add_electrical_series(
        ElectricalSeries(
            name="LFP",
            description="Simulated local field potential",
            data=H5DataIO(_Chunks(lfp)) if streamed else _quantised(lfp, slice(0, lfp.grid.size)),
            electrodes=region,
            conversion=_VOLTS_PER_BIT,
            rate=lfp.grid.rate_hz,
            starting_time=float(lfp.grid.starts[0]),
        )
    )


def _add_position(nwbfile: NWBFile, position: Position) -> None:
    regular = np.allclose(np.diff(position.times), 1 / TRACKING_RATE_HZ)
    clock = {"rate": TRACKING_RATE_HZ, "starting_time": float(position.times[0])}
    series = SpatialSeries(
        name="position",
        description="Simulated position of the head",
        data=position.xy_cm / 100,
        unit="meters",
        reference_frame="A corner of the room",
        **(clock if regular else {"timestamps": position.times}),
    )
    behaviour = nwbfile.create_processing_module("behavior", "Simulated behaviour")
    behaviour.add(PositionContainer(spatial_series=series))


def _add_units(nwbfile: NWBFile, units: Units) -> None:
    nwbfile.units = UnitsTable(name="units", description="Simulated units", resolution=1 / 30_000)
    for train, group in zip(units.spike_times, units.group, strict=True):
        link = {"electrode_group": _group(nwbfile, str(group))} if all(units.group) else {}
        nwbfile.add_unit(spike_times=train, **link)
