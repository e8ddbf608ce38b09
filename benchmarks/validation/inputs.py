"""Reading: line noise, wide-band data and large files."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
from scipy.signal import resample, welch

import nwb_theta
from benchmarks.measuring import Measurement, has_recordings, real_copy, share
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.line_noise import Spectra, periodogram
from nwb_theta.nwb.reading import open_recording
from nwb_theta.nwb.reading.options import LfpParameters
from nwb_theta.simulate import Epoch, Probe, Scenario, simulate

_LFP = "processing/ecephys/LFP/LFP"
_WIDE_HZ = 30_000
_SEEDS = 100
_QUICK_SIFT = 16


def measure() -> Iterator[Measurement]:
    yield from _detection()
    if has_recordings():
        yield _real_line_noise()
    with tempfile.TemporaryDirectory() as folder:
        yield _wide_band_cycles(Path(folder))
        yield from _large_file(Path(folder))


def _detection() -> Iterator[Measurement]:
    false_alarms = found = 0
    for seed in range(_SEEDS):
        lfp = simulate(Scenario(epochs=(Epoch(duration_s=48),)), seed).recording.require_lfp()
        volts, mains_hz = lfp.read(slice(0, 60_000), [0]), (50, 60)[seed % 2]
        hum = 1e-5 * np.sin(2 * np.pi * mains_hz * lfp.grid.times())[:, None]
        false_alarms += any(_spectra(volts).lines(mains, 560) for mains in (50, 60))
        found += _spectra(volts + hum).lines(mains_hz, 560) == [mains_hz]
    what = "48 s of simulated LFP with gamma bursts"
    yield share(f"Line noise reported where there is none; {what}", false_alarms, _SEEDS, 0, 0.01)
    yield share(f"A 10 µV line at 50 or 60 Hz found; {what}", found, _SEEDS, 0.95, 1)


def _spectra(volts: Floats) -> Spectra:
    powers = [periodogram(excerpt, 2250) for excerpt in volts.reshape(-1, 5000, 1)]
    return Spectra(np.arange(2250) / 4, np.mean(powers, axis=0), len(powers))


def _real_line_noise() -> Measurement:
    powers = []
    with real_copy("frank_wtrack_lfp.nwb") as path:
        for parameters in (LfpParameters(line_noise="off"), LfpParameters()):
            with open_recording(path, sections={"lfp": parameters}) as recording:
                volts = recording.require_lfp().read(slice(None), [1])[:, 0]
            frequencies, power = welch(volts.astype(float), 1250, nperseg=5000)
            powers.append(power)
    apart = np.abs(frequencies - 60)
    beside = (apart >= 1) & (apart <= 20)
    before, after = (x[apart <= 0.5].max() / x[beside & (apart <= 3)].mean() for x in powers)
    kept = powers[1][beside].sum() / powers[0][beside].sum()
    return Measurement(
        "hc-6, tetrode 6: the peak at 60 Hz over its flanks, and power kept 1 to 20 Hz from it",
        f"{before:.0f} before, {after:.1f} after; {kept:.1%} kept",
        "≤ 1.5; ≥ 99%",
        bool(after <= 1.5 and kept >= 0.99),
    )


def _make_wide_band(path: Path, repeats: int = 1, copies: int = 1) -> None:
    """The LFP at 30 kHz, under a 3 mV tone that would alias to 80 Hz; repeated, for bulk."""
    with h5py.File(path, "r+") as file:
        series = file[_LFP]
        attributes = dict(series["data"].attrs)
        lfp = series["data"][:, : series["data"].shape[1] // copies].astype(np.float32)
        wide = resample(lfp, len(lfp) * _WIDE_HZ // 1250)
        tone = np.sin(2 * np.pi * 1330 * np.arange(len(wide)) / _WIDE_HZ)
        wide += 3e-3 / attributes["conversion"] * tone[:, None]
        stored = np.tile(np.rint(wide).astype(np.int16), copies)
        del series["data"]
        data = series.create_dataset("data", (len(stored) * repeats, stored.shape[1]), np.int16)
        data.attrs.update(attributes)
        for start in range(0, len(data), len(stored)):
            data[start : start + len(stored)] = stored
        series["starting_time"].attrs["rate"] = float(_WIDE_HZ)


def _wide_band_cycles(folder: Path) -> Measurement:
    simulation = simulate(Scenario(epochs=(Epoch(duration_s=120),)), seed=1)
    paths = [simulation.write(folder / name) for name in ("lfp.nwb", "wide.nwb")]
    _make_wide_band(paths[1])
    peaks, wide = (
        nwb_theta.annotate(path, steps="cycles", quiet=True)["cycles"]["peak_time"].to_numpy()
        for path in paths
    )
    matched = int(np.sum(np.abs(peaks[:, None] - wide).min(axis=1) <= 0.002))
    what = (
        "Cycles whose peak is within 2 ms in a simulated LFP and its 30 kHz copy with a 3 mV tone"
    )
    return share(what, matched, max(len(peaks), len(wide)), 0.95, 1)


def _large_file(folder: Path) -> Iterator[Measurement]:
    scenario = Scenario(epochs=(Epoch(duration_s=45),), track=None, probe=Probe(n_channels=64))
    path = simulate(scenario).write(folder / "large.nwb")
    with h5py.File(path, "r+") as file:
        file["general/extracellular_ephys/electrodes/rel_y"][:] = np.nan  # tetrodes
    _make_wide_band(path, repeats=60, copies=8)
    size = path.stat().st_size
    what = f"{size / 1e9:.1f} GB (simulated; 64 channels at 30 kHz for 45 min)"
    start = time.process_time()
    with open_recording(path):
        yield Measurement(f"Opening {what}", f"{time.process_time() - start:.1f} CPU-s")
    command = [sys.executable, "-m", "nwb_theta", "annotate", str(path), "--jobs", "2"]
    command += ["--steps", "cycles", "--set", f"sift.ensembles={_QUICK_SIFT}"]
    environment = os.environ | {"NWB_THETA_CACHE": str(folder / "cache")}
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    peak_gb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    cpu_s = usage.ru_utime + usage.ru_stime
    grown_mb = (path.stat().st_size - size) / 1e6
    yield Measurement(
        f"Peak memory of annotating its cycles in place, with {_QUICK_SIFT} ensemble members",
        f"{peak_gb:.2f} GB, in {cpu_s:.0f} CPU-s; {grown_mb:.1f} MB added",
        "< 2 GB",
        process.returncode == 0 and peak_gb < 2,
    )
