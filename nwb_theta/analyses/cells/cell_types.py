"""Principal cells and interneurons, and which spikes belong to bursts (Guardamagna et al. 2023)."""

import re
from dataclasses import dataclass

import numpy as np
from pydantic import Field, field_validator

from nwb_theta.analyses.cells.areas import HIPPOCAMPUS, in_areas
from nwb_theta.effects import StoredTest
from nwb_theta.errors import ThetaError
from nwb_theta.numerics.arrays import Bools, Floats, Ints, Texts
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.parameters import Section
from nwb_theta.recording import Units
from nwb_theta.recording.units import MULTI_UNIT
from nwb_theta.tables import Table, column, constant

_MIN_PAIRS = 50  # with fewer, the autocorrelogram's mean is uncertain by over 0.4 ms
_FILE_WORDS = {
    "unclassified": r"noise|artifact|artefact|\bmua\b|multi|\bnon|\bnot\b",
    "interneuron": r"interneuron|inhib|fast.?spik|narrow|basket|\b(p?int|inter|in|i|fs|pv|sst)\b",
    "principal": r"pyr|principal|excit|granule|mossy|place|complex.?spik|\b(exc|pc|p|e)\b",
}


class CellParameters(Section):
    """The brain areas to analyse, cell types where the file gives none, and bursts."""

    section = "cells"

    max_rate_hz: float = Field(default=8.0, gt=0)
    """A unit with a higher mean rate is an interneuron."""
    max_autocorrelogram_mean_ms: float = Field(default=8.0, gt=0)
    """A slower unit is a principal cell unless the mean lag of its autocorrelogram exceeds this.
    Set it to the window below to let the rate alone decide."""
    autocorrelogram_window_ms: float = Field(default=12.0, gt=0, le=1000)
    """The longest lag in that mean. The paper gives none. With 12, its 8 ms is the mean of an
    autocorrelogram that is flat beyond 4 ms, and so divides cells that burst from the rest."""
    burst_interval_ms: float = Field(default=7.0, gt=0)
    """A spike this close to another belongs to a burst."""
    use_file_types: bool = True
    """Whether the cell types in the units table come before the rule."""
    principal_ids: tuple[int, ...] = ()
    """Ids in the units table that are principal cells, whatever the file or the rule says."""
    interneuron_ids: tuple[int, ...] = ()
    """The same for interneurons."""
    areas: tuple[str, ...] = Field(default=(HIPPOCAMPUS,), min_length=1)
    """The areas whose units are analysed, in the file's words. hippocampus stands for CA1 to CA4
    and the dentate gyrus, and all for every area. Units of unknown area are always analysed, and so
    are those named above."""

    @field_validator("areas", mode="before")
    @classmethod
    def _from_text(cls, value: object) -> object:
        return value.split(",") if isinstance(value, str) else value


@dataclass(frozen=True, kw_only=True, eq=False)
class Cells(Table):
    """The putative type of every unit with the evidence, its brain area, and its theta locking.

    One row per unit, in the order of the units table. The theta columns need a theta reference, and
    are NaN for a unit that fires in fewer than five 2 s blocks of theta. If theta comes from pooled
    spiking, each unit is measured against the other units.
    """

    name = "cells"
    nwb_type = "CellTypeTable"
    tests = (
        StoredTest(
            name="theta_locking",
            p="theta_p",
            kind="calibrated",
            controls=("bursts", "theta asymmetry"),
            item="unit {unit}",
            estimate="theta_ppc",
            n="theta_spikes",
        ),
    )

    unit: Ints = column("The unit", refers_to="units")
    cell_type: Texts = column("principal, interneuron or unclassified")
    source: Texts = column("What gave the type: user, file, or rule for rate and autocorrelogram")
    mean_rate: Floats = column("Over the time analysed in which the unit was observed", "Hz")
    autocorrelogram_mean: Floats = column("The mean short lag; NaN with under 50 spike pairs", "s")
    burst_fraction: Floats = column("The share of spikes that belong to bursts", "fraction")
    burst_interval: float = constant("A spike this close to another belongs to a burst", "s")
    area: Texts | None = column(
        "The brain area, in the file's words; empty if unknown", optional=True
    )
    analysed: Bools | None = column(
        "Whether its area is among those analysed: by default the hippocampus, or unknown",
        optional=True,
    )
    quality: Texts | None = column(
        "Why it is no single cell: multi-unit, noise, or a duplicate of another unit; else empty",
        optional=True,
    )
    theta_phase: Floats | None = column(
        "The mean theta phase of its spikes; 0 is the peak", "rad", optional=True
    )
    theta_ppc: Floats | None = column(
        "Pairwise phase consistency: the mean cosine of the phase difference between spikes of "
        "different 2 s blocks. It is 0 without locking, however few the spikes",
        optional=True,
    )
    theta_p: Floats | None = column(
        "Of the locking, by Rayleigh's test on the summed phase vector of each 2 s block",
        optional=True,
    )
    theta_spikes: Ints | None = column("The spikes behind the theta columns", optional=True)
    on_reference: Bools | None = column(
        "Whether it is on the tetrode or shank of the reference LFP, or its spikes show there",
        optional=True,
    )

    @property
    def taken(self) -> Bools:
        """`analysed`, or every unit if the table lacks that column."""
        return np.ones(len(self), bool) if self.analysed is None else self.analysed

    @property
    def principal(self) -> Bools:
        """The principal cells of the areas analysed."""
        return (self.cell_type == "principal") & self.taken

    @property
    def interneuron(self) -> Bools:
        """The interneurons of the areas analysed."""
        return (self.cell_type == "interneuron") & self.taken

    def in_burst(self, train: Floats) -> Bools:
        """Test whether each spike of a unit's whole train, in sorted seconds, is in a burst."""
        return _in_burst(train, self.burst_interval)


