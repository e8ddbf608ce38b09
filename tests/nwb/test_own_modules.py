"""Our types in the hands of a pynwb user."""

import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import pynwb
import pytest

import nwb_theta
from nwb_theta import ThetaError, read, remove
from nwb_theta.nwb.format import VERSION
from nwb_theta.report import write_report
from scenarios.made_up import save, small_nwbfile, store
from tests.stored_files import refused

OPENED_FIRST = """
import sys
from pathlib import Path
from pynwb import NWBHDF5IO

folder = Path(sys.argv[1])
if sys.argv[2] == "import first":
    from nwb_theta import ThetaCycleTable
appended, exported, old = (NWBHDF5IO(folder / x, "r+") for x in ("a.nwb", "plain.nwb", "old.nwb"))
new, export = (NWBHDF5IO(folder / x, "w") for x in ("b.nwb", "c.nwb"))
files = [appended.read(), exported.read(), old.read()]

from scenarios.made_up import FEW, made_up, small_nwbfile, small_recording, store

files.append(small_nwbfile())
for nwbfile in files:
    store(nwbfile, made_up(small_recording(), FEW), small_recording(), name="new")
appended.write(files[0])
export.export(src_io=exported, nwbfile=files[1])
old.write(files[2])
new.write(files[3])
for io in (appended, exported, old, new, export):
    io.close()
"""


@pytest.mark.parametrize("order", ["open first", "import first"])
def test_types_survive_whenever_the_file_was_opened(order, plain, annotated, assert_same):
    root, folder = Path(__file__).parents[2], plain.parent
    shutil.copyfile(plain, folder / "a.nwb")
    with h5py.File(old := shutil.copyfile(annotated, folder / "old.nwb"), "r+") as file:
        del file["specifications/ndx-theta"]
        with h5py.File(root / "tests" / "fixtures" / "format-0.1.0.nwb") as released:
            released.copy("specifications/ndx-theta", file["specifications"])
    subprocess.run([sys.executable, "-c", OPENED_FIRST, folder, order], check=True, cwd=root)
    for name in ("a", "b", "c", "old"):
        assert_same(read(folder / f"{name}.nwb", "new"), read(annotated))
        with h5py.File(folder / f"{name}.nwb") as file:
            assert VERSION in file["specifications/ndx-theta"]
            assert file["processing/new/tsc/frequencies"].attrs["unit"] == "Hz"
            assert file["processing/new/cycles/start_time"].attrs["unit"] == "s"
    assert set(read(old)) == set(read(annotated))


FIRST_USE = """
import gc, sys
import pynwb, pytest
from nwb_theta import ThetaError
from nwb_theta.nwb import extension

with pynwb.NWBHDF5IO(sys.argv[1]) as io:
    io.read()
    extension.getattr = lambda *_: None  # as with an hdmf whose private names have changed
    with pytest.raises(ThetaError, match="with hdmf .* before you open"):
        extension.extension_class("TSC")
del gc.get_objects, gc.get_referrers
extension.extension_class("TSC")
"""


def test_hdmf_is_reached_into_only_for_an_annotated_file_that_was_opened_first(annotated):
    subprocess.run([sys.executable, "-c", FIRST_USE, annotated], check=True)


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    """The least of each type, under other names, beside something else."""
    cycles = nwb_theta.ThetaCycleTable(name="waves")
    sequences = nwb_theta.DecodedSequence(name="paths")
    for row in range(3):
        cycles.add_row(start_time=row + 0.5, stop_time=row + 0.625, id=row + 10)
        sequences.add_row(start_time=row + 0.5, stop_time=row + 0.625)
    sequences.add_column("cycle", "Its cycle", data=[0, 1, 2], table=True)
    sequences["cycle"].table = cycles
    tsc = nwb_theta.TSC(description="Mine", frequencies=[20.0, 40.0])
    basins = nwb_theta.GammaBasin(description="Mine")
    for value in (1.0, 2.0):
        tsc.add_row(weights=[value, 0.5])
        basins.add_row(peak_frequency=35 * value, peak_phase=value)
    nwbfile = small_nwbfile()
    other = pynwb.TimeSeries(name="wheel", data=[1.0, 2.0], unit="cm", rate=1.0)
    nwbfile.create_processing_module("mine", "Mine").add([cycles, tsc, basins, sequences, other])
    return nwbfile, save(nwbfile, tmp_path_factory.mktemp("by_hand") / "mine.nwb")


def test_tables_built_by_hand_are_found_by_their_type(by_hand, assert_same):
    nwbfile, path = by_hand
    results = read(path)
    assert set(results) == {"cycles", "tsc", "gamma_basins", "sequences", "provenance"}
    assert (results.name, results.is_run, results.parameter("a.b")) == ("mine", False, None)
    assert list(results.cycles) == ["start_time", "stop_time"]
    assert list(results.sequences["cycle"]) == [0, 1, 2]
    assert list(results.tsc.attrs) == ["frequencies"]
    assert_same(read(nwbfile, "mine"), results)
    assert pynwb.validate(path=path) == []
    with refused(path.parent, "not written by nwb-theta"):
        remove(path, "mine")
    with pytest.raises(ThetaError, match="It has 'mine'"):
        read(path, "yours")


def test_the_least_of_each_type_is_reported(by_hand, tmp_path):
    page = write_report(by_hand[1], tmp_path / "mine.html", name="mine").read_text("utf-8")
    assert "gamma_basins" in page
    assert "could not be drawn" not in page


def test_two_tables_of_one_type_keep_their_names():
    nwbfile = small_nwbfile()
    tables = [nwb_theta.ThetaCycleTable(name=name) for name in ("ca1", "ca3")]
    nwbfile.create_processing_module("mine", "Mine").add(tables)
    assert set(read(nwbfile)) == {"ca1", "ca3", "provenance"}


def test_every_dataset_says_what_it_holds(plain, everything, recording, by_hand):
    store(plain, everything, recording)
    for path, name in ((plain, "theta"), (by_hand[1], "mine")):
        with h5py.File(path) as file:
            tables = [x for x in file["processing"][name].values() if "colnames" in x.attrs]
            for dataset in (x for table in tables for x in table.values()):
                assert dataset.attrs["description"], dataset.name
                is_number = dataset.dtype.kind in "fi" and "table" not in dataset.attrs
                if is_number and not dataset.name.endswith("/id"):
                    assert dataset.attrs["unit"], dataset.name
    with h5py.File(plain) as file:
        assert "signature is its spectrum" in file["processing/theta/tsc"].attrs["description"]
        described = file["processing/theta/sequences"].attrs["description"]
        assert "Attribute window:" in described
        assert "doi.org/10.1016/j.neuron.2015.12.005" in described
