"""Firing rate by position: along a track in each direction, or in two dimensions."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from nwb_theta.analyses.cells.cell_types import spiking_span
from nwb_theta.analyses.spatial.fields.occupancy import Occupancy, tick_times
from nwb_theta.analyses.spatial.track.layout import Bins
from nwb_theta.analyses.spatial.track.movement import DIRECTIONS, Track
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.parameters import Section
from nwb_theta.recording import Position, Units
from nwb_theta.tables import Table, column, constant

_KERNEL_SIGMAS = 4.0
_MAX_TRACK_BINS = 3_000
_MAX_ARENA_BINS = 250_000


class MapParameters(Section):
    """Rate maps."""

    section = "maps"

    bin_cm: float = Field(default=3.0, ge=0.5)
    """The width of a bin. On a track it is adjusted so that whole bins fill each arm."""
    smoothing_cm: float = Field(default=3.0, ge=0)
    """The SD of the Gaussian that smooths spike counts and time, apart."""
    min_occupancy_s: float = Field(default=0.05, ge=0)
    """A bin in which the animal ran for less has no rate."""
    by_direction: bool = True
    """One map per running direction. If false, both directions get the same, pooled map."""


@dataclass(frozen=True, eq=False)
class RateMaps:
    """The maps of every unit along a track, from `compute_rate_maps`.

    Attributes
    ----------
    bins
        Their `centres` and `widths` are in cm of linear position.
    rates_hz
        (unit, direction, bin), with direction +1 first. NaN where a unit was not seen.
    occupancy
        For each direction; its `seconds` are the time of running in each bin.
    """

    bins: Bins
    rates_hz: Floats
    occupancy: tuple[Occupancy, ...]

    def in_direction(self, direction: int) -> Floats:
        """Return the rates in Hz as (unit, bin), for direction +1 or -1."""
        return self.rates_hz[:, DIRECTIONS.index(direction)]


@dataclass(frozen=True, kw_only=True, eq=False)
class ArenaMaps(Table):
    """Firing rate by position in two dimensions, during movement."""

    name = "rate_maps_2d"
    nwb_type = "ArenaRateMapTable"

    unit: Ints = column("The unit", refers_to="units")
    rate: Floats = column("The smoothed rate; NaN where unvisited", "Hz", dims=("x", "y"))
    x: Floats = constant("The centre of each bin along x", "cm", dims=("x",))
    y: Floats = constant("The centre of each bin along y", "cm", dims=("y",))


def compute_rate_maps(
    track: Track,
    units: Units,
    parameters: MapParameters | None = None,
    during: Intervals | None = None,
) -> RateMaps:
    """Compute each unit's firing rate along the track, in each running direction.

    Parameters
    ----------
    track
        The animal's movement, from `linearize`. Only running counts.
    units
        The spike trains. A unit's time is limited to its observation intervals.
    parameters
        The bins and the smoothing. The default of 3 cm for both is well under a field's width.
    during
        Use only the running in this time. The bins stay the same, so maps can be compared.

    Returns
    -------
    RateMaps
        With `rates_hz` as (unit, direction, bin).

    Examples
    --------
    >>> from nwb_theta.analyses.spatial import compute_rate_maps, linearize
    >>> from nwb_theta.simulate import lifelike, simulate
    >>> recording = simulate(lifelike(cells=5, run_s=60, lfp=False)).recording
    >>> maps = compute_rate_maps(linearize(recording.position), recording.units)
    >>> maps.rates_hz.shape[:2]  # five place cells and three interneurons
    (8, 2)
    """
    parameters = parameters or MapParameters()
    _require_size(track.length_cm / parameters.bin_cm, _MAX_TRACK_BINS)
    bins = track.layout.bins(parameters.bin_cm)
    kernel = csr_array(_gaussian(bins.distances, parameters.smoothing_cm))
    allowed = spiking_span(units) if during is None else spiking_span(units) & during
    occupancy = tuple(
        Occupancy.of(
            (track.running_in(direction) if parameters.by_direction else track.running) & allowed,
            lambda times: bins.index(track.position_at(times)),
            kernel,
            parameters.min_occupancy_s,
        )
        for direction in DIRECTIONS
    )
    return RateMaps(bins, np.stack([_rates(each, units) for each in occupancy], axis=1), occupancy)


def compute_arena_maps(
    position: Position, running: Intervals, units: Units, parameters: MapParameters | None = None
) -> tuple[ArenaMaps, Occupancy]:
    """Compute rate maps in two dimensions, and the occupancy of the visited bins."""
    parameters = parameters or MapParameters()
    running = running & spiking_span(units)
    path = position.xy_at(tick_times(running))
    if not len(path):
        raise NotApplicableError("No spikes were recorded while the animal moved; check --epoch.")
    squares = np.floor(path / parameters.bin_cm).astype(np.int64)
    corner, shape = squares.min(axis=0), np.ptp(squares, axis=0) + 1
    _require_size(shape.prod(), _MAX_ARENA_BINS)
    visited = np.unique(np.ravel_multi_index(tuple((squares - corner).T), shape))
    centres = KDTree((np.c_[np.unravel_index(visited, shape)] + corner + 0.5) * parameters.bin_cm)
    reach = _KERNEL_SIGMAS * parameters.smoothing_cm
    near = centres.sparse_distance_matrix(centres, reach, output_type="ndarray")
    occupancy = Occupancy.of(
        running,
        lambda times: centres.query(position.xy_at(times))[1],
        csr_array((_gaussian(near["v"], parameters.smoothing_cm), (near["i"], near["j"]))),
        parameters.min_occupancy_s,
    )
    rate = np.full((len(units), shape.prod()), np.nan, np.float32)
    rate[:, visited] = _rates(occupancy, units)
    x, y = ((corner[i] + np.arange(shape[i]) + 0.5) * parameters.bin_cm for i in range(2))
    maps = ArenaMaps(unit=np.arange(len(units)), rate=rate.reshape(-1, *shape), x=x, y=y)
    return maps, occupancy


def _rates(occupancy: Occupancy, units: Units) -> Floats:
    rates = np.empty((len(units), len(occupancy.seconds)))
    for unit, (train, observed) in enumerate(zip(units.spike_times, units.observed, strict=True)):
        seen = occupancy.within(observed)
        rates[unit] = seen.rates(seen.counts(train))
    return rates


def _gaussian(distance_cm: Floats, sigma_cm: float) -> Floats:
    sigmas = distance_cm / max(sigma_cm, 1e-6)
    return np.where(sigmas <= _KERNEL_SIGMAS, np.exp(-0.5 * sigmas**2), 0.0)


def _require_size(bins: float, most: int) -> None:
    if bins > most:
        raise NotApplicableError(
            f"A rate map would have {bins:,.0f} bins. Check --cm-per-unit, or raise maps.bin_cm."
        )
