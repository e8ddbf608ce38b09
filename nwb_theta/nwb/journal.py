"""Changing part of a file, all or nothing.

The pages to be overwritten are first saved in a journal beside the file. While it exists, a change
that is not complete can be undone.
"""

import hashlib
import os
import shutil
import struct
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from nwb_theta.errors import ThetaError, warn
from nwb_theta.numerics.parallel import with_progress, working_with
from nwb_theta.nwb.locking import locked

PAGE = 4096
_BLOCK = 2**20
_WITNESSES = 32
_MAGIC = b"nwb-theta journal 1\n"
_HEADER = struct.Struct("<QQQ")  # the old size, the new size, the number of pages
_RECORD = struct.Struct("<QI")  # a page's offset and length; its old and new bytes follow
_DIGEST_BYTES = hashlib.sha256().digest_size


@dataclass(frozen=True)
class Change:
    """What a file is to become."""

    old_size: int
    new_size: int
    offsets: Sequence[int]
    """Of the pages that may differ."""
    read: Callable[[int, int], bytes]
    """(offset, length) -> the new bytes."""


def journal_of(path: Path) -> Path:
    real = path.resolve()
    return real.with_name(f"{real.name}.theta-journal")


def commit(file: BinaryIO, path: Path, change: Change) -> None:
    """Apply the change to the locked file. On any failure, undo it."""
    journal = journal_of(path)
    with journal.open("x+b", buffering=0) as log:
        try:
            with suppress(OSError):  # it holds pages of the file, for the same readers
                shutil.copymode(path, journal)
            for part in _sealed(_journal_parts(file, change)):
                write_at(log, log.tell(), part)
            sync(log)
            sync_folder(journal.parent)
        except BaseException:
            log.close()
            journal.unlink()
            raise
    try:
        # Whatever can run out of space comes first, while the old content is still whole.
        append(file, change)
        for offset, old, new in _pages(journal):
            if new != old:
                write_at(file, offset, new)
        sync(file)
        if change.new_size >= change.old_size:
            journal.unlink()
    except BaseException as error:
        try:
            _roll_back(file, journal)
        except OSError:
            raise ThetaError(
                f"Writing {path.name} failed ({error}) and could not be undone yet. Keep "
                f"{journal.name} beside it, and run nwb-theta inspect on it once the disk works."
            ) from error
        raise
    with suppress(OSError):  # the change is complete, and the next command would settle the rest
        if change.new_size < change.old_size:
            _finish(file, journal)
        sync_folder(journal.parent)


def _finish(file: BinaryIO, journal: Path) -> None:
    """Give back the space that a complete change freed.

    The journal goes last: without it, bytes past the end of a file count as someone else's.
    """
    sync(file)
    with journal.open("rb") as log:
        file.truncate(_header(log)[1])
    sync(file)
    journal.unlink()


def append(file: BinaryIO, change: Change) -> None:
    """Write the bytes beyond the old end."""
    for offset in with_progress(range(change.old_size, change.new_size, _BLOCK)):
        write_at(file, offset, change.read(offset, min(_BLOCK, change.new_size - offset)))
    sync(file)


def recover(source: object) -> None:
    """Settle a write that was cut short, if the source is a file and there was one."""
    if not isinstance(source, str | os.PathLike):
        return
    path = Path(source)
    if os.path.isfile(path) and os.path.exists(journal_of(path)):  # noqa: PTH110, PTH113 (never raise)
        try:
            with locked(path, writing=True) as file:
                settle(file, path)
        except ThetaError as error:
            raise ThetaError(f"{path.name} has an unfinished write to settle. {error}") from None


def settle(file: BinaryIO, path: Path) -> None:
    """With the lock held: keep a write that was complete, and undo any other."""
    journal = journal_of(path)
    try:
        if not journal.exists():
            return
        # The file is not touched until its journal is sealed.
        if not _is_sealed(journal):
            journal.unlink()
            return
        if _is_complete(file, journal):
            _finish(file, journal)
            return
        _roll_back(file, journal)
    except OSError as error:
        raise ThetaError(
            f"An interrupted write to {path.name} cannot be undone: {error.strerror}. Keep "
            f"{journal.name} beside it, make both writable, and try again."
        ) from None
    warn(f"An interrupted write to {path.name} was undone.")


