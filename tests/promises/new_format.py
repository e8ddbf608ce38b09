"""The file by which a new format version is tested.

It holds two modules: `theta`, a run on a short simulation, and `made_up`, with random values in
every table and column.
"""

import json
from pathlib import Path

import h5py

import nwb_theta
from nwb_theta.analyses.catalogue import table_classes
from nwb_theta.nwb.format import NAMESPACE, VERSION
from nwb_theta.nwb.schema import documents
from nwb_theta.simulate import Epoch, PlaceCells, Scenario, simulate
from scenarios.made_up import made_up, recording_in, store

FIXTURES = Path(__file__).parents[1] / "fixtures"
CURRENT = FIXTURES / f"format-{VERSION}.nwb"
RELEASED = ("0.1.0", "0.2.0")
"""The files of these versions are never made again."""


def is_stale():
    if not CURRENT.exists():
        return True
    results = nwb_theta.read(CURRENT, "made_up")
    saved = {(name, key) for name, table in results.items() for key in (*table, *table.attrs)}
    with h5py.File(CURRENT) as file:
        cached = {
            k: json.loads(x[()]) for k, x in file[f"specifications/{NAMESPACE}/{VERSION}"].items()
        }
    declared = {(cls.name, entry.name) for cls in table_classes() for entry in cls.entries()}
    return saved != declared or cached != documents()


def save():
    if VERSION in RELEASED:
        raise SystemExit(f"Format {VERSION} is released. Raise VERSION in nwb/format.py.")
    CURRENT.unlink(missing_ok=True)
    scenario = Scenario(epochs=(Epoch(duration_s=45),), place_cells=PlaceCells(count=25))
    simulate(scenario).write(CURRENT)
    nwb_theta.annotate(CURRENT, steps=["tsc", "gamma_balance", "sequences", "sweeps"])
    recording = recording_in(CURRENT)
    store(CURRENT, made_up(recording, rows=3, samples=200), recording, name="made_up")
