"""Whether cells fire in the order of their fields within theta cycles, over a whole recording.

Every pair of spikes from two cells in one cycle counts, so a few sparse cells are enough. Running
alone makes the cell with the further field fire later. It does so from one cycle to the next as
well, where a sweep does not, and that measures how much to take off.
"""

from dataclasses import replace

import numpy as np

from nwb_theta.analyses.spatial.contrasts.controls import Controls
from nwb_theta.analyses.spatial.contrasts.estimate import Contrast
from nwb_theta.analyses.spatial.contrasts.pair_sums import pair_products
from nwb_theta.analyses.spatial.sequences.cuts import Cuts
from nwb_theta.analyses.spatial.sequences.decoder import Spikes
from nwb_theta.analyses.spatial.sequences.templates import Templates
from nwb_theta.numerics.arrays import Floats, Ints

_OVERCORRECTION = 0.25
"""Up to this share too much is taken off for running, so a backward order must exceed it."""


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

    cycle, index = _within(spikes, cuts.starts, cuts.stops)
    if not len(index):
        return Contrast()
    cell = spikes.cells[index]
    field = ahead[view_of[cycle], cell]
    # Cells lock to different phases. A few of them can lie in the order of their fields by luck,
    # and would then do so in every block of time.
    phase = (spikes.times[index] - cuts.starts[cycle]) / period[cycle]
    own = np.unique(2 * cell + (cuts.direction[cycle] > 0), return_inverse=True)[1]
    phase -= (np.bincount(own, phase) / np.bincount(own))[own]
    time = phase * period[cycle]
    keys, key = np.unique(cycle * spikes.n_cells + cell, return_inverse=True)
    one_cell = np.bincount(keys // spikes.n_cells, pair_products(key, time, time, len(keys)), size)
    lags = pair_products(cycle, time, time, size) - one_cell
    products, distances = (pair_products(cycle, field, y, size) for y in (time, field))

    # A rising rate delays a spike by the variance of its timing, which differs between spikes:
    # those in a field keep closer to theta than stray ones.
    variance = np.full(len(spikes.times), np.mean(phase**2))
    variance[index] = phase**2
    count, summed = np.bincount(cycle, None, size), np.bincount(cycle, field, size)
    from_running = np.zeros(size)
    for lag in (-1, 1):
        rows, theirs = _within(spikes, cuts.starts + lag * period, cuts.stops + lag * period)
        further = count[rows] * ahead[view_of[rows], spikes.cells[theirs]] - summed[rows]
        from_running += lag * period * np.bincount(rows, further * variance[theirs], size)
    # The pairs of a full cycle are not independent: it weighs by its spikes, not by their square.
    # A pair with a neighbour's spike weighs as it would with that spike in the cycle.
    products, distances, lags = np.array([products, distances, lags]) / np.maximum(count, 1)
    if min(lags.sum(), distances.sum()) < 1e-9:
        return Contrast()
    from_running, paired = from_running / (count + 1), lags > 1e-12
    controls = Controls.of(cuts.starts, cuts.position, cuts.direction, cuts.speed)
    scales = paired * lags * np.sqrt(distances.sum() / lags.sum())
    found = controls.ratio(products - from_running, scales)
    doubt = np.clip(found.estimate, -_OVERCORRECTION * max(from_running.sum(), 0) / scales.sum(), 0)
    tested = Contrast.pulled(found.estimate - doubt, found.pulls, found.degrees_of_freedom, 0)
    return replace(found, p_value=tested.p_value, n=paired.sum())


def _within(spikes: Spikes, starts: Floats, stops: Floats) -> tuple[Ints, Ints]:
    """The window of each spike that is in one, and its place in the train."""
    layout, index = spikes.within(starts, stops)
    return layout.rows, index
