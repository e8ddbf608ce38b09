"""What each cell says about each single turn: the slope of its log likelihood, or its score."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from nwb_theta.analyses.spatial.sweeps.model import Reading
from nwb_theta.analyses.spatial.sweeps.turns import SLICES
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.parallel import blocks

_AT_ONCE = 10_000  # turns × cells; more would leave the processor's cache


class Scores(NamedTuple):
    """Of how far a turn's sweep travels. Both arrays are (turn, cell)."""

    values: Floats
    """Per cm."""
    information: Floats
    """How much the model expects a value to rise for each cm more than the fit's, per cm²."""


def score_turns(reading: Reading, stretch: Floats) -> Scores:
    """`stretch` is how far the code moves in each slice, for each cm of length."""
    turns, stretch = reading.path.turns, stretch.astype(np.float32)
    values, information = (np.zeros((len(turns), turns.n_cells), np.float32) for _ in range(2))
    for rows, counts, pulls in _expectations(reading):
        values[rows] = -stretch @ (expected := counts * pulls)
        information[rows] = stretch**2 @ (expected * pulls)
    observed = stretch[turns.spike_slice] * reading.pulls.astype(np.float32)
    np.add.at(values, (turns.spike_turn, turns.spike_cell), observed)
    return Scores(values, information)


def agreement_from_firing(reading: Reading, stretch: Floats, members: csr_array) -> Floats:
    """By turn: the part of the products of different witnesses' scores that is due to firing alone.

    Where the fields around the animal lie mostly on one side, more spikes early or late in a turn
    raise or lower all scores at once. `members` is (cell, witness).
    """
    turns, stretch = reading.path.turns, stretch.astype(np.float32)[:, None]
    found = np.zeros(len(turns))

    def paired(values: Floats) -> Floats:
        """(turn, slice, slice), summed over pairs of different witnesses."""
        own = (values.reshape(-1, turns.n_cells) @ members).reshape(len(values), SLICES, -1)
        total = own.sum(axis=2, keepdims=True)
        return total * total.mT - own @ own.mT

    for rows, counts, pulls in _expectations(reading):
        spikes = slice(*np.searchsorted(turns.spike_turn, [rows.start, rows.stop]))
        where = turns.spike_turn[spikes] - rows.start, turns.spike_slice[spikes]
        surplus = -counts
        np.add.at(surplus, (*where, turns.spike_cell[spikes]), 1)
        pairs = paired(counts)
        per_pair = paired(stretch * counts * pulls) / np.where(pairs > 0, pairs, np.inf)
        found[rows] = np.sum(per_pair * paired(surplus), axis=(1, 2))
    return found


def _expectations(reading: Reading) -> Iterator[tuple[slice, Floats, Floats]]:
    """Some turns at a time, as (turn, slice, cell): the spikes expected, and the pull of one."""
    turns, mean_pull = reading.path.turns, reading.mean_pull.astype(np.float32)
    readers, gains = _readers(reading), turn_gains(reading)
    for rows in blocks(len(turns), max(_AT_ONCE // turns.n_cells, 1)):
        samples = slice(rows.start * SLICES, rows.stop * SLICES)
        rates, slopes = (
            (reader[samples] @ reading.maps).reshape(-1, SLICES, turns.n_cells)
            for reader in readers
        )
        seconds = turns.seconds[rows, :, None].astype(np.float32) * turns.heard[rows, None]
        yield rows, rates * gains * seconds, slopes / rates - mean_pull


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
    return [csr_array((part.ravel(), *layout), shape) for part in parts]
