"""The shape of place fields within chosen parts of the running time."""

from collections.abc import Sequence

import numpy as np

from nwb_theta.analyses.spatial.fields.detection import Extent, FieldSpikes
from nwb_theta.analyses.spatial.fields.occupancy import TICKS_PER_S
from nwb_theta.analyses.spatial.fields.precession import field_part
from nwb_theta.analyses.spatial.fields.table import FIELD_PARTS
from nwb_theta.analyses.spatial.track.movement import Track
from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.parallel import counted
from nwb_theta.numerics.ragged import Ragged
from nwb_theta.tables import column

PART_CENTRES = (np.arange(FIELD_PARTS) + 0.5) / FIELD_PARTS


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
    """Seconds by (field, choice, part of the field), within each field's `observed` time.

    `chosen` is (choice, tick).
    """
    position, direction = track.position_at(ticks), track.direction_at(ticks)
    tick_bins = extents[0].bins.index(position)
    order = np.argsort(tick_bins, stable=True)
    _, *by_bin = Ragged.of_rows(tick_bins + 1, len(extents[0].bins) + 1).split(order)
    counts = []
    for extent, seen in zip(counted(extents), observed, strict=True):
        inside = np.concatenate([by_bin[i] for i in np.flatnonzero(np.isfinite(extent.progress))])
        inside = inside[direction[inside] == extent.direction]
        own = inside[seen.contains(ticks[inside])]
        parts = field_part(extent.progress_at(position[own]))
        counts.append([np.bincount(parts[kept], minlength=FIELD_PARTS) for kept in chosen[:, own]])
    return np.array(counts) / TICKS_PER_S


def field_shapes(spikes: Sequence[FieldSpikes], seconds: Floats) -> Floats:
    """(row, part) from each row's spikes and time; NaN without spikes, or with a part unvisited."""
    counts = [np.bincount(field_part(each.progress), minlength=FIELD_PARTS) for each in spikes]
    with np.errstate(invalid="ignore"):
        rates = np.array(counts) / np.where(seconds > 0, seconds, np.nan)
        return rates / rates.sum(axis=1, keepdims=True)
