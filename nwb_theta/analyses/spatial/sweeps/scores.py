"""What each cell says about each single turn: the slope of its log likelihood, or its score."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from nwb_theta.analyses.spatial.sweeps.model import Reading
from nwb_theta.analyses.spatial.sweeps.turns import SHARES, SLICES
from nwb_theta.numerics.arrays import Floats

_AT_ONCE = 10_000  # turns × cells; more would leave the processor's cache


class Change(NamedTuple):
    """One way in which a turn can differ from the fit."""

    moves: bool
    """Whether it moves the encoded place. If not, it scales the rate."""
    shape: Floats
    """Its size in each slice."""


SHIFT = Change(True, np.ones(SLICES))
GAIN = Change(False, np.ones(SLICES))


def stretch(reading: Reading) -> Change:
    """A longer sweep, about the phase at which a shift and a stretch look least alike."""
    shares, weights = SHARES[reading.path.turns.spike_slice], reading.pulls**2 + 1e-12
    return Change(True, SHARES - np.average(shares, weights=weights))


@dataclass(frozen=True, eq=False)
class Scores:
    """The evidence on several changes. The first is the one of interest."""

    values: Floats
    """(change, turn, cell)."""
    responses: Floats
    """(change, turn, cell): how much the model expects each to rise per unit of the first."""
    pair_responses: Floats
    """(change², change²): how the products of different cells' scores, summed over all turns,
    rise with each covariance of the changes that the cells share."""


def score_turns(reading: Reading, changes: Sequence[Change]) -> Scores:
    turns, count = reading.path.turns, len(changes)
    values, responses = np.zeros((2, count, len(turns), turns.n_cells), np.float32)
    pair_responses = np.zeros((count**2, count**2))
    rate_of, slope_of = _readers(reading)
    scale = turn_gains(reading)
    mean_pull = reading.mean_pull.astype(np.float32)
    for first in range(0, len(turns), size := max(_AT_ONCE // turns.n_cells, 1)):
        rows, samples = slice(first, first + size), slice(first * SLICES, (first + size) * SLICES)
        rates, slopes = (
            (reader[samples] @ reading.maps).reshape(-1, SLICES, turns.n_cells)
            for reader in (rate_of, slope_of)
        )
        pulls = slopes / rates - mean_pull
        expected = rates * scale * turns.seconds[rows, :, None].astype(np.float32)
        expected *= turns.heard[rows, None]
        moments = (expected, once := expected * pulls, once * pulls)
        information = np.empty((count, count, *values[0, rows].shape), np.float32)
        for (i, one), (j, other) in combinations_with_replacement(enumerate(changes), 2):
            shape = (one.shape * other.shape).astype(np.float32)
            information[i, j] = information[j, i] = shape @ moments[one.moves + other.moves]
        for i, change in enumerate(changes):
            values[i, rows] = -change.shape.astype(np.float32) @ moments[change.moves]
        responses[:, rows] = information[0]
        together, apart = (x.reshape(count**2, -1) for x in (information.sum(axis=3), information))
        pair_responses += together @ together.T - apart @ apart.T
    for value, change in zip(values, changes, strict=True):
        terms = change.shape[turns.spike_slice] * (reading.pulls if change.moves else 1)
        np.add.at(value, (turns.spike_turn, turns.spike_cell), terms.astype(np.float32))
    regrouped = pair_responses.reshape((count,) * 4).transpose(0, 2, 1, 3)
    return Scores(values, responses, regrouped.reshape(count**2, -1))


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