def _journal_parts(file: BinaryIO, change: Change) -> Iterator[bytes]:
    def versions(offset: int) -> tuple[bytes, bytes]:
        old = read_at(file, offset, min(PAGE, change.old_size - offset))
        return old, change.read(offset, len(old))

    # Unchanged pages from all over the file show later that it is still the same file.
    pages = range(0, change.old_size, PAGE)
    witnesses = {*pages[:: max(len(pages) // _WITNESSES, 1)], *pages[-1:]}
    touched = (
        x for x in with_progress(change.offsets) if x < min(change.old_size, change.new_size)
    )
    # In falling order, so that the superblock, which gives the file's size, is written last.
    offsets = sorted(witnesses | {x for x in touched if len(set(versions(x))) > 1}, reverse=True)
    yield _MAGIC + _HEADER.pack(change.old_size, change.new_size, len(offsets))
    for offset in with_progress(offsets):
        old, new = versions(offset)
        yield _RECORD.pack(offset, len(old)) + old + new


def _sealed(parts: Iterator[bytes]) -> Iterator[bytes]:
    """The parts in large pieces, followed by their digest."""
    digest, piece = hashlib.sha256(), bytearray()
    for part in parts:
        digest.update(part)
        piece += part
        if len(piece) >= _BLOCK:
            yield bytes(piece)
            piece.clear()
    yield bytes(piece) + digest.digest()


def _is_sealed(journal: Path) -> bool:
    size, digest = journal.stat().st_size - _DIGEST_BYTES, hashlib.sha256()
    with journal.open("rb") as log:
        start = log.read(len(_MAGIC))
        if start.strip(b"\0") and not _MAGIC.startswith(start):
            raise ThetaError(f"{journal} is not from this version of nwb-theta. Upgrade nwb-theta.")
        log.seek(0)
        for offset in range(0, size, _BLOCK):
            digest.update(log.read(min(_BLOCK, size - offset)))
        return log.read() == digest.digest()


def _header(log: BinaryIO) -> tuple[int, int, int]:
    return _HEADER.unpack(read_at(log, len(_MAGIC), _HEADER.size))


def _pages(journal: Path) -> Iterator[tuple[int, bytes, bytes]]:
    with journal.open("rb") as log:
        for _ in with_progress(range(_header(log)[2])):
            offset, length = _RECORD.unpack(log.read(_RECORD.size))
            yield offset, log.read(length), log.read(length)


def _is_complete(file: BinaryIO, journal: Path) -> bool:
    """Whether every page is new. Refuses a file that the journal does not describe."""
    with journal.open("rb") as log:
        old_size, new_size, _ = _header(log)
    size, largest = os.fstat(file.fileno()).st_size, max(old_size, new_size)
    matches, complete = old_size <= size <= largest or size == new_size, size in (largest, new_size)
    for offset, old, new in _pages(journal) if matches else ():
        now = read_at(file, offset, len(old))
        old, new = old[: len(now)], new[: len(now)]
        complete &= now == new
        found, before, after = (np.frombuffer(page, np.uint8) for page in (now, old, new))
        matches &= bool(((found == before) | (found == after)).all())  # a page can be torn
    if not matches or (size < old_size and not complete):
        raise ThetaError(
            f"{journal.name} is left from an interrupted write, but its file has been changed or "
            "replaced since, so nothing was undone. If the file opens, delete the journal."
        )
    return complete


def _roll_back(file: BinaryIO, journal: Path) -> None:
    if not journal.exists():
        return
    with working_with(1, on_progress=None):  # showing progress may be what failed
        for offset, old, _ in _pages(journal):
            if read_at(file, offset, len(old)) != old:
                write_at(file, offset, old)
    sync(file)
    with journal.open("rb") as log:
        file.truncate(_header(log)[0])
    sync(file)
    journal.unlink()


def read_at(file: BinaryIO, offset: int, length: int) -> bytes:
    file.seek(offset)
    data = b""
    while len(data) < length and (more := file.read(length - len(data))):
        data += more
    return data


def write_at(file: BinaryIO, offset: int, data: bytes) -> None:
    file.seek(offset)
    left = memoryview(data)
    while left:
        left = left[file.write(left) :]


def sync(file: BinaryIO) -> None:
    os.fsync(file.fileno())
    if sys.platform == "darwin":  # its fsync stops at the drive's cache
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(file, fcntl.F_FULLFSYNC)


def sync_folder(folder: Path) -> None:
    """Make new and deleted names last, where the system has a way to."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
