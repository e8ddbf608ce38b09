"""The geometry of a track: straight, circular and maze are all graphs of directed edges."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from nwb_theta.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Layout:
    """Edges laid out in order along one axis, the linear position, in cm.

    Neighbours on that axis need not be neighbours in a maze, so never subtract two positions:
    use `distance` or `displacement`.
    """

    starts: Floats
    lengths: Floats
    nodes: Ints
    """(edge, 2): the node that each edge leaves, and the node that it reaches."""

    @classmethod
    def line(cls, length_cm: float, start_cm: float = 0.0, circular: bool = False) -> "Layout":
        nodes = np.array([[0, 0 if circular else 1]])
        return cls(np.array([start_cm], float), np.array([length_cm], float), nodes)

    @property
    def length_cm(self) -> float:
        return float(self.lengths.sum())

    @property
    def maze(self) -> bool:
        return len(self.starts) > 1

    @property
    def forks(self) -> bool:
        """Whether three or more edges meet anywhere."""
        return bool(np.bincount(self.nodes.ravel()).max() > 2)

    @property
    def circular(self) -> bool:
        return not self.maze and bool(self.nodes[0, 0] == self.nodes[0, 1])

    @cached_property
    def follows(self) -> Bools:
        """(edge, edge): whether the second starts where the first ends."""
        return self.nodes[:, 1, None] == self.nodes[:, 0]

    @cached_property
    def _between_nodes(self) -> Floats:
        size = self.nodes.max() + 1
        apart = np.where(np.eye(size, dtype=bool), 0.0, np.inf)
        for (first, second), length in zip(self.nodes, self.lengths, strict=True):
            apart[first, second] = apart[second, first] = min(apart[first, second], length)
        for via in range(size):
            apart = np.minimum(apart, apart[:, via, None] + apart[via])
        return apart

    def edge_of(self, positions: ArrayLike) -> Ints:
        return np.maximum(np.searchsorted(self.starts, np.asarray(positions), "right") - 1, 0)

    def displacement(self, origins: ArrayLike, targets: ArrayLike) -> Floats:
        """Measure the shortest way along the track, negative if it sets out against the origin's
        edge."""
        origins, targets = np.asarray(origins, float), np.asarray(targets, float)
        if self.circular:
            return (targets - origins + self.length_cm / 2) % self.length_cm - self.length_cm / 2
        if not self.maze:
            return targets - origins
        here, there = self.edge_of(origins), self.edge_of(targets)
        into_here, into_there = origins - self.starts[here], targets - self.starts[there]

        def from_node(node: Ints) -> Floats:
            by_start = self._between_nodes[node, self.nodes[there, 0]] + into_there
            by_end = self._between_nodes[node, self.nodes[there, 1]] - into_there
            return np.minimum(by_start, by_end + self.lengths[there])

        back = into_here + from_node(self.nodes[here, 0])
        on = self.lengths[here] - into_here + from_node(self.nodes[here, 1])
        by_nodes, direct = np.where(on <= back, on, -back), targets - origins
        return np.where((here == there) & (np.abs(direct) <= np.abs(by_nodes)), direct, by_nodes)

    def distance(self, first: ArrayLike, second: ArrayLike) -> Floats:
        return np.abs(self.displacement(first, second))

    def bins(self, bin_cm: float) -> "Bins":
        """Cut each edge into equal bins, as near to `bin_cm` as its length allows."""
        counts = np.maximum(np.rint(self.lengths / bin_cm), 1).astype(np.int64)
        edge = np.repeat(np.arange(len(counts)), counts)
        widths = (self.lengths / counts)[edge]
        within = np.concatenate([np.arange(count) for count in counts])
        return Bins(self, self.starts[edge] + (within + 0.5) * widths, widths, edge)


@dataclass(frozen=True, eq=False)
class Bins:
    """Stretches of a track, by rising linear position. None spans two edges."""

    layout: Layout
    centres: Floats
    widths: Floats
    edge: Ints

    def __len__(self) -> int:
        return len(self.centres)

    def index(self, positions: ArrayLike) -> Ints:
        """Find the bin of each position; -1 for NaN."""
        positions = np.asarray(positions, float)
        index = np.searchsorted(self.centres[1:] - self.widths[1:] / 2, positions, "right")
        return np.where(np.isnan(positions), -1, index)

    @cached_property
    def distances(self) -> Floats:
        """(bin, bin), along the track."""
        return self.layout.distance(self.centres[:, None], self.centres)

    @cached_property
    def follows(self) -> Bools:
        """(bin, bin): whether the second comes next after the first, in direction +1."""
        follows = np.eye(len(self), k=1, dtype=bool) & (self.edge[:, None] == self.edge)
        firsts = np.flatnonzero(np.diff(self.edge, prepend=-1))
        lasts = np.r_[firsts[1:], len(self)] - 1
        follows[np.ix_(lasts, firsts)] |= self.layout.follows
        return follows
