"""Many cut-and-swap surrogates for the price of a few.

The theta is divided into consecutive groups, and each group is summed as it is and under a few
random cuts. A surrogate takes one of these versions from every group. Under the null a group as it
is cannot be told from its cut versions, so the observed sums are one draw among the surrogates.
"""

from dataclasses import dataclass

import numpy as np

from nwb_theta.analyses.coupling.modulation import BinSums, bin_means
from nwb_theta.numerics.arrays import Floats

_VERSIONS = 200  # of all groups together
_GROUP_S = 10.0  # far longer than two theta rhythms stay in step by chance
_GROUPS = (4, 20)


def group_count(duration_s: float) -> int:
    """Choose into how many groups this much theta is divided, for surrogates and for errors."""
    return int(np.clip(duration_s // _GROUP_S, *_GROUPS))


class Groups:
    """Deals samples that come piece by piece into consecutive groups of equal size."""

    def __init__(self, duration_s: float, rate_hz: float) -> None:
        self.count = group_count(duration_s)
        self._starts = np.arange(self.count) * round(duration_s * rate_hz / self.count)

    def next(self, size: int) -> list[slice]:
        """Divide the next `size` samples among the groups. Most groups' slices are empty."""
        edges = [*np.clip(self._starts, 0, size).tolist(), size]
        self._starts = self._starts - size
        return list(map(slice, edges, edges[1:]))


@dataclass(frozen=True, eq=False)
class Versions:
    """The sums behind one map. Each group's first version is the data as they are."""

    sums: Floats
    """(group, version, phase, column, bin)."""
    counts: Floats
    """(group, phase, 1, bin). A cut moves the phases, so all versions have the same."""

    @property
    def shares(self) -> Floats:
        """What each version adds to the mean in each bin."""
        return bin_means(self.sums, self.counts.sum(axis=0))

    @property
    def observed(self) -> Floats:
        """The mean as (phase, column, bin)."""
        return bin_means(self.sums[:, 0].sum(axis=0), self.counts.sum(axis=0))

    @property
    def by_group(self) -> Floats:
        """The mean as (group, phase, column, bin)."""
        return bin_means(self.sums[:, 0], self.counts)

    @property
    def sizes(self) -> Floats:
        """The samples in each group."""
        return self.counts.sum(axis=-1).max(axis=(1, 2))


def recombined(shares: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Draw surrogates from (group, version, ...) shares, each summing one version per group."""
    groups, versions = shares.shape[:2]
    mixing = np.eye(versions, dtype=np.float32)[rng.integers(versions, size=(count, groups))]
    sums = mixing.reshape(count, -1) @ shares.reshape(groups * versions, -1)
    return sums.reshape(count, *shares.shape[2:])


class SwappedSums:
    """Gathers values by the bins of several phases, piece by piece, in every version."""

    def __init__(
        self, shape: tuple[int, int, int], groups: Groups, rng: np.random.Generator
    ) -> None:
        """Start empty sums of the `shape` (phases, bins, columns)."""
        phases, bins, columns = shape
        self._groups, self._versions, self._rng = groups, _VERSIONS // groups.count, rng
        self._sums = [BinSums(phases, self._versions, bins, columns) for _ in range(groups.count)]

    def add(self, phases: Floats, values: Floats) -> None:
        """Add (time, column) values to the bins of (time, phase) phases, in every version."""
        for sums, part in zip(self._sums, self._groups.next(len(phases)), strict=True):
            if size := part.stop - part.start:
                cuts = np.r_[0, self._rng.integers(size, size=self._versions - 1)]
                sums.add(phases[part], values[part], cuts)

    def versions(self, phases: slice = slice(None), columns: slice = slice(None)) -> Versions:
        sums = np.stack([each.sums[phases, ..., columns] for each in self._sums])
        counts = np.stack([each.counts[phases, :1] for each in self._sums]).astype(np.float32)
        return Versions(np.ascontiguousarray(sums.transpose(0, 2, 1, 4, 3)), counts)
