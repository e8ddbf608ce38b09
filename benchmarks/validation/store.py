"""Safe writing, and reading the results in other tools.

NWB_THETA_OLD_PYTHONS lists the interpreters of environments with an old pynwb, separated as in
PATH, to be tried on the recordings that they wrote. pynwb 2.2 needs hdmf 3.4 and numpy 1.23, and
pynwb 2.8 needs hdmf 3.
"""

import itertools
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import psutil

import nwb_theta
from benchmarks.measuring import Measurement, has_recordings, real_copy, share
from nwb_theta.nwb import journal
from nwb_theta.nwb.loading import module_names
from nwb_theta.pipeline.demo import SCENARIO
from nwb_theta.simulate import Epoch, Scenario, simulate
from scenarios import made_up as fixtures
from scenarios.made_up import fingerprint, made_up, new_faults, store
from scenarios.unwritten import as_results

QUICK: dict[str, Any] = {"parameters": {"sift.ensembles": 16}, "quiet": True}
COMMAND = [sys.executable, "-m", "nwb_theta", "annotate", "--set", "sift.ensembles=16"]
WRITERS = {"hc2_ca1.nwb": "2.2", "frank_wtrack_lfp.nwb": "2.8", "tort_ca1.nwb": "4.2"}
OLD = ("2.2", "2.8")
IN_OLD_PYNWB = """
import sys, pynwb
if pynwb.__version__.startswith(sys.argv[2] + "."):
    with pynwb.NWBHDF5IO(sys.argv[1], "r", load_namespaces=True) as io:
        nwbfile = io.read()
        items = [x for m in nwbfile.processing.values() for x in m.data_interfaces.values()]
        tables = [x for x in items if hasattr(x, "colnames") and not x.name.startswith("source_")]
        print(len([x.to_dataframe(index=True) for x in tables]))
"""


def measure() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield from _killed(folder)
        yield from _overwritten(folder)
        yield from _two_at_once(folder)
        yield from _huge(folder)
        yield from _whole_pipeline(folder)
    for recording, writer in WRITERS.items() if has_recordings() else ():
        yield from _real(recording, writer)


def _none(what: str, found: Any) -> Measurement:
    return Measurement(what, "; ".join(sorted(found))[:300] or "none", "none", not found)


def _short_session(path: Path) -> Path:
    return simulate(Scenario(epochs=(Epoch(duration_s=60),))).write(path)


def _write_until_killed(path: Path, step: int, stored: Any) -> None:
    steps = itertools.count(1)

    def fatal(operation: Any) -> Any:
        def perform(*arguments: Any) -> None:
            operation(*arguments)
            if next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)

        return perform

    journal.write_at, journal.sync = fatal(journal.write_at), fatal(journal.sync)
    store(path, stored, fixtures.small_recording(), overwrite=True)


def _killed(folder: Path) -> Iterator[Measurement]:
    recording, path = fixtures.small_recording(), folder / "killed.nwb"
    original = fixtures.save(fixtures.small_nwbfile(), folder / "original.nwb")
    for seed, action in enumerate(["a first write", "an overwrite"]):
        stored, whole = made_up(recording, fixtures.FEW, seed=seed), []
        expected = as_results(stored, recording).series("gapped").values
        for step in itertools.count(1):
            shutil.copyfile(original, path)
            fork = multiprocessing.get_context("fork").Process
            (process := fork(target=_write_until_killed, args=(path, step, stored))).start()
            process.join()
            if process.exitcode != -signal.SIGKILL:
                break
            with warnings.catch_warnings(action="ignore", category=nwb_theta.ThetaWarning):
                names = module_names(path)
            whole.append(
                path.read_bytes() == original.read_bytes()
                or (bool(names) and (nwb_theta.read(path).series("gapped")[1] == expected).all())
            )
        what = f"SIGKILL after each disk operation of {action}: next open finds the old or the new"
        yield share(what, sum(whole), len(whole), low=1)
        shutil.copyfile(path, original)


def _overwritten(folder: Path) -> Iterator[Measurement]:
    recording = fixtures.small_recording()
    path = fixtures.save(fixtures.small_nwbfile(), folder / "overwritten.nwb")
    empty, sizes = path.stat().st_size, []
    for seed in range(11):
        stored = made_up(recording, [*fixtures.FEW, "sequences"], 2000, 200_000, seed)
        store(path, stored, recording, overwrite=True)
        sizes.append(path.stat().st_size - empty)
    growth = sizes[-1] / sizes[0] - 1
    what = "Change in the space taken after ten overwrites, each with other made-up values"
    yield Measurement(what, f"{growth:+.2%} of {sizes[0] / 1e6:.1f} MB", "< 1%", growth < 0.01)
    nwb_theta.remove(path)
    yield Measurement("Space still taken after remove", f"{path.stat().st_size - empty:,} bytes")


