"""A small NWB file, and made-up values for every table, to exercise storage without an analysis."""

import hashlib
from collections.abc import Collection
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pynwb import NWBHDF5IO, NWBFile
from pynwb.ecephys import ElectricalSeries
from pynwb.file import Subject

from nwb_theta.analyses.catalogue import table_classes
from nwb_theta.numerics.grid import Grid
from nwb_theta.numerics.signal import Signal
from nwb_theta.nwb.results import Results
from nwb_theta.nwb.writing import open_destination
from nwb_theta.recording import Electrodes, Lfp, Origin, Recording, Session, Units
from nwb_theta.tables import Entry, Series, Stored

START = datetime(2020, 1, 2, 3, tzinfo=UTC)
SUBJECT = {"subject_id": "rat1", "species": "Rattus norvegicus", "sex": "M", "age": "P90D"}
FEW = ("cycles", "tsc", "provenance")
ELECTRODES = "/general/extracellular_ephys/electrodes"


def small_nwbfile() -> NWBFile:
    """Ids are not row numbers, and the series has some of the electrodes, out of order."""
    nwbfile = NWBFile("Made up", "made-up", START, session_id="day1", subject=Subject(**SUBJECT))
    device = nwbfile.create_device(name="probe")
    group = nwbfile.create_electrode_group("shank", "A shank", "CA1", device)
    for electrode in (10, 20, 30, 40):
        nwbfile.add_electrode(id=electrode, group=group, location="CA1")
    region = nwbfile.create_electrode_table_region([3, 0, 2], "Some electrodes")
    volts = np.random.default_rng(0).normal(size=(5000, 3)).astype(np.float32)
    nwbfile.add_acquisition(
        ElectricalSeries(name="lfp", data=volts, electrodes=region, rate=1250.0)
    )
    for unit in (7, 5, 9):
        nwbfile.add_unit(id=unit, spike_times=[unit / 10, 1.0, 2.5])
    return nwbfile


def save(nwbfile: NWBFile, path: Path, cache_spec: bool = True) -> Path:
    with NWBHDF5IO(path, "w") as io:
        io.write(nwbfile, cache_spec=cache_spec)
    return path


def small_recording(other_source: str | None = None) -> Recording:
    """The recording in `small_nwbfile`."""
    electrodes = replace(
        Electrodes.plain(3),
        ids=np.array([40, 10, 30]),
        rows=np.array([3, 0, 2]),
        origin=Origin(ELECTRODES, other_source),
    )
    lfp = Lfp.from_array(np.zeros((10, 3)), 1250.0, electrodes=electrodes)
    units = Units.from_spike_times([[unit / 10, 1.0, 2.5] for unit in (7, 5, 9)])
    return Recording(
        lfp=replace(lfp, origin=Origin("/acquisition/lfp", other_source)),
        units=replace(units, ids=np.array([7, 5, 9]), origin=Origin("/units", other_source)),
        session=Session("made-up", START, START, {"session_id": "day1"}, SUBJECT),
    )


def recording_in(path: Path) -> Recording:
    """A recording on a real file's own electrodes and units, where it has them."""
    recording = small_recording("another file")
    assert recording.lfp
    with h5py.File(path) as file:
        if "units" in file:
            ids = file["units/id"][()]
            units = Units.from_spike_times([[1.0]] * len(ids))
            recording = replace(recording, units=replace(units, ids=ids, origin=Origin("/units")))
        if "processing/ecephys/LFP/LFP" in file:
            ids = file[ELECTRODES]["id"][()]
            electrodes = replace(Electrodes.plain(len(ids)), ids=ids, origin=Origin(ELECTRODES))
            lfp = Lfp.from_array(np.zeros((10, len(ids))), 1250.0, electrodes=electrodes)
            lfp = replace(lfp, origin=Origin("/processing/ecephys/LFP/LFP"))
            recording = replace(recording, lfp=lfp)
    return recording


def made_up(
    recording: Recording,
    names: Collection[str] | None = None,
    rows: int = 6,
    samples: int = 5000,
    seed: int = 0,
) -> list[Stored]:
    """Every column and constant of these tables, or of all; a series with a gap, one without."""
    random = np.random.default_rng(seed)
    sizes = {
        "units": len(recording.require_units()),
        "electrodes": len(recording.require_lfp().electrodes),
    }

    def values(entry: Entry, *shape: int) -> Any:
        shape = (*shape, *(2 + axis for axis in range(len(entry.dims))))
        if entry.refers_to:
            return random.integers(sizes.get(entry.refers_to, rows), size=shape)
        if entry.name.endswith("_time") and shape == (rows,):
            return np.arange(rows) + {"start_time": 0.125, "stop_time": 0.875}.get(entry.name, 0.5)
        drawn = random.random(shape) + 0.01
        words = np.array(["slow", "médium", "fast"])[(drawn * 2.9).astype(int)]
        kinds = {
            "float": drawn,
            "int": (drawn * 99).astype(int),
            "bool": drawn > 0.5,
            "text": words,
        }
        return kinds[entry.kind] if shape else kinds[entry.kind].item()

    def field(entry: Entry) -> Any:
        if entry.ragged:
            return [values(entry, (row + 1) % 4) for row in range(rows)]
        return values(entry, rows) if entry.per_row else values(entry)

    classes = [cls for cls in table_classes() if names is None or cls.name in names]
    targets = {None, *sizes, *(cls.name for cls in classes)}
    wanted = [
        {x.name: x for x in cls.entries() if x.refers_to in targets or not x.optional}
        for cls in classes
    ]
    tables = [
        cls(**{key: field(entry) for key, entry in entries.items()})
        for cls, entries in zip(classes, wanted, strict=True)
    ]
    gapped = Grid(1250.0, np.array([1.0, 1e5]), np.array([samples - 100, 100]))
    return [
        *tables,
        Series("gapped", "With a gap.", "radians", Signal(random.random(samples), gapped)),
        Series("whole", "Without one.", "V", Signal.regular(random.random((300, 2)), 50.0, 3.0)),
    ]


def store(source: Any, stored: list[Stored], recording: Recording, **options: Any) -> Results:
    with open_destination(source, **options) as destination:
        return destination.write(stored, recording)


def fingerprint(path: Path) -> dict[str, str]:
    """Every object's attributes and values, by path. References are given by their targets."""

    def shown(file: h5py.File, value: Any) -> Any:
        array = np.asarray(value)
        if array.dtype.kind != "O":
            return array.dtype, array.shape, hashlib.sha256(array.tobytes()).hexdigest()
        return [file[x].name if isinstance(x, h5py.Reference) else x for x in array.ravel()]

    with h5py.File(path) as file:
        names = ["/"]
        file.visit(names.append)
        return {
            name: repr(
                {key: shown(file, value) for key, value in file[name].attrs.items()}
                | ({"": shown(file, file[name][()])} if hasattr(file[name], "shape") else {})
            )
            for name in names
        }


def new_faults(before: Path | None, after: Path) -> set[str]:
    """The validation errors, and the findings that block an upload to DANDI, that a file gained."""
    from nwbinspector import Importance, inspect_nwbfile, load_config

    def faults(path: Path) -> set[str]:
        found = inspect_nwbfile(
            path, config=load_config("dandi"), importance_threshold=Importance.CRITICAL
        )
        return {f"{x.check_function_name} {x.location}: {x.message}" for x in found}

    found = faults(after)
    return found - faults(before) if found and before else found
