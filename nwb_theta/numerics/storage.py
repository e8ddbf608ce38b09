"""Long arrays that stay out of memory."""

import math
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from nwb_theta.errors import ThetaError

_IN_MEMORY_BYTES = 32 * 2**20


class Samples(Protocol):
    """An array with time first, of which only plain slices may be taken."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, samples: slice, /) -> NDArray[Any]: ...


@dataclass(frozen=True)
class Computed:
    """Samples that are worked out each time they are read."""

    shape: tuple[int, ...]
    compute: Callable[[slice], NDArray[Any]]

    def __getitem__(self, samples: slice) -> NDArray[Any]:
        return self.compute(slice(*samples.indices(self.shape[0])[:2]))


class DiskArray:
    """Samples in a file, a temporary one by default. A memory map would count as memory used."""

    def __init__(
        self, shape: tuple[int, ...], dtype: DTypeLike, file: IO[bytes] | None = None
    ) -> None:
        self.shape, self.dtype = shape, np.dtype(dtype)
        self._row_bytes = math.prod(shape[1:]) * self.dtype.itemsize
        with _needing_room():
            self._file = file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def __getitem__(self, samples: slice) -> NDArray[Any]:
        start, stop, _ = samples.indices(self.shape[0])
        values = np.zeros((max(stop - start, 0), *self.shape[1:]), self.dtype)
        left = values.reshape(-1).view(np.uint8)
        with self._lock:
            self._file.seek(start * self._row_bytes)
            while count := self._file.readinto(left):  # type: ignore[attr-defined]
                left = left[count:]
        return values

    def __setitem__(self, samples: slice, values: NDArray[Any]) -> None:
        start, _, _ = samples.indices(self.shape[0])
        left = np.ascontiguousarray(values, self.dtype).reshape(-1).view(np.uint8).data
        with self._lock, _needing_room():
            self._file.seek(start * self._row_bytes)
            while left:
                left = left[self._file.write(left) :]


@contextmanager
def _needing_room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ThetaError(
            f"The temporary folder cannot hold the long signals: {error.strerror}. Free some space "
            "in it, or name another in the environment variable TMPDIR."
        ) from error


def allocate(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> NDArray[Any] | DiskArray:
    """Zeros to be filled slice by slice: in memory if they are few, else on disk."""
    if math.prod(shape) * np.dtype(dtype).itemsize <= _IN_MEMORY_BYTES:
        return np.zeros(shape, dtype)
    return DiskArray(shape, dtype)
