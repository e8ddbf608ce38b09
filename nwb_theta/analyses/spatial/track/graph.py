"""A maze as straight edges between nodes in the plane."""

from dataclasses import dataclass

import numpy as np

from nwb_theta.analyses.spatial.track.layout import Layout
from nwb_theta.numerics.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Graph:
    nodes_cm: Floats
    """(node, 2), in the coordinates of the tracking."""
    edges: Ints
    """(edge, 2): from which node to which."""

    @property
    def lengths(self) -> Floats:
        return np.hypot(*self._steps.T)

    @property
    def headings(self) -> Floats:
        """(edge, 2): unit vectors."""
        return self._steps / np.maximum(self.lengths, 1e-9)[:, None]

    @property
    def _steps(self) -> Floats:
        return self.nodes_cm[self.edges[:, 1]] - self.nodes_cm[self.edges[:, 0]]

    @property
    def degrees(self) -> Ints:
        return np.bincount(self.edges.ravel(), minlength=len(self.nodes_cm))

    @property
    def layout(self) -> Layout:
        return Layout(np.cumsum(self.lengths) - self.lengths, self.lengths, self.edges)

    def nearest(self, xy: Floats) -> tuple[Ints, Floats, Floats]:
        """Find each point's nearest edge, how far along its line it lies, and how far from the
        edge."""
        edge, along, offset = np.zeros(len(xy), int), np.zeros(len(xy)), np.full(len(xy), np.inf)
        starts = self.nodes_cm[self.edges[:, 0]]
        for number, (start, way, length) in enumerate(
            zip(starts, self.headings, self.lengths, strict=True)
        ):
            ahead = (xy - start) @ way
            apart = np.hypot(*(xy - start - np.outer(np.clip(ahead, 0, length), way)).T)
            nearer = apart < offset
            edge[nearer], along[nearer], offset[nearer] = number, ahead[nearer], apart[nearer]
        return edge, along, offset

    @property
    def kind(self) -> str:
        """W, T, Y, L, plus, figure-8, loop, or other."""
        degrees = self.degrees
        ends, forks, corners = (int(np.sum(x)) for x in (degrees == 1, degrees > 2, degrees == 2))
        loops = len(self.edges) - len(self.nodes_cm) + 1
        if loops:
            return "other" if ends else {1: "loop", 2: "figure-8"}.get(loops, "other")
        if (ends, forks) == (3, 1):
            to_ends = degrees[self.edges] == 1
            outwards = (self.headings * np.where(to_ends[:, 1:], 1, -1))[to_ends.any(axis=1)]
            cosines = outwards @ outwards.T
            if cosines.min() > 0.7:
                return "W"
            return "other" if corners else "T" if cosines.min() < -0.9 else "Y"
        return {(2, 0, 1): "L", (4, 1, 0): "plus"}.get((ends, forks, corners), "other")
