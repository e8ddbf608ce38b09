"""The whole pipeline."""

import shutil
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import nwb_theta
from benchmarks.measuring import Measurement
from benchmarks.speed import _sessions
from benchmarks.speed._usage import RELEASE, Usage, command, scratch

_MINUTES = 64


def measure() -> Iterator[Measurement]:
    took = min(command("--help").seconds for _ in range(3))
    yield Measurement("`nwb-theta --help`", f"{took:.2f} s", "< 0.5 s", took < 0.5)
    ours, theirs = hour_usage(), annotated(hour(), released=True)
    what = f"Every step on {_MINUTES} minutes, 16 channels and 100 units"
    yield against_release(what, ours, theirs, 0.5)
    yield Measurement("Its peak memory", f"{ours.memory_gb:.2f} GB", "≤ 1 GB", ours.memory_gb <= 1)
    yield silence(ours)


@cache
def hour() -> Path:
    return _sessions.write(Path(scratch().name, "hour.nwb"), _MINUTES)


@cache
def hour_usage() -> Usage:
    return annotated(hour())


def annotated(path: Path, released: bool = False) -> Usage:
    """With every step and no options, in a copy of the file."""
    _compile_kernels(released)
    with tempfile.TemporaryDirectory() as folder:
        return annotated_in_place(Path(shutil.copy(path, folder)), released)


def annotated_in_place(path: Path, released: bool = False) -> Usage:
    usage = command("annotate", path, released=released)
    steps = nwb_theta.read(path)["provenance"].query("kind == 'step' and value != 'done'")
    if len(steps):
        raise RuntimeError(f"The benchmark must run every step:\n{steps.to_string()}")
    return usage


def against_release(what: str, ours: Usage, theirs: Usage, most: float) -> Measurement:
    ratio = ours.seconds / theirs.seconds
    result = f"{ours}: {ratio:.2f} of the time of {RELEASE} ({theirs})"
    return Measurement(what, result, f"≤ {most:g}", ratio <= most)


def silence(usage: Usage) -> Measurement:
    took = usage.silent_s
    return Measurement("Its longest time without progress", f"{took:.1f} s", "≤ 10 s", took <= 10)


@cache
def _compile_kernels(released: bool) -> None:
    """Run the demo, so that no timed run waits for numba."""
    command("demo", Path(scratch().name, f"demo-{released}"), released=released)