def _two_at_once(folder: Path) -> Iterator[Measurement]:
    path = _short_session(folder / "contested.nwb").resolve()
    command = [*COMMAND, str(path), "--steps", "tsc", "--name"]
    with psutil.Popen([*command, "first"], stdout=subprocess.DEVNULL) as first:
        # Held still once its reader has the file open too, so that the runs surely overlap.
        while first.poll() is None and sum(x.path == str(path) for x in first.open_files()) < 2:
            time.sleep(0.01)
        first.suspend()
        second = subprocess.run([*command, "second"], capture_output=True, text=True)
        first.resume()
    codes = [first.returncode, second.returncode]
    clean = "another" in second.stderr and "Traceback" not in second.stderr
    what = "Exit codes of a command, and of a second one started on its file meanwhile"
    met = codes == [0, 1] and clean and module_names(path) == ["first"]
    yield Measurement(what, str(codes), "[0, 1], no traceback", met)


def _huge(folder: Path) -> Iterator[Measurement]:
    path = _short_session(folder / "huge.nwb")
    with h5py.File(path, "r+") as file:
        video = file["analysis"].create_dataset("video", (12 * 10**9,), np.uint8, fill_time="never")
        video[-1] = 1
    blocks, memory, written = path.stat().st_blocks, 0, 0
    with psutil.Popen([*COMMAND, str(path), "--steps", "tsc"], stdout=subprocess.DEVNULL) as run:
        while run.status() != psutil.STATUS_ZOMBIE:
            memory = max(memory, run.memory_info().rss)
            written = run.io_counters().write_chars
            time.sleep(0.02)
    gained = (path.stat().st_blocks - blocks) * 512
    yield Measurement(
        "A sparse 12 GB file with a minute of LFP: peak memory, all bytes written, disk gained",
        f"{memory / 1e9:.2f} GB, {written / 1e6:.1f} MB, {gained / 1e6:.1f} MB",
        "< 2 GB, no copy",
        memory < 2e9 and written < 1e8 and "tsc" in nwb_theta.read(path),
    )


def _whole_pipeline(folder: Path) -> Iterator[Measurement]:
    source = simulate(SCENARIO).write(folder / "simulated.nwb")
    results = nwb_theta.annotate(source, output=folder / "results.nwb", **QUICK)
    what = f"Every step on the demo's simulation, with --output ({len(results)} tables)"
    yield _none(f"{what}: validation errors, DANDI blockers", new_faults(None, results.path))
    yield _none(f"{what}: interval tables that pynapple alters", _altered_by_pynapple(results))


def _altered_by_pynapple(results: nwb_theta.Results) -> list[str]:
    import pynapple as nap

    data = nap.load_file(str(results.path))
    timed = {name: table for name, table in results.items() if "start_time" in table}
    with warnings.catch_warnings(action="ignore"):  # of cycles that touch
        shapes = {name: (len(data[name]), len(data[name].metadata_columns) + 2) for name in timed}
    data.close()
    return [name for name, table in timed.items() if shapes[name] != table.shape]


def _real(name: str, writer: str) -> Iterator[Measurement]:
    from spikeinterface.extractors import read_nwb_recording

    with real_copy(name) as original, real_copy(name) as path:
        results = nwb_theta.annotate(path, steps="tsc", **QUICK)
        faults = {f"pynapple alters {table}" for table in _altered_by_pynapple(results)}
        tables, what = len(results), f"{name} (pynwb {writer}), annotated"
        if writer in OLD:
            recording = fixtures.recording_in(path)
            tables += len(store(path, made_up(recording), recording, name="made_up"))
            what += " and given every table with made-up values"
        faults |= new_faults(original, path)
        changed = fingerprint(original).items() - fingerprint(path).items()
        faults |= {f"{place} changed" for place, _ in changed}
        if not np.array_equal(*(read_nwb_recording(x).get_traces() for x in (original, path))):
            faults.add("spikeinterface reads other samples")
        yield _none(
            f"{what}: new validation errors, DANDI blockers, changed objects, or changes in "
            "pynapple and spikeinterface",
            faults,
        )
        if writer in OLD:
            yield _in_old_pynwb(path, writer, tables)


def _in_old_pynwb(path: Path, version: str, tables: int) -> Measurement:
    what = f"{path.name}: tables that pynwb {version} reads without this package"
    for python in filter(None, os.environ.get("NWB_THETA_OLD_PYTHONS", "").split(os.pathsep)):
        command = [python, "-I", "-c", IN_OLD_PYNWB, str(path), version]
        run = subprocess.run(command, stdout=subprocess.PIPE, text=True)
        if run.stdout or run.returncode:
            count = int(run.stdout or 0)
            return Measurement(what, f"{count} of {tables}", "all", count == tables)
    return Measurement(what, "not run: NWB_THETA_OLD_PYTHONS has no such environment")
