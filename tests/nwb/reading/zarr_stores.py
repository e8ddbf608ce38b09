"""A small made-up recording as NWB-Zarr.

hdmf-zarr writes one Zarr format, by its version, so a store of each is kept in tests/fixtures.
Running this file replaces the one that the installed version writes.
"""

import shutil
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pynwb
from pynwb.behavior import SpatialSeries
from pynwb.ecephys import ElectricalSeries

FIXTURES = Path(__file__).parents[2] / "fixtures"


def small_nwbfile(wrap=lambda values: values):
    nwbfile = pynwb.NWBFile(
        "Made up",
        "small",
        datetime(2024, 1, 1, tzinfo=UTC),
        experimenter=["Nobody"],
        subject=pynwb.file.Subject(subject_id="rat1", age="P90D"),
    )
    device = nwbfile.create_device("drive")
    groups = [nwbfile.create_electrode_group(name, "", name, device) for name in ("CA1", "EC")]
    for group in groups:
        nwbfile.add_electrode(group=group, location=group.location)
    steps = np.arange(1000)
    bits = np.c_[steps * 37 % 401, steps * 53 % 307].astype("i2")
    both = nwbfile.create_electrode_table_region([0, 1], "Both")
    lfp = ElectricalSeries(
        name="LFP", data=wrap(bits), electrodes=both, timestamps=steps / 250, conversion=1e-6
    )
    xy = np.c_[steps, steps] / 8
    nwbfile.add_acquisition(lfp)
    nwbfile.add_acquisition(SpatialSeries(name="position", data=xy, timestamps=lfp, unit="cm"))
    for group in groups:
        nwbfile.add_unit(spike_times=[0.5, 1.5, 3.5], electrode_group=group)
    nwbfile.add_epoch(0.0, 4.0, tags=["run", "première"])
    return nwbfile


def write(path):
    from hdmf_zarr import NWBZarrIO, ZarrDataIO

    with NWBZarrIO(str(path), "w") as io:
        io.write(small_nwbfile(lambda bits: ZarrDataIO(bits, chunks=(300, 1))), cache_spec=False)
    return path


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        store = write(Path(folder) / "small.nwb.zarr")
        version = 3 if (store / "zarr.json").exists() else 2
        shutil.make_archive(str(FIXTURES / f"zarr-{version}"), "xztar", store)
