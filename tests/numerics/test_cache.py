import errno
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from nwb_theta.numerics.cache import cached
from nwb_theta.numerics.signal import Signal

ENTRY_BYTES = 8008


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NWB_THETA_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def computes(recipe="a", first=0, rate_hz=100, max_bytes=1e6):
    """Whether the cache had to compute. Either way, the result must be right."""
    values = np.arange(first, first + 1000, dtype=np.float32)
    expected, calls = np.c_[values, values / 7], []

    def compute():
        calls.append(recipe)
        return Signal.regular(expected, rate_hz)

    result = cached(Signal.regular(values, rate_hz), recipe, compute, max_bytes)
    np.testing.assert_array_equal(result.values[:], expected)
    return bool(calls)


def test_only_the_same_work_is_reused():
    assert computes()
    assert not computes()
    assert computes(recipe="b")
    assert computes(first=1)
    assert computes(rate_hz=200)


@pytest.mark.parametrize(
    "damage",
    [lambda x: b"", lambda x: x[:5000], lambda x: x + b"0", lambda x: x[:9] + b"?" + x[10:]],
)
def test_a_damaged_entry_is_replaced(folder, damage):
    computes()
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert computes()
    assert not computes()


def test_the_oldest_entries_make_room_and_other_files_stay(folder):
    computes("old")
    (folder / "notes.txt").write_text("the user's own")
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    assert all(computes(recipe, max_bytes=2 * ENTRY_BYTES) for recipe in "bc")
    assert len(list(folder.iterdir())) == 3
    assert [computes(recipe) for recipe in ("b", "c", "old")] == [False, False, True]
    assert (folder / "notes.txt").exists()


@pytest.mark.parametrize("max_bytes", [0, ENTRY_BYTES - 1])
def test_nothing_is_written_when_it_is_off_or_too_small(folder, max_bytes):
    assert computes(max_bytes=max_bytes)
    assert not folder.exists()


def test_a_folder_that_cannot_be_made_is_harmless(folder):
    folder.write_text("a file in its place")
    assert computes()
    assert computes()


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_failed_write_leaves_nothing(folder, monkeypatch, code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(Path, "replace", fail)
    assert computes()
    assert not list(folder.iterdir())


def test_runs_can_share_it_while_they_evict_each_other(folder):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda i: computes(first=i % 3, max_bytes=2 * ENTRY_BYTES), range(60)))
    assert {path.stat().st_size for path in folder.iterdir()} == {ENTRY_BYTES}
