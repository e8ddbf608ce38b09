"""Channels that are costly to work out, computed block by block and kept for the next pass."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence

import numpy as np

from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.grid import Block, Grid
from nwb_theta.numerics.storage import allocate

Compute = Callable[[Block, list[int]], Floats]
"""(block, rising channels) -> (channel, time)."""


class BlockCache:
    """Blocks are fixed, so a sample's value does not depend on how it was asked for.

    The least recently used blocks make room when the temporary file is full.
    """

    def __init__(
        self,
        grid: Grid,
        channel_count: int,
        compute: Compute,
        block_samples: int = 2**15,
        capacity_bytes: int = 2**31,
    ) -> None:
        self._size, self._channel_count, self._compute = grid.size, channel_count, compute
        self._blocks = grid.blocks(block_samples)
        self._starts = np.array([block.start for block in self._blocks])
        self._width = max(map(len, self._blocks), default=1)
        self._capacity = max(
            min(capacity_bytes // (4 * self._width), len(self._blocks) * channel_count), 1
        )
        self._store = allocate((self._capacity * self._width,))
        self._places: OrderedDict[tuple[int, int], int] = OrderedDict()
        self._store_lock = threading.Lock()
        self._block_locks = [threading.Lock() for _ in self._blocks]

    def read(self, samples: slice, channels: Sequence[int]) -> Floats:
        """(time, channel)."""
        start, stop, _ = samples.indices(self._size)
        wanted = np.arange(self._channel_count)[list(channels)].tolist()
        result = np.empty((max(stop - start, 0), len(wanted)), np.float32)
        if not result.size:
            return result
        first, last = np.searchsorted(self._starts, [start, stop - 1], side="right") - 1
        for index in range(first, last + 1):
            block = self._blocks[index]
            low, high = max(start, block.start), min(stop, block.stop)
            part = slice(low - block.start, high - block.start)
            result[low - start : high - start] = self._rows(index, part, wanted).T
        return result

    def read_block(self, block: Block, channels: list[int]) -> Floats:
        """As a `Compute`, for another cache to build on."""
        return self.read(block.samples, channels).T

    def _rows(self, index: int, part: slice, channels: list[int]) -> Floats:
        with self._block_locks[index]:
            rows = {channel: self._recall((index, channel), part) for channel in channels}
            found = {channel: row for channel, row in rows.items() if row is not None}
            if lacking := sorted(rows.keys() - found.keys()):
                computed = self._compute(self._blocks[index], lacking)
                for channel, row in zip(lacking, computed, strict=True):
                    self._keep((index, channel), row)
                    found[channel] = row[part]
        return np.stack([found[channel] for channel in channels])

    def _recall(self, key: tuple[int, int], part: slice) -> Floats | None:
        with self._store_lock:
            if (place := self._places.get(key)) is None:
                return None
            self._places.move_to_end(key)
            return self._store[place + part.start : place + part.stop].copy()

    def _keep(self, key: tuple[int, int], row: Floats) -> None:
        with self._store_lock:
            full = len(self._places) == self._capacity
            place = self._places.popitem(last=False)[1] if full else len(self._places) * self._width
            self._store[place : place + len(row)] = row
            self._places[key] = place
