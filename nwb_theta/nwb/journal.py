"""Changing part of a file, all or nothing.

The pages to be overwritten are first saved in a journal beside the file. While it exists, a change
that is not complete can be undone. Until the change is over, the file ends in a note that names
the journal, so that a copy of the file, or the file under another name, is known to need it.
"""

import hashlib
import json
import os
import shutil
import struct
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from nwb_theta.errors import ThetaError, warn
from nwb_theta.interrupts import signals_held
from nwb_theta.numerics.parallel import with_progress, working_with
from nwb_theta.nwb.locking import locked
from nwb_theta.nwb.superblock import bytes_past_end

PAGE = 4096
_BLOCK = 2**20
_WITNESSES = 32
_SUFFIX = ".theta-journal"
_MAGIC = b"nwb-theta journal 2\n"
_EARLIER_MAGIC = b"nwb-theta journal 1\n"  # the same, but its file has no note
_NOTE_MAGIC = b"nwb-theta write in progress\n"
_NOTE_BYTES = 2 * PAGE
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


class _Note(NamedTuple):
    """What a file that is being changed says of its journal."""

    journal: str
    seal: str
    inode: int


def journal_of(path: Path) -> Path:
    real = path.resolve()
    return real.with_name(f"{real.name}{_SUFFIX}")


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
        note = _Note(str(journal), _seal(journal), os.fstat(file.fileno()).st_ino)
        words = _NOTE_MAGIC + json.dumps(note).encode()
        write_at(
            file, max(change.old_size, change.new_size), words.ljust(_NOTE_BYTES)[:_NOTE_BYTES]
        )
        append(file, change)
        for offset, old, new in _pages(journal):
            if new != old:
                write_at(file, offset, new)
        sync(file)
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
        _finish(file, journal)
        sync_folder(journal.parent)


def _finish(file: BinaryIO, journal: Path) -> None:
    """Cut off the note, and the space that a complete change freed.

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
    if isinstance(source, str | os.PathLike) and _was_interrupted(path := Path(source)):
        try:
            with locked(path, writing=True) as file:
                settle(file, path)
        except ThetaError as error:
            raise ThetaError(f"{path.name} has an unfinished write to settle. {error}") from None


def _was_interrupted(path: Path) -> bool:
    with suppress(OSError, ValueError):  # whatever reads the file will say what is wrong with it
        if path.is_file():
            with path.open("rb") as file:
                return _note_in(file) is not None or journal_of(path).exists()
    return False


def settle(file: BinaryIO, path: Path) -> None:
    """Keep a write that was complete, and undo any other. The lock must be held."""
    journal = journal_of(path)
    try:
        with signals_held():
            if journal.exists() and not _is_sealed(journal):
                journal.unlink()  # the file is not touched until its journal is sealed
            if not journal.exists():
                if not (note := _note_in(file)):
                    return
                _fetch(note, file, journal)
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


def _note_in(file: BinaryIO) -> _Note | None:
    if bytes_past_end(file) >= _NOTE_BYTES:
        last = read_at(file, os.fstat(file.fileno()).st_size - _NOTE_BYTES, _NOTE_BYTES)
        with suppress(ValueError):  # a note is whole before any page is replaced
            if last.startswith(_NOTE_MAGIC):
                return _Note(*json.loads(last.removeprefix(_NOTE_MAGIC)))
    return None


def _fetch(note: _Note, file: BinaryIO, journal: Path) -> None:
    """Find the journal of a file that was renamed, linked or copied, and give it this name."""
    places = [Path(note.journal), *journal.parent.glob(f"*{_SUFFIX}")]
    found = next((x for x in places if _seal(x) == note.seal and _is_sealed(x)), None)
    if found is None:
        raise ThetaError(
            f"{journal.stem} is half written: it was moved or copied during a write, or after one "
            f"was killed. To undo that write, put its journal, which was {note.journal}, in the "
            "same folder, and try again. If the journal is gone, copy the original file again."
        )
    shutil.copy(found, journal)
    with journal.open("r+b") as log:
        sync(log)
    sync_folder(journal.parent)
    if os.fstat(file.fileno()).st_ino == note.inode:  # else the original needs it too
        with suppress(OSError):
            found.unlink()


def _seal(journal: Path) -> str:
    """Read the digest that ends a journal; nothing if there is no such file."""
    with suppress(OSError), journal.open("rb") as log:
        log.seek(-_DIGEST_BYTES, os.SEEK_END)
        return log.read().hex()
    return ""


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
    """Yield the parts in large pieces, followed by their digest."""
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
        if start.strip(b"\0") and not _MAGIC.startswith(start) and start != _EARLIER_MAGIC:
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
    """Test whether every page is new, and refuse a file that the journal does not describe."""
    with journal.open("rb") as log:
        old_size, new_size, _ = _header(log)
    size, largest = os.fstat(file.fileno()).st_size, max(old_size, new_size)
    matches = old_size <= size <= largest + _NOTE_BYTES or size == new_size
    matches &= read_at(file, largest, len(_NOTE_MAGIC)).strip(b"\0") in _NOTE_MAGIC  # if torn too
    complete = size in (new_size, largest, largest + _NOTE_BYTES)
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
