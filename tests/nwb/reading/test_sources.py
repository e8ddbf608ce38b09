"""Several files, objects in memory, and things that are not NWB."""

import shutil

import h5py
import numpy as np
import pynwb
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nwb_theta.errors import ThetaError
from nwb_theta.recording import Origin
from tests.nwb.reading.comparing import assert_same, assert_same_lfp, assert_same_spikes, load
from tests.nwb.reading.editing import LFP, only_lfp, put, shift_clock, without_lfp
from tests.nwb.reading.layouts import compressed


def test_a_recording_split_over_two_files(rewritten, clean):
    lfp, rest = rewritten(only_lfp), rewritten(without_lfp)
    found = load(rest, others=(lfp,))
    assert_same(found, clean)
    assert found.lfp.origin == Origin(f"/{LFP}", str(lfp))
    assert found.units.origin == Origin("/units")
    assert_same(load(None, others=(lfp, rest)), clean)
    assert list(load(lfp, others=(rest,), epoch="rest").lfp.grid.intervals) == [(34, 40)]


def test_another_file_only_fills_in(rewritten, clean_path, clean):
    found = load(clean_path, others=(rewritten(lambda file: shift_clock(file, 5)),))
    assert_same(found, clean)
    assert found.warned("No LFP, position or units were taken")


def test_clocks_that_count_from_different_moments(rewritten, clean):
    def later(file):
        shift_clock(file, -3)
        put(file, "timestamps_reference_time", "2024-01-01T13:00:03+01:00")

    lfp, rest = rewritten(only_lfp), rewritten(without_lfp, later)
    with pytest.raises(ThetaError, match=r"clocks disagree.*with_offset_s=SECONDS: 3\.000"):
        load(lfp, others=(rest,))
    assert_same(load(lfp, {"clock": {"with_offset_s": 3}}, others=(rest,)), clean)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: shift_clock(file, 500), "share no time"),
        (lambda file: put(file["general/subject"], "subject_id", "rat7"), "of subject rat7"),
    ],
)
def test_a_file_of_another_recording_is_refused(rewritten, change, message):
    with pytest.raises(ThetaError, match=message):
        load(rewritten(only_lfp), others=(rewritten(without_lfp, change),))


def test_an_nwbfile_in_memory_can_still_be_written(simulation, clean, tmp_path):
    nwbfile = simulation.to_nwbfile()
    found = load(nwbfile)
    assert_same(found, clean)
    assert found.lfp.origin == clean.lfp.origin
    assert found.session == clean.session
    with pynwb.NWBHDF5IO(tmp_path / "later.nwb", "w") as io:
        io.write(nwbfile)
    assert_same(load(tmp_path / "later.nwb"), clean)


def test_an_iterator_is_not_used_up(simulation):
    from nwb_theta.simulate.nwbfile import to_nwbfile

    assert "iterator" in load(to_nwbfile(simulation.recording, streamed=True)).missing["lfp"]


def test_a_file_that_pynwb_has_open(clean_path, clean):
    with pynwb.NWBHDF5IO(clean_path) as io:
        assert_same(load(io.read()), clean)
        assert_same(load(clean_path), clean)


def test_spikeinterface_objects(rewritten, clean):
    from spikeinterface.core import NumpyRecording, NumpySorting

    bits = np.rint(clean.volts / 2.5e-7).astype("i2")
    recording = NumpyRecording(bits, 1250.0, channel_ids=list("abcd"))
    recording.set_channel_gains(0.25)
    recording.set_channel_offsets(0)
    recording.set_dummy_probe_from_locations(np.c_[np.zeros(4), clean.lfp.electrodes.depth_um])
    frames = {3 * i: np.rint(t * 1e7).astype(int) for i, t in enumerate(clean.units.spike_times)}
    sorting = NumpySorting.from_unit_dict(frames, 1e7)
    sorting.set_property("cell_type", ["pyramidal"] * 10)

    position_only = rewritten(without_lfp, lambda file: file.pop("units"))
    for source in (None, position_only):
        found = load(source, others=(recording, sorting))
        assert_same_lfp(found, clean)
        assert_same_spikes(found, clean)
        assert (found.position is None) == (source is None)
    assert_array_equal(found.lfp.electrodes.depth_um, clean.lfp.electrodes.depth_um)
    assert found.units.ids.tolist() == list(range(0, 30, 3))
    assert found.lfp.electrodes.names.tolist() == list("abcd")
    assert found.units.cell_type[0] == "pyramidal"

    halves = [bits[:20_000], bits[25_000:]]
    timed = load(None, others=(NumpyRecording(halves, 1250.0, t_starts=[0.0, 20.0]),))
    assert_allclose(list(timed.lfp.grid.intervals), [(0, 16), (20, 40)])
    assert "two values" in load(None, others=(NumpyRecording(halves, 1250.0),)).missing["lfp"]


def test_what_is_not_an_nwb_file(clean_path, tmp_path):
    (tmp_path / "text.nwb").write_text("theta")
    (tmp_path / "cut.nwb").write_bytes(clean_path.read_bytes()[:100_000])
    h5py.File(tmp_path / "plain.h5", "w").close()
    for source, message in [
        (tmp_path / "text.nwb", "not an NWB file"),
        (tmp_path / "plain.h5", "not an NWB file"),
        (tmp_path / "cut.nwb", "truncated"),
        (tmp_path / "absent.nwb", "no file"),
        (tmp_path, "folder"),
        (np.zeros(3), "ndarray is not a source"),
        (None, "nothing to read"),
    ]:
        with pytest.raises(ThetaError, match=message):
            load(source)


def test_a_corrupt_chunk_is_a_refusal(rewritten):
    path = rewritten(compressed)
    with h5py.File(path) as file:
        offset = file[LFP]["data"].id.get_chunk_info(30).byte_offset
    with path.open("r+b") as stream:
        stream.seek(offset)
        stream.write(bytes(50))
    with pytest.raises(ThetaError, match="damaged"):
        load(path)


def test_a_locked_file_is_read_and_left_as_it_was(clean_path, clean, tmp_path):
    fcntl = pytest.importorskip("fcntl")
    path = shutil.copyfile(clean_path, tmp_path / "locked.nwb")
    with path.open("r+b") as stream:
        fcntl.flock(stream, fcntl.LOCK_EX)
        assert_same(load(path), clean)
    assert path.read_bytes() == clean_path.read_bytes()
