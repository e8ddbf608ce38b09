"""The whole pipeline."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import psutil

from benchmarks.measuring import Measurement, seconds
from nwb_theta.pipeline.demo import SCENARIO
from nwb_theta.pipeline.observer import Observer
from nwb_theta.pipeline.options import Options
from nwb_theta.pipeline.run import run
from nwb_theta.simulate import PlaceCells, Probe, simulate

_JOBS = 2


@dataclass
class Cost:
    seconds: float = 0.0
    peak_gb: float = 0.0


class _Meter(Observer):
    """Each step's wall time, and the highest resident memory of the process during it."""

    def __init__(self) -> None:
        self.costs = {"reading": Cost()}
        self._current, self._since = self.costs["reading"], time.perf_counter()
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        process = psutil.Process()
        while True:
            self._current.peak_gb = max(self._current.peak_gb, process.memory_info().rss / 1e9)
            time.sleep(0.01)

    def started(self, step: str) -> None:
        self._current.seconds = time.perf_counter() - self._since
        self._current, self._since = self.costs.setdefault(step, Cost()), time.perf_counter()

    def finished(self, step: str, summary: str) -> None:
        self._current.seconds = time.perf_counter() - self._since

    def skipped(self, step: str, reason: str) -> None:
        raise RuntimeError(f"The benchmark must run every step, but {step} was skipped: {reason}")


def _write(path: Path, minutes: float) -> None:
    """The demo's session, stretched, with 32 channels and 100 units."""
    shares = (0.125, 0.375, 0.375, 0.125)
    epochs = tuple(
        replace(epoch, duration_s=60 * minutes * share)
        for epoch, share in zip(SCENARIO.epochs, shares, strict=True)
    )
    probe = Probe(n_channels=32, spacing_um=40, desynchronised_s=((15 * minutes, 25 * minutes),))
    cells = replace(SCENARIO.place_cells or PlaceCells(), count=86)
    simulate(replace(SCENARIO, epochs=epochs, probe=probe, place_cells=cells)).write(path)


def _annotate(path: Path) -> dict[str, Cost]:
    meter = _Meter()
    run(path, Options(jobs=_JOBS, parameters={"sift.cache_gb": 0}), meter)
    return meter.costs


def _in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def costs(minutes: float) -> tuple[dict[str, Cost], Cost, float]:
    """Of each step, of the whole, and the megabytes that the file grows by."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "session.nwb"
        _in_new_process(_write, path, minutes)
        size = path.stat().st_size
        steps = _in_new_process(_annotate, path)
        whole = Cost(sum(c.seconds for c in steps.values()), max(c.peak_gb for c in steps.values()))
        return steps, whole, (path.stat().st_size - size) / 1e6


def _command(*arguments: str, **environment: str) -> None:
    command = [sys.executable, "-m", "nwb_theta", *arguments]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)


def _demo_seconds(compiled: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        caches = {"NWB_THETA_CACHE": folder, "NUMBA_CACHE_DIR": compiled}
        return seconds(lambda: _command("demo", folder, **caches))


def measure() -> Iterator[Measurement]:
    took = seconds(lambda: _command("--help"), repeats=3)
    yield Measurement("`nwb-theta --help`", f"{took:.2f} s", "< 0.5 s", took < 0.5)
    with tempfile.TemporaryDirectory() as compiled:
        first, later = _demo_seconds(compiled), _demo_seconds(compiled)
    result = f"{later:.0f} s; {first:.0f} s the first time, which compiles"
    yield Measurement("`nwb-theta demo`", result, "about 60 s", later < 70)
    _, tenth, _ = costs(6)
    steps, hour, megabytes = costs(60)
    yield Measurement(
        f"A simulated hour (45 minutes on the track), 32 channels, 100 units, {_JOBS} cores",
        f"{hour.seconds:.0f} s, {hour.peak_gb:.2f} GB; the file grows by {megabytes:.0f} MB",
        "about 240 s, < 2 GB",
        hour.seconds < 260 and hour.peak_gb < 2,
    )
    for step, cost in steps.items():
        yield Measurement(f"- {step}", f"{cost.seconds:.1f} s, {cost.peak_gb:.2f} GB")
    ratio = hour.seconds / tenth.seconds
    result = f"{ratio:.1f}× the time, {hour.peak_gb - tenth.peak_gb:.2f} GB more"
    yield Measurement("That hour against 6 minutes", result, "≤ 12×", ratio <= 12)
