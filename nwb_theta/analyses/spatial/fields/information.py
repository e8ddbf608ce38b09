"""Spatial information (Skaggs et al. 1993) against shuffles, and which units are place cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from nwb_theta.analyses.spatial.fields.occupancy import Occupancy
from nwb_theta.effects import StoredTest
from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.parallel import random_stream, thread_map
from nwb_theta.parameters import Section, Shuffles
from nwb_theta.recording import Units
from nwb_theta.stats.surrogates import p_value
from nwb_theta.tables import Table, column

_SHUFFLES_AT_ONCE = 250
_TINY = 1e-30
_TIE = 1e-5  # shuffles are in single precision


class PlaceCellParameters(Section):
    """Which principal cells are place cells (Guardamagna et al. 2023)."""

    section = "place_cells"

    min_mean_rate_hz: float = Field(default=0.3, ge=0)
    """The least mean rate while running, in a direction."""
    min_peak_rate_hz: float = Field(default=1.0, ge=0)
    """The least peak of a map."""
    alpha: float = Field(default=0.05, gt=0, le=1)
    """The largest p-value of the spatial information."""
    shuffles: Shuffles = 1000
    """The number of shuffles behind that p-value."""
    shuffle_block_s: float = Field(default=5.0, ge=0.5)
    """Spikes are rotated within blocks of this much running, which keeps bursts, theta rhythm
    and slow drift. It should be several times as long as a pass through a field."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SpatialInformation(Table):
    """How much each unit's firing tells about position during running (Skaggs et al. 1993).

    A unit has two maps on a track, for directions +1 and -1, and one in an arena.
    """

    name = "spatial_information"
    nwb_type = "SpatialInformationTable"
    tests = (
        StoredTest(
            "fields: spatial information", "bits_per_spike", item="unit {unit}", chance=np.nan
        ),
    )

    unit: Ints = column("The unit", refers_to="units")
    mean_rate: Floats = column("The mean rate while running", "Hz")
    peak_rate: Floats = column("The highest rate in any of its maps", "Hz")
    bits_per_second: Floats = column("Information, averaged over maps by their time", "bits/s")
    bits_per_spike: Floats = column("The same over the mean rate; NaN without spikes", "bits")
    p_value: Floats = column("Of the information, against spikes rotated in blocks of running")
    place_cell: Bools = column("A principal cell with significant information and a place map")
    map_p_value: Floats = column("The p-value of each map alone", dims=("map",))
    place_map: Bools = column(
        "Whether each map of a place cell meets the criteria of rate and information", dims=("map",)
    )


def skaggs_information(rates_hz: Floats, seconds: Floats) -> Floats:
    """Bits per second of maps with bins last. Bins with a NaN rate are left out."""
    known = ~np.isnan(np.atleast_2d(rates_hz)[0])
    rates = rates_hz if known.all() else rates_hz[..., known]
    share = (seconds[known] / seconds[known].sum()).astype(rates.dtype)
    relative = rates / np.maximum(rates @ share, _TINY)[..., None]
    return rates * np.log2(np.maximum(relative, _TINY)) @ share


def measure_spatial_information(
    occupancy: Sequence[Occupancy],
    units: Units,
    principal: Bools,
    parameters: PlaceCellParameters | None = None,
    seed: int = 0,
) -> SpatialInformation:
    """Measure how much each unit tells about position, and decide which are place cells.

    Parameters
    ----------
    occupancy
        One for each map: `RateMaps.occupancy`, or that of an arena.
    units
        The spike trains.
    principal
        For each unit, whether it is a principal cell. No other can be a place cell.
    parameters
        The criteria, whose defaults are those of Guardamagna et al. 2023, and the shuffle.
    seed
        For the shuffles.

    Returns
    -------
    SpatialInformation
        One row for each unit, with Skaggs information in bits per second and per spike.
    """
    parameters = parameters or PlaceCellParameters()

    def measure(unit: int) -> tuple[Floats, Floats]:
        # Pooled directions share their shuffles, or the same evidence would count twice.
        pooled = len(occupancy) > 1 and np.array_equal(occupancy[0].bins, occupancy[1].bins)
        maps = [
            _measure_map(
                each.within(units.observed[unit]),
                units.spike_times[unit],
                parameters,
                random_stream(seed, "spatial information", unit, 0 if pooled else index),
            )
            for index, each in enumerate(occupancy)
        ]
        return np.array([summary for summary, _ in maps]), np.array([bits for _, bits in maps])

    measured = list(thread_map(measure, range(len(units)), "Spatial information"))
    seconds, spikes, peak = np.array([summary for summary, _ in measured]).transpose(2, 0, 1)
    bits = np.array([bits for _, bits in measured]).transpose(2, 0, 1)  # (1 + shuffle, unit, map)
    with np.errstate(invalid="ignore"):
        overall = np.sum(bits * seconds, axis=-1) / seconds.sum(axis=1)
        map_rate, rate = spikes / seconds, spikes.sum(axis=1) / seconds.sum(axis=1)
        bits_per_spike = overall[0] / rate
    p, map_p = (p_value(each[0] * (1 - _TIE) - 1e-12, each[1:]) for each in (overall, bits))
    place_map = (
        (principal & (p <= parameters.alpha))[:, None]
        & (map_p <= parameters.alpha)
        & (map_rate > parameters.min_mean_rate_hz)
        & (peak > parameters.min_peak_rate_hz)
    )
    return SpatialInformation(
        unit=np.arange(len(units)),
        mean_rate=rate,
        peak_rate=np.where(np.isnan(rate), np.nan, peak.max(axis=1)),
        bits_per_second=overall[0],
        bits_per_spike=bits_per_spike,
        p_value=p,
        place_cell=place_map.any(axis=1),
        map_p_value=np.where(seconds > 0, map_p, np.nan),
        place_map=place_map,
    )


def _measure_map(
    occupancy: Occupancy,
    train: Floats,
    parameters: PlaceCellParameters,
    random: np.random.Generator,
) -> tuple[tuple[float, float, float], Floats]:
    """Seconds, spikes and peak rate; and the information, as observed and in each shuffle."""
    counts = occupancy.counts(train)
    rates = occupancy.rates(counts)
    bits = np.zeros(1 + parameters.shuffles)
    if counts.any():
        bits[0] = skaggs_information(rates, occupancy.seconds)
        ticks = np.sort(occupancy.ticks_of(train))
        for first in range(1, len(bits), _SHUFFLES_AT_ONCE):
            part = bits[first : first + _SHUFFLES_AT_ONCE]
            moved = occupancy.shuffled_counts(ticks, parameters.shuffle_block_s, len(part), random)
            part[:] = skaggs_information(occupancy.rates(moved), occupancy.seconds)
    return (occupancy.seconds.sum(), counts.sum(), np.nan_to_num(rates).max()), bits
