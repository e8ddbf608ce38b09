"""A bounded disk cache of float32 signals. Whatever goes wrong with it, they are just recomputed.

An entry is the raw rows, then their width and checksum. It appears by an atomic rename and is never
changed, so runs can share the folder without locks.
"""

import hashlib
import os
import struct
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import platformdirs

from nwb_theta.numerics.grid import Grid
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.numerics.signal import BLOCK_SAMPLES, Signal
from nwb_theta.numerics.storage import DiskArray

_FOOTER = struct.Struct("<II")
_SUFFIX = ".nwb-theta-signal"  # the folder may be the user's own: only such files are ever deleted


def cache_folder() -> Path:
    return Path(os.environ.get("NWB_THETA_CACHE") or platformdirs.user_cache_dir("nwb-theta"))


def content_key(signal: Signal, recipe: str) -> str:
    """Hash the samples, their rate and gaps, and the recipe that is to be applied to them."""
    digest = hashlib.sha256(repr((recipe, signal.rate_hz, signal.grid.lengths.tolist())).encode())
    for block in with_progress(signal.grid.blocks(BLOCK_SAMPLES)):
        digest.update(signal.values[block.samples].tobytes())
    return digest.hexdigest()


def cached(source: Signal, recipe: str, compute: Callable[[], Signal], max_bytes: float) -> Signal:
    """Load a (time, column) signal on the source's grid from the cache, or compute and save it."""
    if not max_bytes:
        return compute()
    path = cache_folder() / (content_key(source, recipe) + _SUFFIX)
    with suppress(OSError, ValueError):
        return _load(path, source.grid)
    result = compute()
    with suppress(OSError):
        _save(path, result, max_bytes)
    return result


def _size(shape: tuple[int, ...]) -> int:
    return 4 * shape[0] * shape[1] + _FOOTER.size


def _load(path: Path, grid: Grid) -> Signal:
    width = path.stat().st_size // (4 * grid.size)
    file = path.open("rb")  # kept open, so that another run may evict the entry meanwhile
    values = DiskArray((grid.size, width), np.float32, file)
    checksum = 0
    for block in with_progress(grid.blocks(BLOCK_SAMPLES)):
        checksum = zlib.crc32(values[block.samples].tobytes(), checksum)
    if file.read(_FOOTER.size + 1) != _FOOTER.pack(width, checksum):
        raise ValueError("The entry is damaged.")
    with suppress(OSError):
        os.utime(path)
    return Signal(values, grid)


def _save(path: Path, signal: Signal, max_bytes: float) -> None:
    room = max_bytes - _size(signal.values.shape)
    if room < 0:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    _evict(path.parent, room)
    handle, partial = tempfile.mkstemp(_SUFFIX, "partial-", path.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            checksum = 0
            for block in with_progress(signal.grid.blocks(BLOCK_SAMPLES)):
                data = signal.values[block.samples].tobytes()
                checksum = zlib.crc32(data, checksum)
                file.write(data)
            file.write(_FOOTER.pack(signal.values.shape[1], checksum))
        Path(partial).replace(path)
    finally:
        Path(partial).unlink(missing_ok=True)


def _evict(folder: Path, room: float) -> None:
    """Keep the most recently used entries that fit. Those of killed runs age out like any other."""
    entries = []
    for path in folder.glob(f"*{_SUFFIX}"):
        with suppress(OSError):
            status = path.stat()
            entries.append((status.st_mtime_ns, status.st_size, path))
    for _, size, path in sorted(entries, reverse=True):
        room -= size
        if room < 0:
            with suppress(OSError):
                path.unlink()
