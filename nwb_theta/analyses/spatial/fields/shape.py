"""The shape of place fields within chosen parts of the running time."""

from collections.abc import Sequence

import numpy as np

from nwb_theta.analyses.spatial.fields.detection import Extent, FieldSpikes
from nwb_theta.analyses.spatial.fields.occupancy import TICKS_PER_S
from nwb_theta.analyses.spatial.fields.precession import field_part
from nwb_theta.analyses.spatial.fields.table import FIELD_PARTS
from nwb_theta.analyses.spatial.track.layout import Bins
from nwb_theta.analyses.spatial.track.movement import DIRECTIONS, Track
from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.parallel import blocks
from nwb_theta.numerics.ragged import Ragged
from nwb_theta.tables import column

PART_CENTRES = (np.arange(FIELD_PARTS) + 0.5) / FIELD_PARTS
_TICKS_AT_ONCE = 2**18


def shape_column() -> Floats:
    return column(
        "The rate in each seventh of the field, scaled to sum to 1", "fraction", dims=("part",)
    )


def field_occupancy(
    extents: Sequence[Extent],
    observed: Sequence[Intervals],
    track: Track,
    ticks: Floats,
    chosen: Bools,
) -> Floats:
    """Sum seconds by (field, choice, part of the field), within each field's `observed` time.

    `chosen` is (choice, tick), for a few choices.
    """
    # Each combination of choices is counted as one number, with a bit for each.
    combinations = np.arange(2 ** len(chosen))[:, None] >> np.arange(len(chosen)) & 1
    counts = np.zeros((len(extents), FIELD_PARTS * len(combinations)))
    for some in blocks(len(ticks), _TICKS_AT_ONCE):
        times, combination = ticks[some], 2 ** np.arange(len(chosen)) @ chosen[:, some]
        position, direction = track.position_at(times), track.direction_at(times)
        tick_bins = extents[0].bins.index(position)
        in_bins = {way: _by_bin(tick_bins, direction == way, extents[0].bins) for way in DIRECTIONS}
        for row, (extent, seen) in enumerate(zip(extents, observed, strict=True)):
            covered = np.flatnonzero(np.isfinite(extent.progress))
            own = np.concatenate([in_bins[extent.direction][each] for each in covered])
            own = own[seen.contains(times[own])]
            parts = field_part(extent.progress_at(position[own], tick_bins[own]))
            counts[row] += np.bincount(combination[own] * FIELD_PARTS + parts, None, len(counts.T))
    return combinations.T @ counts.reshape(len(extents), -1, FIELD_PARTS) / TICKS_PER_S


def _by_bin(tick_bins: Ints, wanted: Bools, bins: Bins) -> list[Ints]:
    """List the wanted ticks in each bin."""
    rows = np.flatnonzero(wanted & (tick_bins >= 0))
    rows = rows[np.argsort(tick_bins[rows], stable=True)]
    return Ragged.of_rows(tick_bins[rows], len(bins)).split(rows)


def field_shapes(spikes: Sequence[FieldSpikes], seconds: Floats) -> Floats:
    """Compute normalised rates as (row, part); NaN without spikes, or with a part unvisited."""
    counts = [np.bincount(field_part(each.progress), minlength=FIELD_PARTS) for each in spikes]
    with np.errstate(invalid="ignore"):
        rates = np.array(counts) / np.where(seconds > 0, seconds, np.nan)
        return rates / rates.sum(axis=1, keepdims=True)
