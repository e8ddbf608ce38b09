"""Finding place fields in rate maps (Guardamagna et al. 2023), and the spikes within them."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from nwb_theta.analyses.cells.cell_types import Cells
from nwb_theta.analyses.spatial.fields.maps import RateMaps
from nwb_theta.analyses.spatial.fields.table import PlaceFields
from nwb_theta.analyses.spatial.track.layout import Bins
from nwb_theta.analyses.spatial.track.movement import DIRECTIONS, Track
from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.parameters import Section
from nwb_theta.recording import Units


class FieldParameters(Section):
    """What counts as a place field."""

    section = "fields"

    threshold: float = Field(default=0.2, gt=0, lt=1)
    """A field is a stretch in which the rate exceeds this share of the map's peak. In an open
    field, both count from the map's lower quartile."""
    min_peak_rate_hz: float = Field(default=1.0, ge=0)
    """The least peak of a field."""
    min_width_cm: float = Field(default=8.0, ge=0)
    """The least width of a field."""
    min_spikes: int = Field(default=20, ge=1)
    """The fewest spikes in a field."""


@dataclass(frozen=True, eq=False)
class FieldSpikes:
    """The spikes of a place cell in one of its fields, while running in the field's direction."""

    times: Floats
    progress: Floats
    """0 at the field's entry and 1 at its exit."""
    in_burst: Bools
    opens_burst: Bools

    @classmethod
    def of(cls, train: Floats, progress: Floats, cells: Cells) -> "FieldSpikes":
        """Keep the spikes of a whole train whose progress is not NaN."""
        in_burst = cells.in_burst(train)
        opens = in_burst & (np.diff(train, prepend=-np.inf) > cells.burst_interval)
        return cls(train, progress, in_burst, opens).where(np.isfinite(progress))

    def __len__(self) -> int:
        return len(self.times)

    def where(self, keep: Bools) -> "FieldSpikes":
        return FieldSpikes(
            self.times[keep], self.progress[keep], self.in_burst[keep], self.opens_burst[keep]
        )


@dataclass(frozen=True, eq=False)
class Extent:
    """The stretch of track that a field covers."""

    bins: Bins
    direction: int
    progress: Floats
    """At each bin's centre; NaN outside the field."""
    width_cm: float

    def progress_at(self, positions: Floats, index: Ints | None = None) -> Floats:
        """Compute progress through the field, from 0 to 1.

        `index` is each position's bin, if known.
        """
        index = self.bins.index(positions) if index is None else index
        beyond_centre = self.direction * (positions - self.bins.centres[index])
        return np.clip(self.progress[index] + beyond_centre / self.width_cm, 0, 1)

    def position_of(self, progress: float) -> float:
        nearest = np.nanargmin(np.abs(self.progress - progress))
        beyond_centre = (progress - self.progress[nearest]) * self.width_cm
        return float(self.bins.centres[nearest] + self.direction * beyond_centre)

    def spikes(self, train: Floats, track: Track, cells: Cells) -> FieldSpikes:
        running = track.running_in(self.direction).contains(train)
        progress = np.full(len(train), np.nan)
        progress[running] = self.progress_at(track.position_at(train[running]))
        return FieldSpikes.of(train, progress, cells)


def extents(fields: PlaceFields, bins: Bins) -> list[Extent]:
    rows = zip(fields.direction, fields.progress, fields.width, strict=True)
    return [Extent(bins, int(direction), progress, width) for direction, progress, width in rows]


def spikes_in_fields(
    fields: PlaceFields, bins: Bins, track: Track, units: Units, cells: Cells
) -> list[FieldSpikes]:
    """Collect the spikes that each field's cell fires while the animal runs through the field.

    Parameters
    ----------
    fields
        From `find_place_fields`.
    bins
        Those of the maps in which the fields were found.
    track, units, cells
        As for `find_place_fields`.

    Returns
    -------
    list of FieldSpikes
        For each row of `fields`: the `times` in s, and the `progress` from 0 at the entry to 1.
    """
    return [
        extent.spikes(units.spike_times[unit], track, cells)
        for unit, extent in zip(fields.unit, extents(fields, bins), strict=True)
    ]


