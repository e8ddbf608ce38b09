"""What the first bytes of an HDF5 file say of other writers.

A writer in SWMR mode holds no lock. It marks the superblock instead, and one that dies leaves
the mark, and data beyond the end that the superblock gives. HDF5 ignores both when it is handed
a file object, and would write over those data.
"""

import os
from typing import BinaryIO, NamedTuple

from nwb_theta.errors import ThetaError, UnwritableError

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LENGTH = 96
_FIRST_MARKED_VERSION = 3  # earlier ones have the field too, but closed files may have it set
_WRITING = 0b101


class Superblock(NamedTuple):
    is_marked: bool
    """Whether a writer has the file open, or never closed it."""
    end: int
    """The size that the file has according to HDF5."""


def read_superblock(file: BinaryIO) -> Superblock | None:
    """Read the mark and the end from a file's superblock; None if the file is not HDF5."""
    offset = 0
    while True:
        file.seek(offset)
        if len(head := file.read(_LENGTH)) < _LENGTH:
            return None
        if head.startswith(_SIGNATURE):
            break
        offset = 2 * offset or 512  # a header of the user's, such as MATLAB's, may come first
    version = head[8]
    width, first = (head[13], 24 + 4 * version) if version < 2 else (head[9], 12)
    base, end = (int.from_bytes(head[first + i * width :][:width], "little") for i in (0, 2))
    is_marked = version >= _FIRST_MARKED_VERSION and bool(head[11] & _WRITING)
    return Superblock(is_marked, end - base + offset)


def require_closed(file: BinaryIO, holder: str) -> None:
    """Refuse a file that is half written."""
    if (superblock := read_superblock(file)) and superblock.is_marked:
        raise ThetaError(
            f"{holder} is being written by another program, or that program died. Let it finish. "
            f"If it died, mend a copy of the file with: h5clear -s --increment=0 {holder}"
        )


def bytes_past_end(file: BinaryIO) -> int:
    """Count the bytes that follow what HDF5 takes for the end of the file."""
    superblock = read_superblock(file)
    return os.fstat(file.fileno()).st_size - superblock.end if superblock else 0


def require_nothing_past_end(file: BinaryIO, holder: str) -> None:
    """Refuse a file whose last bytes would be overwritten."""
    if (extra := bytes_past_end(file)) > 0:
        raise UnwritableError(
            f"{holder} has {extra:,} bytes past its stored end, as when a program is writing it "
            "or died on it. Let that finish, or have HDF5 keep those bytes with "
            f"`h5clear --increment=0 {holder}`."
        )
