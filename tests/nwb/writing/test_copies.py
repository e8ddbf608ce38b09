"""A results file's copies of the session, electrodes and units are whole."""

import h5py
import numpy as np
import pynwb
import pytest
from pynwb import NWBHDF5IO, NWBFile
from pynwb.ecephys import ElectricalSeries
from pynwb.file import Subject

from nwb_theta import annotate, read
from nwb_theta.nwb.reading import Selection, open_recording
from nwb_theta.simulate import Epoch, Scenario, simulate
from scenarios.made_up import START, SUBJECT, made_up, save, store

SESSION = {
    "pharmacology": "None given",
    "virus": "AAV",
    "stimulus_notes": "Tones",
    "source_script": "convert()",
    "source_script_file_name": "convert.py",
}


def rich_nwbfile():
    nwbfile = NWBFile("Made up", "rich", START, subject=Subject(**SUBJECT), notes="Calm", **SESSION)
    model = nwbfile.create_device_model(name="A32", manufacturer="Maker")
    device = nwbfile.create_device(name="probe", description="Mine", serial_number="7", model=model)
    group = nwbfile.create_electrode_group("shank", "Left", "CA1", device, (1.0, 2.0, 3.0))
    nwbfile.add_electrode_column("note", "Of the surgeon")
    for row in range(4):
        values = {"x": row / 2, "imp": 1e6, "filtering": "None", "note": f"n{row}"}
        nwbfile.add_electrode(id=10 * row, group=group, location="CA1", **values)
    region = nwbfile.create_electrode_table_region([3, 0], "Some")
    volts = np.random.default_rng(0).normal(size=(5000, 2)) * 1e-4
    nwbfile.add_acquisition(
        ElectricalSeries(name="lfp", data=volts, electrodes=region, rate=1250.0)
    )
    nwbfile.units = pynwb.misc.Units(name="units", resolution=1 / 30_000, waveform_rate=30_000.0)
    nwbfile.add_unit_column("quality", "By the sorter")
    nwbfile.add_unit_column("amplitudes", "Of each spike", index=True)
    for row, quality in enumerate(["good", "mua", "good"]):
        nwbfile.add_unit(
            id=7 - row,
            spike_times=[0.5, 1.0, 2.5][: row + 1],
            amplitudes=[1.0, 2.0, 3.0][: row + 1],
            quality=quality,
            electrodes=[row, 3],
            electrode_group=group,
            waveform_mean=np.full(5, row + 0.5),
        )
    return nwbfile


@pytest.mark.filterwarnings("error::nwb_theta.ThetaWarning:nwb_theta.nwb.writing.separate")
@pytest.mark.parametrize("on_disk", [True, False])
def test_every_copied_object_is_whole(on_disk, tmp_path):
    original, output = rich_nwbfile(), tmp_path / "out.nwb"
    source = save(original, tmp_path / "rich.nwb") if on_disk else original
    with open_recording(source) as recording:
        stored = made_up(recording, ["gamma_basins", "provenance"])
        for _ in range(2):  # the copied columns are not taken for the user's additions
            results = store(source, stored, recording, output=output, overwrite=True)
    assert list(results.gamma_basins["electrode"]) == list(np.take([30, 0], stored[0].electrode))
    with NWBHDF5IO(output, load_namespaces=True) as io:
        copy = io.read()
        assert {key: getattr(copy, key) for key in SESSION} == SESSION
        assert copy.notes.endswith("Calm")
        assert copy.subject.fields == original.subject.fields
        group = copy.electrode_groups["shank"]
        assert (group.description, group.location) == ("Left", "CA1")
        assert tuple(np.ravel(group.position[()])[0]) == (1, 2, 3)
        device = group.device
        assert (device.name, device.description, device.serial_number) == ("probe", "Mine", "7")
        assert (device.model.name, device.model.manufacturer) == ("A32", "Maker")
        assert copy.units.resolution == pytest.approx(1 / 30_000)
        assert copy.units.waveform_rate == 30_000
        for name in ("electrodes", "units"):
            found, given = (getattr(x, name).to_dataframe(index=True) for x in (copy, original))
            assert list(found.index) == list(given.index)
            for key in given:
                for cells in zip(found[key], given[key], strict=True):
                    np.testing.assert_equal(*(getattr(x, "name", x) for x in cells), key)


def test_no_value_is_kept_for_spikes_that_were_left_out(few, tmp_path):
    with open_recording(source := rich_nwbfile(), Selection(stop=2)) as recording:
        store(source, few, recording, output=tmp_path / "out.nwb")
    with h5py.File(tmp_path / "out.nwb") as file:
        assert {"quality", "amplitudes"} & set(file["units"]) == {"quality"}


def test_spikeinterface_keeps_its_ids_and_takes_a_session(tmp_path):
    import spikeinterface.core as si

    volts = simulate(Scenario(epochs=(Epoch(duration_s=20),))).recording.lfp.channel(0).values[:]
    recording = si.NumpyRecording(1e6 * volts[:, None], 1250.0, channel_ids=["A-007"])
    sorting = si.NumpySorting.from_unit_dict({"u3": np.arange(99, 24_000, 99)}, 1250.0)
    asked = {"steps": "cycles", "parameters": {"sift.ensembles": 16}, "quiet": True}
    session = {"session_start_time": START, "subject": SUBJECT}
    output = tmp_path / "out.nwb"
    annotate(None, series=recording, units=sorting, session=session, output=output, **asked)
    assert (read(output).start_time, read(output).subject_id) == (START, "rat1")
    with h5py.File(output) as file:
        assert file["units/unit_name"][0] == b"u3"
        assert file["general/extracellular_ephys/electrodes/channel_name"][0] == b"A-007"
    undated = annotate(None, series=recording, output=tmp_path / "undated.nwb", **asked)
    assert undated.provenance["value"].str.contains("session=").any()