@dataclass(frozen=True, eq=False)
class _Field:
    unit: int
    extent: Extent
    rates: Floats
    """0 outside the field."""
    spikes: FieldSpikes
    rank: int = 0

    @property
    def centre_cm(self) -> float:
        weights = self.rates * self.extent.bins.widths
        return self.extent.position_of(np.nansum(weights * self.extent.progress) / weights.sum())


def find_place_fields(
    maps: RateMaps,
    place_map: Bools,
    track: Track,
    units: Units,
    cells: Cells,
    parameters: FieldParameters | None = None,
) -> PlaceFields:
    """Find the stretches of track in which place cells fire (Guardamagna et al. 2023).

    Parameters
    ----------
    maps
        From `compute_rate_maps`.
    place_map
        (unit, direction): the maps to search, such as `SpatialInformation.place_map`.
    track, units
        The movement and the spike trains behind the maps.
    cells
        From `classify_cells`; it says which spikes belong to bursts.
    parameters
        What counts as a field. The threshold of 20% of the peak is the paper's.

    Returns
    -------
    PlaceFields
        One row for each field, with positions in cm. `measure_precession` adds the theta columns.
    """
    parameters = parameters or FieldParameters()
    found: list[_Field] = []
    for unit, side in with_progress(np.argwhere(place_map).tolist()):
        rates = np.nan_to_num(maps.rates_hz[unit, side])
        candidates = (
            _Field(
                unit,
                extent,
                np.where(np.isnan(extent.progress), 0, rates),
                extent.spikes(units.spike_times[unit], track, cells),
            )
            for extent in _stretches(rates, maps.bins, DIRECTIONS[side], parameters)
            if extent.width_cm >= parameters.min_width_cm
        )
        kept = (field for field in candidates if len(field.spikes) >= parameters.min_spikes)
        found += [replace(field, rank=rank) for rank, field in enumerate(kept, start=1)]
    return PlaceFields(
        unit=np.array([field.unit for field in found], int),
        direction=np.array([field.extent.direction for field in found], int),
        field_rank=np.array([field.rank for field in found], int),
        peak_position=np.array([maps.bins.centres[field.rates.argmax()] for field in found]),
        centre_position=np.array([field.centre_cm for field in found]),
        entry_position=np.array([field.extent.position_of(0) for field in found]),
        exit_position=np.array([field.extent.position_of(1) for field in found]),
        width=np.array([field.extent.width_cm for field in found]),
        peak_rate=np.array([field.rates.max() for field in found]),
        n_spikes=np.array([len(field.spikes) for field in found], int),
        burst_fraction=np.array([field.spikes.in_burst.mean() for field in found]),
        progress=np.array([field.extent.progress for field in found]).reshape(-1, len(maps.bins)),
    )


def _stretches(
    rates: Floats, bins: Bins, direction: int, parameters: FieldParameters
) -> Iterator[Extent]:
    """Yield the stretches of a rate map that are above the threshold, by falling peak."""
    free = rates > parameters.threshold * rates.max()
    while free.any():
        peak = int(np.argmax(np.where(free, rates, -1)))
        if rates[peak] <= parameters.min_peak_rate_hz:
            return
        ahead = direction * _grow(peak, free, bins)
        free &= np.isnan(ahead)
        entry, leaving = np.nanmin(ahead - bins.widths / 2), np.nanmax(ahead + bins.widths / 2)
        yield Extent(bins, direction, (ahead - entry) / (leaving - entry), leaving - entry)


def _grow(peak: int, free: Bools, bins: Bins) -> Floats:
    """Measure the signed distance from `peak` of each free bin that a run through it can reach.

    Growth never turns back, so it does not leak from one arm of a fork into the other.
    """
    offsets = np.full(len(bins), np.nan)
    offsets[peak] = 0
    frontier = deque([(peak, 1), (peak, -1)])
    while frontier:
        last, way = frontier.popleft()
        linked = bins.follows[last] if way > 0 else bins.follows[:, last]
        for neighbour in np.flatnonzero(linked & free & np.isnan(offsets)):
            offsets[neighbour] = offsets[last] + way * bins.distances[last, neighbour]
            frontier.append((int(neighbour), way))
    return offsets
