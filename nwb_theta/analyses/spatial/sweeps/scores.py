"""What each cell says about each single turn: the slope of its log likelihood, or its score."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from nwb_theta.analyses.spatial.sweeps.model import Reading
from nwb_theta.analyses.spatial.sweeps.turns import SHARES, SLICES
from nwb_theta.numerics.arrays import Floats

_AT_ONCE = 10_000  # turns × cells; more would leave the processor's cache


class Scores(NamedTuple):
    """Of how far a turn's sweep travels. Both arrays are (turn, cell)."""

    values: Floats
    """Per cm."""
    information: Floats
    """How much the model expects a value to rise for each cm more than the fit's, per cm²."""


def score_turns(reading: Reading) -> Scores:
    """The sweep is stretched about the phase at which that looks least like a shift.

    Over a recording these scores are then blind to a shift, to a change of rate, and to a deeper
    or shallower rhythm of firing, any of which may come with gamma.
    """
    turns = reading.path.turns
    pivot = np.average(SHARES[turns.spike_slice], weights=reading.pulls**2 + 1e-12)
    stretch, mean_pull = (x.astype(np.float32) for x in (SHARES - pivot, reading.mean_pull))
    values, information = np.zeros((2, len(turns), turns.n_cells))
    readers, gains = _readers(reading), turn_gains(reading)
    for first in range(0, len(turns), size := max(_AT_ONCE // turns.n_cells, 1)):
        rows, samples = slice(first, first + size), slice(first * SLICES, (first + size) * SLICES)
        rates, slopes = (
            (reader[samples] @ reading.maps).reshape(-1, SLICES, turns.n_cells)
            for reader in readers
        )
        pulls = slopes / rates - mean_pull
        expected = rates * gains * turns.seconds[rows, :, None].astype(np.float32) * pulls
        values[rows] = -stretch @ expected * turns.heard[rows]
        information[rows] = stretch**2 @ (expected * pulls) * turns.heard[rows]
    observed = stretch[turns.spike_slice] * reading.pulls
    np.add.at(values, (turns.spike_turn, turns.spike_cell), observed)
    return Scores(values, information)


def turn_gains(reading: Reading) -> Floats:
    """(slice, cell): what turns a map's rate into the cell's, while the cell is being recorded."""
    turns = reading.path.turns
    heard = np.maximum(turns.heard.mean(axis=0), 1e-6)
    return (turns.counts / reading.exposure / heard).astype(np.float32)


def _readers(reading: Reading) -> list[csr_array]:
    """Matrices that take the maps to their values and to their slopes, by turn and slice."""
    nodes, *parts = (x.reshape(len(x), -1).T for x in reading.path.stencil)
    layout = nodes.ravel(), np.arange(0, nodes.size + 1, nodes.shape[1])
    shape = len(nodes), len(reading.maps)
    return [csr_array((part.astype(np.float32).ravel(), *layout), shape) for part in parts]
