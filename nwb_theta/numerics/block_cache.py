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
        slots = max(min(capacity_bytes // (4 * self._width), len(self._blocks) * channel_count), 1)
        self._store = allocate((slots * self._width,))
        self._free = list(reversed(range(0, slots * self._width, self._width)))
        self._places: OrderedDict[tuple[int, int], int] = OrderedDict()
        self._store_lock = threading.Lock()
        self._block_locks = [threading.Lock() for _ in self._blocks]

    def read(self, samples: slice, channels: Sequence[int]) -> Floats:
        """Read samples as (time, channel), computing only the blocks that are not cached."""
        start, stop, _ = samples.indices(self._size)
        wanted = np.arange(self._channel_count)[list(channels)].tolist()
        result = np.empty((len(wanted), max(stop - start, 0)), np.float32)
        if not result.size:
            return result.T
        first, last = np.searchsorted(self._starts, [start, stop - 1], side="right") - 1
        for index in range(first, last + 1):
            block = self._blocks[index]
            low, high = max(start, block.start), min(stop, block.stop)
            part = slice(low - block.start, high - block.start)
            self._fill(result[:, low - start : high - start], index, part, wanted)
        return result.T

    def read_block(self, block: Block, channels: list[int]) -> Floats:
        """Read one block as (channel, time), so that another cache can build on this one."""
        return self.read(block.samples, channels).T

    def _fill(self, rows: Floats, index: int, part: slice, channels: list[int]) -> None:
        with self._block_locks[index]:
            pairs = zip(channels, rows, strict=True)
            lacking = [(at, row) for at, row in pairs if not self._recall((index, at), part, row)]
            if needed := sorted({channel for channel, _ in lacking}):
                computed = dict(
                    zip(needed, self._compute(self._blocks[index], needed), strict=True)
                )
                for channel, values in computed.items():
                    self._keep((index, channel), values)
                for channel, row in lacking:
                    row[:] = computed[channel][part]

    def _recall(self, key: tuple[int, int], part: slice, row: Floats) -> bool:
        """Copy part of a cached block into `row`, and return whether the block was cached."""
        with self._store_lock:
            if (place := self._places.get(key)) is None:
                return False
            self._places.move_to_end(key)
            row[:] = self._store[place + part.start : place + part.stop]
            return True

    def _keep(self, key: tuple[int, int], row: Floats) -> None:
        with self._store_lock:
            if not self._free:
                self._free.append(self._places.popitem(last=False)[1])
            self._store[self._free[-1] : self._free[-1] + len(row)] = row
            self._places[key] = self._free.pop()  # only now, since the disk may be full
