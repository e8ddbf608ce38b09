"""Every step on 10 GB of wide-band data."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np
import psutil

import nwb_theta
from benchmarks.measuring import Measurement
from nwb_theta.pipeline.demo import SCENARIO
from nwb_theta.simulate import Probe, simulate

_CHANNELS = 64
_EPOCH_MINUTES = (10, 12.5, 12.5, 10)
_REPEATS = 24  # from 1250 Hz to 30 kHz
_BLOCK = 2**14


@dataclass
class _Usage:
    """Of one command, as seen ten times a second."""

    seconds: float = 0.0
    cpu_s: float = 0.0
    memory_gb: float = 0.0
    temporary_gb: float = 0.0


def measure() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        path = _write(Path(folder) / "wide.nwb")
        size = path.stat().st_size
        what = f"{size / 1e9:.1f} GB ({_CHANNELS} channels at 30 kHz, {sum(_EPOCH_MINUTES):g} min)"
        usage = _command("inspect", str(path))
        yield Measurement(f"`inspect` on {what}", f"{usage.seconds:.1f} s, {usage.cpu_s:.1f} CPU-s")
        usage = _command("annotate", str(path), "--jobs", "2", "--set", "sift.cache_gb=0")
        steps = nwb_theta.read(path)["provenance"].query("kind == 'step'")["value"]
        yield Measurement(
            f"`annotate` in place, {sum(steps == 'done')} of {len(steps)} steps: peak memory",
            f"{usage.memory_gb:.2f} GB, in {usage.seconds:.0f} s and {usage.cpu_s:.0f} CPU-s",
            "< 2 GB",
            usage.memory_gb < 2 and all(steps == "done"),
        )
        grown_mb = (path.stat().st_size - size) / 1e6
        result = f"{usage.temporary_gb:.2f} GB; {grown_mb:.0f} MB"
        yield Measurement("Its temporary files at their largest, and the file's growth", result)


def _write(path: Path) -> Path:
    """The demo's session, stretched, with each sample of its LFP held for 24."""
    epochs = tuple(
        replace(epoch, duration_s=60 * minutes)
        for epoch, minutes in zip(SCENARIO.epochs, _EPOCH_MINUTES, strict=True)
    )
    probe = Probe(n_channels=_CHANNELS, spacing_um=20)
    simulate(replace(SCENARIO, epochs=epochs, probe=probe)).write(path)
    with h5py.File(path, "r+") as file:
        series = file["processing/ecephys/LFP/LFP"]
        lfp = series.pop("data")
        wide = series.create_dataset("data", (len(lfp) * _REPEATS, _CHANNELS), lfp.dtype)
        wide.attrs.update(lfp.attrs)
        for start in range(0, len(lfp), _BLOCK):
            held = np.repeat(lfp[start : start + _BLOCK], _REPEATS, axis=0)
            wide[start * _REPEATS : start * _REPEATS + len(held)] = held
        series["starting_time"].attrs["rate"] *= _REPEATS
    return path


def _command(*arguments: str) -> _Usage:
    usage, start = _Usage(), time.perf_counter()
    command = [sys.executable, "-m", "nwb_theta", *arguments]
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error, OSError):  # it may end, or close a file, meanwhile
                usage.cpu_s = sum(process.cpu_times()[:2])
                usage.memory_gb = max(usage.memory_gb, process.memory_info().rss / 1e9)
                usage.temporary_gb = max(usage.temporary_gb, _unnamed_bytes(process.pid) / 1e9)
            time.sleep(0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return replace(usage, seconds=time.perf_counter() - start)


def _unnamed_bytes(pid: int) -> int:
    """Temporary files have no name, so they are found among the open ones. Linux only."""
    files = [link.stat() for link in Path(f"/proc/{pid}/fd").iterdir()]
    return sum(512 * file.st_blocks for file in files if not file.st_nlink)
