"""Place fields in an open field, and how far each pass has come through one.

Each field is stretched onto a unit circle, and the animal's place on that is projected onto its
current direction of travel (Jeewajee et al. 2014). That gives a progress from 0 to 1, as on a
track, whichever way the animal runs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from nwb_theta.analyses.cells.cell_types import Cells
from nwb_theta.analyses.spatial.fields.detection import FieldParameters, FieldSpikes
from nwb_theta.analyses.spatial.fields.maps import ArenaMaps
from nwb_theta.analyses.spatial.fields.occupancy import TICKS_PER_S
from nwb_theta.analyses.spatial.fields.precession import field_part
from nwb_theta.analyses.spatial.fields.table import FIELD_PARTS, PlaceFields
from nwb_theta.analyses.spatial.track.movement import OpenField
from nwb_theta.numerics.arrays import Bools, Complexes, Floats
from nwb_theta.numerics.circular import TAU
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.recording import Units

_ANGLES = np.arange(24) * TAU / 24
_SMOOTHING_CM = 4.0  # beyond the maps' own: a square gets far less time than a bin of a track
_LEAST_COVER = 0.3  # of the kernel on visited ground
_BACKGROUND = 0.25  # the quantile of a map that its fields must rise from
_VALLEY = 0.5  # two peaks are two fields if the rate between them falls to this share of the lower


@dataclass(frozen=True, eq=False)
class Patch:
    """The ground that a field covers. Points are x + iy, in cm."""

    centre: complex
    outline: Floats
    """The distance from the centre to the edge, at each of `_ANGLES`."""

    @property
    def width_cm(self) -> float:
        """Give the diameter of a circle of the same area."""
        return 2 * float(np.sqrt(np.mean(self.outline**2)))

    def progress_at(self, places: Complexes, headings: Complexes) -> Floats:
        """Compute progress through the field, from 0 to 1; NaN outside it."""
        progress = np.full(len(places), np.nan)
        near = np.flatnonzero(np.abs(places - self.centre) < self.outline.max())
        offset = places[near] - self.centre
        on_circle = offset / np.interp(np.angle(offset), _ANGLES, self.outline, period=TAU)
        ahead = (on_circle * headings[near].conj()).real
        progress[near] = np.where(np.abs(on_circle) < 1, (1 + ahead) / 2, np.nan)
        return progress

    def spikes(self, train: Floats, arena: OpenField, cells: Cells) -> FieldSpikes:
        progress = self.progress_at(*arena.motion_at(train))
        return FieldSpikes.of(
            train, np.where(arena.running.contains(train), progress, np.nan), cells
        )


def patches(fields: PlaceFields) -> list[Patch]:
    """Rebuild the ground of each field that `find_arena_fields` has found."""
    assert fields.centre is not None
    assert fields.outline is not None
    return list(map(Patch, fields.centre @ np.array([1, 1j]), fields.outline))


def find_arena_fields(
    maps: ArenaMaps,
    place_cell: Bools,
    arena: OpenField,
    units: Units,
    cells: Cells,
    parameters: FieldParameters,
) -> PlaceFields:
    """Find the patches of an open field in which place cells fire, by the limits of a track."""
    rows, found, peaks, spikes = [], [], [], []
    for unit in with_progress(np.flatnonzero(place_cell).tolist()):
        rank = 0
        for peak, patch in _patches(maps, unit, parameters):
            own = patch.spikes(units.spike_times[unit], arena, cells)
            if patch.width_cm >= parameters.min_width_cm and len(own) >= parameters.min_spikes:
                rows.append((unit, rank := rank + 1))
                found.append(patch)
                peaks.append(peak)
                spikes.append(own)
    owners, ranks = np.array(rows, int).reshape(-1, 2).T
    no_track = np.full(len(rows), np.nan)
    return PlaceFields(
        unit=owners,
        direction=np.zeros(len(rows), int),
        field_rank=ranks,
        peak_position=no_track,
        centre_position=no_track,
        entry_position=no_track,
        exit_position=no_track,
        width=np.array([patch.width_cm for patch in found]),
        peak_rate=np.array(peaks),
        n_spikes=np.array([len(each) for each in spikes], int),
        burst_fraction=np.array([each.in_burst.mean() for each in spikes]),
        progress=no_track[:, None],
        centre=np.array([(patch.centre.real, patch.centre.imag) for patch in found]),
        outline=np.array([patch.outline for patch in found]),
    )


def _patches(
    maps: ArenaMaps, unit: int, parameters: FieldParameters
) -> Iterator[tuple[float, Patch]]:
    """Divide a map along its valleys, and yield each part's peak rate and ground, highest first."""
    from skimage.measure import label
    from skimage.morphology import reconstruction  # slow to import
    from skimage.segmentation import watershed

    bin_cm = max(float(np.ptp(maps.x)) / max(len(maps.x) - 1, 1), 1e-9)
    visited, sd = np.isfinite(maps.rate[unit]), _SMOOTHING_CM / bin_cm
    cover = gaussian_filter(visited.astype(float), sd)
    rates = gaussian_filter(np.nan_to_num(maps.rate[unit]).astype(float), sd)
    rates /= np.where(cover > _LEAST_COVER, cover, np.inf)
    floor = np.quantile(rates[visited], _BACKGROUND)
    above = rates - floor > parameters.threshold * (rates.max() - floor)
    summits = rates * _VALLEY >= reconstruction(rates * _VALLEY, rates)
    parts = watershed(-rates, label(summits & above), mask=above)
    owned = [np.where(parts == part, rates, 0) for part in range(1, parts.max() + 1)]
    steps = np.arange(0, np.hypot(*rates.shape) + 1, 0.5)
    rays = np.array([np.outer(along(_ANGLES), steps) for along in (np.cos, np.sin)])
    for own in sorted(owned, key=np.max, reverse=True):
        if own.max() <= parameters.min_peak_rate_hz:
            return
        # The top of a field says where its peak is better than the one highest bin does.
        top = np.maximum(own - own.max() / 2, 0)
        centre = np.tensordot(np.indices(own.shape), top) / top.sum()
        inside = map_coordinates(own, centre[:, None, None] + rays, order=0, mode="grid-constant")
        outline = np.maximum(steps[np.argmin(inside > 0, axis=1)] - 0.25, 0.25)
        x, y = (maps.x[0], maps.y[0]) + bin_cm * centre
        yield float(own.max()), Patch(complex(x, y), bin_cm * outline)


def patch_occupancy(
    found: Sequence[Patch],
    observed: Sequence[Intervals],
    arena: OpenField,
    ticks: Floats,
    chosen: Bools,
) -> Floats:
    """Sum seconds by (field, choice, part of the field), as `field_occupancy` does on a track."""
    motion, seconds = arena.motion_at(ticks), []
    for patch, seen in zip(found, observed, strict=True):
        progress = patch.progress_at(*motion)
        own = np.flatnonzero(np.isfinite(progress))
        own = own[seen.contains(ticks[own])]
        parts = field_part(progress[own])
        seconds.append([np.bincount(parts, each, FIELD_PARTS) for each in chosen[:, own]])
    return np.array(seconds) / TICKS_PER_S