def classify_cells(units: Units, parameters: CellParameters | None = None) -> Cells:
    """Tell principal cells from interneurons, and hippocampal units from others.

    A type comes from the user, else from the file, else from the rule of Guardamagna et al. 2023:
    a unit that fires at 8 Hz or more is an interneuron, and a slower one that bursts is a principal
    cell. A multi-unit cluster is unclassified.

    Parameters
    ----------
    units
        Spike times in s, with the file's types and areas where it has them.
    parameters
        The limits of the rule, types given by id, and the areas to analyse.

    Returns
    -------
    Cells
        One row per unit, without the theta columns, which the step `cells` adds.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_theta.recording import Units
    >>> units = Units.from_spike_times([np.arange(0, 60, 1.0), np.arange(0, 60, 0.05)])
    >>> classify_cells(units).cell_type.tolist()
    ['principal', 'interneuron']
    """
    parameters = parameters or CellParameters()
    rate = _mean_rates(units)
    window_s, burst_s = (
        parameters.autocorrelogram_window_ms / 1e3,
        parameters.burst_interval_ms / 1e3,
    )
    lag = np.array([autocorrelogram_mean(train, window_s) for train in units.spike_times])
    not_bursty = lag > parameters.max_autocorrelogram_mean_ms / 1e3
    by_rule = np.select(
        [rate >= parameters.max_rate_hz, not_bursty | ~(rate > 0)],
        ["interneuron", "unclassified"],
        "principal",
    )
    by_file = np.array(
        [_type_named(words) if parameters.use_file_types else "" for words in units.cell_type], str
    )
    by_user = _types_given(units.ids, parameters)
    by_file = np.where(units.quality == "", by_file, "unclassified")
    known = [(by_user != "") & np.isin(units.quality, ["", MULTI_UNIT]), by_file != ""]
    return Cells(
        unit=np.arange(len(units)),
        cell_type=np.select(known, [by_user, by_file], by_rule),
        source=np.select(known, ["user", "file"], "rule"),
        mean_rate=rate,
        autocorrelogram_mean=lag,
        burst_fraction=np.array(
            [_in_burst(t, burst_s).mean() if len(t) else np.nan for t in units.spike_times]
        ),
        burst_interval=burst_s,
        area=units.area,
        quality=units.quality,
        analysed=in_areas(units.area, parameters.areas) | (by_user != ""),
    )


def autocorrelogram_mean(train: Floats, window_s: float) -> float:
    """Compute the mean lag between all pairs of spikes that are at most `window_s` apart."""
    index = np.arange(len(train))
    past = np.searchsorted(train, train + window_s, "right")
    partners = past - index - 1
    if partners.sum() < _MIN_PAIRS:
        return np.nan
    elapsed = train - train[0]
    sums = np.r_[0, np.cumsum(elapsed)]
    return float(np.sum(sums[past] - sums[index + 1] - partners * elapsed) / partners.sum())


def _in_burst(train: Floats, interval_s: float) -> Bools:
    close = np.diff(train, prepend=-np.inf, append=np.inf) <= interval_s
    return close[:-1] | close[1:]


def spiking_span(units: Units) -> Intervals:
    """Take the time from the first spike of any unit to the last: none was observed longer."""
    ends = [time for train in units.spike_times if len(train) for time in train[[0, -1]]]
    return Intervals.of(min(ends, default=0.0), np.nextafter(max(ends, default=0.0), np.inf))


def _mean_rates(units: Units) -> Floats:
    span = spiking_span(units)
    seconds = np.array([(observed & span).duration for observed in units.observed])
    return np.array(list(map(len, units.spike_times))) / np.where(seconds > 1e-3, seconds, np.nan)


def _type_named(words: str) -> str:
    words = words.lower().replace("_", " ")
    return next((kind for kind, pattern in _FILE_WORDS.items() if re.search(pattern, words)), "")


def _types_given(ids: Ints, parameters: CellParameters) -> Texts:
    principal, interneuron = parameters.principal_ids, parameters.interneuron_ids
    if unknown := sorted({*principal, *interneuron} - set(ids.tolist())):
        raise ThetaError(
            f"The units table has no id {unknown[0]}; check cells.principal_ids and "
            "cells.interneuron_ids."
        )
    if both := sorted({*principal} & {*interneuron}):
        raise ThetaError(f"Unit {both[0]} is in cells.principal_ids and cells.interneuron_ids.")
    given = [np.isin(ids, principal), np.isin(ids, interneuron)]
    return np.select(given, ["principal", "interneuron"], "")
