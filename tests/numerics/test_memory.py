"""Arrays that wait in a temporary file, and progress in long work."""

import errno
import sys
import tempfile
import time

import h5py
import numpy as np
import psutil
import pytest

from nwb_theta.numerics import parallel
from nwb_theta.numerics.memory import memory_mapped, release_memory


@pytest.fixture
def values():
    return np.random.default_rng(0).random((100_003, 100), np.float32)


@pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere the system decides when")
def test_a_memory_mapped_array_gives_its_memory_back_and_keeps_its_values(values):
    waiting = memory_mapped(values)
    waiting[7] = values[7] = 2
    assert np.array_equal(waiting, values)
    release_memory()
    idle = psutil.Process().memory_info().rss
    assert np.array_equal(waiting, values)
    assert psutil.Process().memory_info().rss - idle > 0.8 * values.nbytes


def test_a_memory_mapped_dataset_outlives_its_file(values, tmp_path):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        waiting = memory_mapped(file.create_dataset("values", data=values))
    (tmp_path / "data.h5").unlink()
    assert np.array_equal(waiting, values)


def test_with_a_full_disk_it_stays_in_memory(values, monkeypatch):
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    assert np.array_equal(memory_mapped(values), values)


def test_many_short_loops_show_progress_too(monkeypatch):
    now, shown = [time.monotonic() + 5], []
    monkeypatch.setattr(parallel, "_shown_at", now[0])
    monkeypatch.setattr(parallel.time, "monotonic", lambda: now[0])
    with parallel.working_with(1, lambda label, done, total: shown.append(done == total)):
        for _ in range(100):
            for _ in parallel.with_progress(range(2)):
                now[0] += 0.05
    assert 5 <= sum(shown) <= 10


@pytest.mark.parametrize(("seconds", "labels"), [(0, {"outer"}), (2, {"outer", "inner"})])
def test_a_loop_within_a_thread_shows_progress_only_if_it_is_long(monkeypatch, seconds, labels):
    now, shown = [time.monotonic()], set()
    monkeypatch.setattr(parallel, "_shown_at", now[0])
    monkeypatch.setattr(parallel.time, "monotonic", lambda: now[0])

    def work(_):
        for _ in parallel.with_progress(range(3), "inner"):
            now[0] += seconds

    with parallel.working_with(2, lambda label, done, total: shown.add(label)):
        list(parallel.thread_map(work, range(2), "outer"))
    assert shown == labels
