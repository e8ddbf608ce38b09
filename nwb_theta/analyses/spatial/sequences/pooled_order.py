"""Whether cells fire in the order of their fields within theta cycles, over a whole recording.

Every pair of spikes from two cells in one cycle counts, so a few sparse cells are enough. Running
alone makes the cell with the further field fire later. It does so from one cycle to the next as
well, where a sweep does not, and that measures how much to take off.
"""

import numpy as np

from nwb_theta.analyses.spatial.contrasts.controls import Controls
from nwb_theta.analyses.spatial.contrasts.estimate import Contrast
from nwb_theta.analyses.spatial.contrasts.pair_sums import pair_products
from nwb_theta.analyses.spatial.sequences.cuts import Cuts
from nwb_theta.analyses.spatial.sequences.decoder import Spikes
from nwb_theta.analyses.spatial.sequences.templates import Templates
from nwb_theta.numerics.arrays import Floats, Ints


def spike_order(templates: Templates, cuts: Cuts) -> Contrast:
    """The correlation of time lag with field distance over those pairs, less that from running.

    `cuts` must not be chosen by how many cells fire in them.
    """
    size, every, period = len(cuts.starts), templates.spikes, cuts.stops - cuts.starts
    opens = every.onsets == every.times
    spikes = Spikes(every.times[opens], every.cells[opens], every.n_cells)
    views = templates.views(cuts.position, cuts.direction)
    ahead, view_of = np.array([view.fields_ahead for view, _ in views]), np.empty(size, np.int64)
    for number, (_, rows) in enumerate(views):
        view_of[rows] = number

    def spikes_of(lag: int) -> tuple[Ints, Ints, Floats, Floats]:
        """Cycle, cell, field and time of the spikes that many periods after each cycle."""
        layout, index = spikes.within(cuts.starts + lag * period, cuts.stops + lag * period)
        rows, cells = layout.rows, spikes.cells[index]
        return rows, cells, ahead[view_of[rows], cells], spikes.times[index] - cuts.starts[rows]

    cycle, cell, field, time = spikes_of(0)
    keys, key, own = np.unique(
        cycle * spikes.n_cells + cell, return_inverse=True, return_counts=True
    )
    if not len(keys):
        return Contrast()
    one_cell = np.bincount(keys // spikes.n_cells, pair_products(key, time, time, len(keys)), size)
    lags = pair_products(cycle, time, time, size) - one_cell
    products, distances = (pair_products(cycle, field, y, size) for y in (time, field))

    count, summed = np.bincount(cycle, None, size), np.bincount(cycle, field, size)
    moved, waited = np.zeros((2, size))
    for lag in (-1, 1):
        rows, cells, fields, _ = spikes_of(lag)
        theirs = rows * spikes.n_cells + cells
        match = np.minimum(np.searchsorted(keys, theirs), len(keys) - 1)
        partners = count[rows] - own[match] * (keys[match] == theirs)
        moved += lag * period * np.bincount(rows, count[rows] * fields - summed[rows], size)
        waited += period**2 * np.bincount(rows, partners, size)
    # The pairs of a full cycle are not independent: it weighs by its spikes, not by their square.
    # A pair with a neighbour's spike weighs as it would with that spike in the cycle.
    products, distances, lags = np.array([products, distances, lags]) / np.maximum(count, 1)
    moved, waited = np.array([moved, waited]) / (count + 1)
    if min(waited.sum(), lags.sum(), distances.sum()) < 1e-9:
        return Contrast()
    speed = moved.sum() / waited.sum()
    # The last term sums to 0, and carries the error of that speed.
    beyond = products - speed * lags - lags.sum() / waited.sum() * (moved - speed * waited)
    paired = lags > 1e-12
    controls = Controls.of(cuts.starts, cuts.position, cuts.direction, cuts.speed)
    found = controls.ratio(beyond, paired * lags * np.sqrt(distances.sum() / lags.sum()))
    return Contrast.pulled(found.estimate, found.pulls, found.degrees_of_freedom, paired.sum())
