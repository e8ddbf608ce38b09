"""Ten hours, 384 channels and 1,000 units."""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Measurement
from benchmarks.speed import _sessions
from benchmarks.speed.pipeline import (
    against_release,
    annotated,
    annotated_in_place,
    hour,
    hour_usage,
    silence,
)

_MOST_GB = 2


def measure() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        path = _sessions.write(Path(folder, "units.nwb"), 8, units=1000)
        ours, theirs = annotated(path), annotated(path, released=True)
        yield against_release("1,000 units, 8 minutes", ours, theirs, 0.25)
        yield silence(ours)

        probe = {"n_channels": 384, "spacing_um": 10, "top_um": -1500}
        path = _sessions.write(Path(folder, "probe.nwb"), 8, **probe)
        _sessions.hold_samples(path, 2)
        _sessions.repeat(path, 8)
        yield from _against_the_hour("384 channels at 2,500 Hz, 8 minutes repeated to 64", path, 3)

        path = Path(shutil.copy(hour(), folder))
        _sessions.repeat(path, 10)
        yield from _against_the_hour("The 64 minutes of `pipeline`, repeated ten times", path, 11)


def _against_the_hour(what: str, path: Path, most: float) -> Iterator[Measurement]:
    base, usage = hour_usage(), annotated_in_place(path)
    ratio = usage.seconds / base.seconds
    yield Measurement(
        what,
        f"{usage}: {ratio:.1f}× the time of `pipeline`, {usage.temporary_gb:.1f} GB in TMPDIR",
        f"≤ {most}×, ≤ {_MOST_GB} GB",
        ratio <= most and usage.memory_gb <= _MOST_GB,
    )
    yield silence(usage)
