"""Opening a file under the same kind of lock that HDF5 takes, so that each respects the other."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from nwb_theta.errors import ThetaError, warn

_INSTEAD = "Use --output OUT.nwb to write the results elsewhere."
_written: ContextVar[tuple[BinaryIO, ...]] = ContextVar("written", default=())
"""The files that this run holds for writing. It may read them: earlier results, for instance."""

if sys.platform == "win32":
    import msvcrt

    def _lock(file: BinaryIO, exclusive: bool) -> None:
        # Locks here are exclusive and bar reading, so writers lock one byte beyond any data.
        if exclusive:
            file.seek(2**43)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(file: BinaryIO, exclusive: bool) -> None:
        fcntl.flock(file, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)


@contextmanager
def locked(path: Path, *, writing: bool) -> Iterator[BinaryIO]:
    """The unbuffered file, with no other writer; and when `writing`, with no reader either."""
    with _open(path, writing) as file:
        is_ours = not writing and any(is_at(held, path) for held in _written.get())
        if not is_ours and not _try_lock(file, path, exclusive=writing):
            if writing and _try_lock(file, path, exclusive=False):
                raise ThetaError(
                    f"{path.name} is open in another program, such as a notebook or a viewer. "
                    "Close it there (io.close(), or restart the kernel) and try again."
                )
            raise ThetaError(
                f"{path.name} is being written by another nwb-theta run, or is open for writing "
                "in another program, such as a notebook. Try again when that has finished."
            )
        if not is_at(file, path):
            raise ThetaError(f"{path.name} was just replaced by another program. Try again.")
        token = _written.set((*_written.get(), file) if writing else _written.get())
        try:
            yield file
        finally:
            _written.reset(token)


def is_at(file: BinaryIO, path: Path) -> bool:
    """Whether the open file still goes by this name."""
    return path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat())


def _open(path: Path, writing: bool) -> BinaryIO:
    try:
        if path.exists() and not path.is_file():
            raise ThetaError(f"{path} is not a file. Give the path of an NWB file.")
        # The administrator could write all the same, but the owner has said not to.
        if writing and not path.stat().st_mode & 0o222:
            raise ThetaError(f"{path.name} is read-only. {_INSTEAD}")
        return path.open("r+b", buffering=0) if writing else path.open("rb", buffering=0)
    except FileNotFoundError:
        raise ThetaError(f"There is no file {path}. Check the path.") from None
    except OSError as error:
        action, remedy = ("written", _INSTEAD) if writing else ("read", "Check its permissions.")
        raise ThetaError(f"{path.name} cannot be {action}: {error.strerror}. {remedy}") from None


def _try_lock(file: BinaryIO, path: Path, exclusive: bool) -> bool:
    try:
        _lock(file, exclusive)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return False
        if exclusive:
            warn(f"The file system of {path.name} has no locks. Keep other programs off the file.")
    return True
