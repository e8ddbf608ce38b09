"""Every step on 10 GB of wide-band data."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Measurement
from benchmarks.speed import _sessions
from benchmarks.speed._usage import command
from benchmarks.speed.pipeline import annotated_in_place, silence

_CHANNELS, _MINUTES = 64, 45
_REPEATS = 24  # from 1250 Hz to 30 kHz


def measure() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        path = _sessions.write(
            Path(folder, "wide.nwb"), _MINUTES, n_channels=_CHANNELS, spacing_um=20
        )
        _sessions.hold_samples(path, _REPEATS)
        size = path.stat().st_size
        what = f"{size / 1e9:.1f} GB ({_CHANNELS} channels at 30 kHz, {_MINUTES} min)"
        command("inspect", path)  # compiles
        ours, theirs = (command("inspect", path, released=x).seconds for x in (False, True))
        result = f"{ours:.1f} s (0.1.0: {theirs:.1f} s)"
        yield Measurement(f"`inspect` on {what}", result, "≤ 5 s", ours <= 5)
        usage = annotated_in_place(path)
        yield Measurement("`annotate` in place", str(usage), "< 2 GB", usage.memory_gb < 2)
        yield silence(usage)
        grown_mb = (path.stat().st_size - size) / 1e6
        result = f"{usage.temporary_gb:.2f} GB; {grown_mb:.0f} MB"
        yield Measurement("Its temporary files at their largest, and the file's growth", result)
