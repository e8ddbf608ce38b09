"""What `annotate` makes of awkward files, and what is read from public ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import welch

import nwb_theta
from nwb_theta.errors import ThetaError
from tests.nwb.reading import layouts
from tests.nwb.reading.comparing import load
from tests.nwb.reading.editing import LFP, UNIX_S, as_wide_band, only_lfp, shift_clock, without_lfp


def cycles_of(path, **options):
    # Which waves count as chance depends on the position, and a spikeinterface source has none.
    quick = {"sift.ensembles": 16, "cycles.min_theta_delta_ratio": 0}
    results = nwb_theta.annotate(
        path, steps="cycles", electrode=1, parameters=quick, quiet=True, **options
    )
    return results["cycles"]


@pytest.fixture(scope="module")
def clean_cycles(rewritten):
    return cycles_of(rewritten())


def share_matched(peaks, others, within_s):
    return np.mean(np.abs(np.subtract.outer(np.array(peaks), np.array(others))).min(1) < within_s)


def test_an_awkward_file_gives_the_same_cycles(rewritten, clean_cycles):
    path = rewritten(
        layouts.lfp_timestamps,
        layouts.spike_events_beside,
        layouts.one_series_under_two_paths,
        layouts.extension_subtype_and_no_cached_spec,
        layouts.probe_vertical_position,
        layouts.electrodes_without_group,
        layouts.two_leds_in_pixels_per_epoch,
        layouts.units_under_processing,
    )
    columns = ["start_time", "peak_time", "amplitude", "speed"]
    assert_allclose(cycles_of(path)[columns], clean_cycles[columns], rtol=1e-6)


def test_two_files_in_unix_time_give_the_same_cycles(rewritten, clean_cycles):
    lfp, rest = (rewritten(lambda f: shift_clock(f, UNIX_S), x) for x in (only_lfp, without_lfp))
    cycles = cycles_of(rest, others=[lfp])
    assert_allclose(cycles["peak_time"] - UNIX_S, clean_cycles["peak_time"], rtol=0, atol=1e-5)
    assert_allclose(cycles["speed"], clean_cycles["speed"], atol=0.01)


def test_a_30_khz_copy_with_a_tone_gives_the_same_cycles(rewritten, clean_cycles):
    peaks = cycles_of(rewritten(as_wide_band))["peak_time"]
    assert share_matched(clean_cycles["peak_time"], peaks, 0.005) > 0.95
    assert share_matched(peaks, clean_cycles["peak_time"], 0.005) > 0.95


@pytest.mark.parametrize("kind", ["memory", "zarr", "spikeinterface"])
def test_other_kinds_of_source_give_the_same_cycles(
    simulation, clean, clean_cycles, tmp_path, kind
):
    from hdmf_zarr import NWBZarrIO
    from spikeinterface.core import NumpyRecording

    source, options = simulation.to_nwbfile(), {}
    if kind == "zarr":
        with NWBZarrIO(str(tmp_path / "a.nwb.zarr"), "w") as io:
            io.write(source)
        source, options = tmp_path / "a.nwb.zarr", {"output": tmp_path / "out.nwb"}
    if kind == "spikeinterface":
        recording = NumpyRecording(clean.volts * 1e6, 1250.0)
        source, options = None, {"output": tmp_path / "out.nwb", "others": recording}
    cycles = cycles_of(source, **options)
    assert_allclose(cycles["peak_time"], clean_cycles["peak_time"], rtol=0, atol=1e-3)


def test_no_cycle_crosses_a_gap(rewritten):
    def drop_out(file):
        file[LFP]["data"][18_750:18_800] = 0

    cycles = cycles_of(rewritten(drop_out))
    assert not np.any((cycles["start_time"] < 15.04) & (cycles["stop_time"] > 15))
    assert np.any(cycles["start_time"] < 15)
    assert np.any(cycles["start_time"] > 15)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("matnwb_2.0b_ecephys_tutorial", "does not name its electrodes"),
        ("matnwb_rutishauser_sub-4", "no LFP"),
        ("nwb1_20080606_R1", r"NWB 1\.0\.6"),
        ("osb_datatypes", "no LFP"),
        ("pynwb_2.0.1_test_LFP", "sampled at 10 Hz"),
        ("pynwb_2.0.1_test_Units", "no LFP"),
    ],
)
def test_files_of_other_writers_get_a_message_and_stay_unchanged(real_copy, name, message):
    path = real_copy(f"other-writers/{name}.nwb")
    before = path.read_bytes()
    with pytest.raises(ThetaError, match=f"(?i){message}"):
        nwb_theta.annotate(path, quiet=True)
    assert path.read_bytes() == before


def test_real_line_noise(real_copy):
    path = real_copy("frank_wtrack_lfp.nwb")
    tetrode_6 = [load(path, {"lfp": {"line_noise": mode}}).volts[:, 1] for mode in ("off", "auto")]
    frequencies, (before, after) = welch(np.array(tetrode_6), 1250, nperseg=5000)
    line, beside = frequencies == 60, (np.abs(np.abs(frequencies - 60) - 2) <= 1)
    assert before[line] > 10 * before[beside].mean()
    assert after[line] < after[beside].mean()
    assert_allclose(after[beside], before[beside], rtol=0.03)


def test_real_frozen_tracking(real_copy):
    found = load(real_copy("kemere_track.nwb"), cm_per_unit=0.45)
    assert found.position.valid.contains([4400, 4430, 5297, 6000]).tolist() == [0, 1, 1, 0]


def test_real_series_per_epoch(real_copy):
    path = real_copy("frank_rest_run_rest.nwb")
    assert len(load(path).position.valid) == 3
    run = load(path, epoch="run")
    assert run.choice("position").endswith("/position_run")
    assert "No LFP in the time analysed" in run.missing["lfp"]
