import json
import subprocess
import sys

import numpy as np
import pynwb
import pytest

from nwb_theta import read
from scenarios.made_up import (
    FEW,
    fingerprint,
    made_up,
    new_faults,
    recording_in,
    save,
    small_nwbfile,
    store,
)

WITHOUT_US = """
import json, sys
sys.modules["nwb_theta"] = None
import pynwb
with pynwb.NWBHDF5IO(sys.argv[1]) as io:
    tables = io.read().processing["theta"].data_interfaces.values()
    print(json.dumps({x.name: len(x.to_dataframe()) for x in tables if hasattr(x, "colnames")}))
"""


def test_every_table_is_valid_and_opens_without_our_package(plain, everything, recording):
    results = store(plain, everything, recording)
    assert new_faults(None, plain) == set()
    command = [sys.executable, "-W", "error::UserWarning", "-c", WITHOUT_US, plain]
    rows = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    assert rows == dict.fromkeys(results, 6)


def test_a_file_with_an_old_core_stays_valid_and_as_it_was(real_copy):
    original, path = real_copy("hc2_ca1.nwb"), real_copy("hc2_ca1.nwb")
    recording = recording_in(path)
    store(path, made_up(recording, [*FEW, "gamma_basins", "sequences"]), recording)
    assert new_faults(original, path) == set()
    assert fingerprint(original).items() <= fingerprint(path).items()


def test_a_file_that_caches_no_schema_stays_valid(few, recording, tmp_path):
    path = save(small_nwbfile(), tmp_path / "bare.nwb", cache_spec=False)
    store(path, few, recording)
    assert pynwb.validate(path=path) == []


def test_pynapple_shows_the_cycles_with_their_columns(annotated):
    nap = pytest.importorskip("pynapple")
    data, expected = nap.load_file(str(annotated)), read(annotated)
    cycles = data["cycles"]
    assert isinstance(cycles, nap.IntervalSet)
    np.testing.assert_allclose(cycles.start, expected.cycles["start_time"])
    np.testing.assert_array_equal(cycles.metadata["amplitude"], expected.cycles["amplitude"])
    np.testing.assert_array_equal(data["gapped"].values, expected.series("gapped").values)
    data.close()


def test_spikeinterface_reads_the_same_recording(plain, annotated):
    from spikeinterface.extractors import read_nwb_recording

    before, after = read_nwb_recording(plain), read_nwb_recording(annotated)
    np.testing.assert_array_equal(after.get_traces(), before.get_traces())
