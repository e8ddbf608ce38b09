"""Files that keep their data in other files."""

import shutil

import h5py
import pynwb
import pytest

from tests.nwb.reading.comparing import assert_same, load
from tests.nwb.reading.editing import LFP


@pytest.fixture
def source(clean_path, tmp_path):
    return shutil.copyfile(clean_path, tmp_path / "source.nwb")


@pytest.fixture
def shallow(source):
    with pynwb.NWBHDF5IO(source) as io:
        with pynwb.NWBHDF5IO(source.with_name("copy.nwb"), "w", manager=io.manager) as other:
            other.write(io.read().copy())
        return source.with_name("copy.nwb")


@pytest.fixture
def virtual(source):
    path = shutil.copyfile(source, source.with_name("virtual.nwb"))
    with h5py.File(path, "r+") as file:
        data = file[LFP].pop("data")
        layout = h5py.VirtualLayout(data.shape, data.dtype)
        layout[:] = h5py.VirtualSource(source.name, f"{LFP}/data", data.shape)
        file[LFP].create_virtual_dataset("data", layout).attrs.update(data.attrs)
    return path


def test_a_shallow_copy_reads_as_its_source_and_lets_go_of_it(shallow, source, clean):
    found = load(shallow)
    assert_same(found, clean)
    assert found.session.subject == clean.session.subject
    assert not found.warnings
    h5py.File(source, "r+").close()


def test_linked_files_may_be_open_in_pynwb(shallow, source, clean):
    with pynwb.NWBHDF5IO(source) as io:
        assert_same(load(shallow), clean)
        assert_same(load(io.read().copy()), clean)
    with pynwb.NWBHDF5IO(shallow):
        assert_same(load(shallow), clean)


def test_a_moved_source_is_named_for_every_stream(shallow, source):
    source.unlink()
    found = load(shallow)
    for stream in ("lfp", "position", "units"):
        assert "source.nwb, which is not there" in found.missing[stream]


def test_a_virtual_dataset_is_never_read_as_zeros(virtual, source, clean):
    assert_same(load(virtual), clean)
    with pynwb.NWBHDF5IO(source):
        assert "source.nwb is open in this program" in load(virtual).missing["lfp"]
    source.unlink()
    assert "source.nwb, which is not there" in load(virtual).missing["lfp"]


def test_links_that_lead_in_a_circle_end(rewritten, clean):
    def loop(file):
        file["acquisition/loop"] = h5py.ExternalLink(file.filename, "/acquisition/loop")

    found = load(rewritten(loop))
    assert_same(found, clean)
    assert found.warned("/acquisition/loop")
