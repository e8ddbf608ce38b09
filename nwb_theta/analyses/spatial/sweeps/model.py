"""The model: a cell's rate is its map, read some way ahead of the animal, times its theta gain.

    rate = map(place + heading × ahead[slice]) × gain[slice]

Each cell has its own gain, which drops out once its spike count in each slice is given. What is
left says where the animal was when the cell fired at each phase.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwb_theta.analyses.spatial.sweeps.lattices import Lattice, Stencil
from nwb_theta.analyses.spatial.sweeps.turns import FOLDS, SHARES, SLICES, Turns
from nwb_theta.numerics.arrays import Floats

_FLOOR = 0.05  # of a cell's mean rate, so that a stray spike cannot outweigh a field
_PRIOR = 0.002  # of the usual occupancy of a node
_PROBE_CM = 5.0
_LEAST_SENSITIVITY = 0.05  # of what the model predicts


@dataclass(frozen=True, eq=False)
class Path:
    """What some turns would encode, if their code ran a given distance ahead in each slice."""

    turns: Turns
    lattice: Lattice
    ahead_cm: Floats
    """(slice,) or (turn, slice)."""
    sideways: bool = False
    """Whether slopes are taken to the left, in place of along the heading."""

    @cached_property
    def stencil(self) -> Stencil:
        """(corner, turn, slice). Its nodes are rows of the maps of each turn's fold."""
        heading = self.turns.heading[:, None]
        points = self.turns.places + heading * self.ahead_cm
        found = self.lattice.stencil(points, 1j * heading if self.sideways else heading)
        nodes = found.nodes + self.lattice.size * self.turns.folds[:, None]
        return Stencil(nodes.astype(np.int32), *(x.astype(np.float32) for x in found[1:]))

    def at_spikes(self, part: NDArray[Any]) -> NDArray[Any]:
        """A part of the stencil as (corner, spike). It is too large to keep."""
        return part.reshape(len(part), -1).take(self.turns.spike_place, 1)

    @cached_property
    def occupancy(self) -> Floats:
        """(weights or slopes, slice, row of the maps), in s."""
        rows = FOLDS * self.lattice.size
        index = (self.stencil.nodes + rows * np.arange(SLICES)).ravel()
        sums = [
            np.bincount(index, (part * self.turns.seconds).ravel(), SLICES * rows)
            for part in self.stencil[1:]
        ]
        return np.array(sums, np.float32).reshape(2, SLICES, rows)

    def maps(self, smoothing_cm: float) -> Floats:
        """(fold × node, cell) in Hz. Each fold's maps are made from all the other folds."""
        turns, shape = self.turns, (FOLDS, self.lattice.size, -1)
        nodes, weights = map(self.at_spikes, self.stencil[:2])
        index = (nodes * turns.n_cells + turns.spike_cell).ravel()
        size = FOLDS * self.lattice.size * turns.n_cells
        counts = np.bincount(index, weights.ravel(), size).reshape(shape)
        gain = turns.counts.sum(axis=1) / turns.seconds.sum(axis=0)
        seconds = (gain / gain.mean() @ self.occupancy[0]).reshape(shape)
        mean_hz = ((turns.counts.sum(axis=0) + 1) / seconds.sum()).astype(np.float32)
        prior_s = float(_PRIOR * np.sum(seconds.sum(axis=0) ** 2) / seconds.sum())
        counts, seconds = ((x.sum(axis=0) - x).astype(np.float32) for x in (counts, seconds))

        def smooth(values: Floats) -> Floats:
            return self.lattice.smooth(values, smoothing_cm)

        spikes = smooth(counts) + prior_s * mean_hz
        rates = spikes / (smooth(seconds) + prior_s) + _FLOOR * mean_hz
        # A second round, on what the first left over, takes out most of the kernel's blur.
        rates *= spikes / (smooth(seconds * rates) + prior_s * mean_hz)
        return (rates + _FLOOR * mean_hz).reshape(-1, turns.n_cells)


@dataclass(frozen=True, eq=False)
class Reading:
    """A path, set against the spikes with given maps."""

    path: Path
    maps: Floats

    @cached_property
    def exposure(self) -> Floats:
        """(slice, cell): the spikes expected at a gain of 1."""
        return self.path.occupancy[0] @ self.maps

    @cached_property
    def mean_pull(self) -> Floats:
        """(slice, cell): the slope of the log rate that the model expects at a spike, per cm."""
        return self.path.occupancy[1] @ self.maps / self.exposure

    @cached_property
    def _at_spikes(self) -> tuple[Floats, Floats]:
        nodes, weights, slopes = map(self.path.at_spikes, self.path.stencil)
        corners = self.maps.take(nodes * self.maps.shape[1] + self.path.turns.spike_cell)
        return np.sum(weights * corners, axis=0), np.sum(slopes * corners, axis=0)

    @property
    def log_likelihood(self) -> float:
        expected = np.sum(self.path.turns.counts * np.log(self.exposure))
        return float(np.log(self._at_spikes[0]).sum(dtype=float) - expected)

    @cached_property
    def pulls(self) -> Floats:
        """Per spike: the gain in log likelihood for each cm that the code lay further ahead."""
        turns, (rates, slopes) = self.path.turns, self._at_spikes
        return slopes / rates - self.mean_pull[turns.spike_slice, turns.spike_cell]

    @cached_property
    def sensitivity(self) -> Floats:
        """By slice: how fast the total pull falls per cm that the path moves ahead.

        It is measured, since noise in the maps inflates what the model would predict.
        """
        behind, ahead = (
            replace(self, path=replace(self.path, ahead_cm=self.path.ahead_cm + shift)).pulls
            for shift in (-_PROBE_CM, _PROBE_CM)
        )
        measured, modelled = (
            np.bincount(self.path.turns.spike_slice, each, SLICES)
            for each in ((behind - ahead) / (2 * _PROBE_CM), self.pulls**2)
        )
        return np.maximum(measured, _LEAST_SENSITIVITY * modelled)

    @property
    def length_pulls(self) -> Floats:
        """Per spike: the same for each cm that the sweep were longer.

        Phase counts from the cell's own mean, so a map that is merely misplaced pulls neither way.
        """
        turns = self.path.turns
        usual = SHARES @ turns.counts / np.maximum(turns.counts.sum(axis=0), 1)
        return self.pulls * (SHARES[turns.spike_slice] - usual[turns.spike_cell])
