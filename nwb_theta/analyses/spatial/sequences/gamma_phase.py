"""The gamma phase of spikes over successive gamma cycles, and by place (Zheng, Figures 5, 6)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numba import njit

from nwb_theta.analyses.spatial.sequences.statistics import Finding
from nwb_theta.numerics.arrays import Bools, Complexes, Floats, Ints, Texts
from nwb_theta.numerics.circular import TAU, bin_index, difference, mean_vector, wrap
from nwb_theta.numerics.ragged import Ragged
from nwb_theta.numerics.surrogates import p_value
from nwb_theta.numerics.watson_wheeler import mardia_watson_wheeler
from nwb_theta.tables import Table, column

PHASE_BINS, JOINT_BINS = 18, 12
_REACH = {"slow": 1, "fast": 2}
"""The gamma cycles analysed on each side of cycle 0. A cell must fire in one more than this."""
_LEFT_OUT = -99


@dataclass(frozen=True, eq=False)
class SequenceSpikes:
    """The place cells' spikes in some sequences."""

    layout: Ragged
    duration_s: Floats
    """Per sequence, as is the next."""
    first_half: Bools
    """Whether the animal had more than half the track still to run."""
    since_start_s: Floats
    cells: Ints
    theta_phase: Floats
    place: Ints
    """-1, 0 or 1: the cell's field is early, middle or late among the sequence's active cells."""


@dataclass(frozen=True, eq=False)
class GammaClock:
    """Gamma phase in turns, whole at troughs: of each spike, and of each sequence's ends."""

    spikes: Floats
    first: Floats
    last: Floats

    @property
    def phases(self) -> Floats:
        return TAU * (self.spikes - np.floor(self.spikes))


@dataclass(frozen=True, kw_only=True, eq=False)
class GammaPhaseCoding(Table):
    """The gamma phase of spikes in the forward sequences of each gamma class, by gamma cycle and
    by place field (Zheng et al. 2016, Figures 5 and 6). Gamma phase is 0 at the trough."""

    name = "gamma_phase_coding"
    nwb_type = "GammaPhaseCoding"

    gamma_class: Texts = column("slow or fast: the sequences, and the band whose phase is taken")
    grouping: Texts = column("cycle, mock_cycle, place, place_first_half or place_second_half")
    level: Ints = column(
        "The gamma cycle, 0 being that of most spikes; or -1, 0, 1 for early, middle, late cells"
    )
    n_spikes: Floats = column("The spikes; for mock cycles, their mean over repeats", "count")
    mean_phase: Floats = column("Their mean gamma phase, 0 at the trough", "radians")
    locking: Floats = column("The length of their mean phase vector", "fraction")
    phase_counts: Floats = column("Spikes in 20° bins from 0", "count", dims=("gamma_phase",))
    joint_counts: Floats = column(
        "Spikes in 30° bins from 0", "count", dims=("coarse_gamma_phase", "theta_phase")
    )

    @classmethod
    def of(cls, groups: list[tuple[str, str, "Tally"]]) -> "GammaPhaseCoding":
        """From each group's gamma class, grouping and tally."""
        classes, groupings, tallies = zip(*groups, strict=True)
        sizes = [len(tally.vectors) for tally in tallies]
        counts = np.concatenate([tally.counts for tally in tallies])
        n_spikes = counts.sum(axis=(1, 2))
        vectors = np.concatenate([tally.vectors for tally in tallies])
        vectors = vectors * (1 / np.where(n_spikes > 0, n_spikes, np.nan))
        return cls(
            gamma_class=np.repeat(classes, sizes),
            grouping=np.repeat(groupings, sizes),
            level=np.concatenate([np.arange(size) - size // 2 for size in sizes]),
            n_spikes=n_spikes,
            mean_phase=wrap(np.angle(vectors)),
            locking=np.abs(vectors),
            phase_counts=counts.reshape(len(counts), PHASE_BINS, -1).sum(axis=2),
            joint_counts=counts.reshape(len(counts), JOINT_BINS, -1, JOINT_BINS).sum(axis=2),
        )


@dataclass(frozen=True, eq=False)
class Tally:
    """For each level: the summed phase vector, and counts by gamma phase (10°) and theta phase."""

    vectors: Complexes
    counts: Floats

    @classmethod
    def of(cls, levels: Ints, reach: int, gamma_phase: Floats, theta_phase: Floats) -> "Tally":
        kept = np.flatnonzero(np.abs(levels) <= reach)
        level, phase = levels[kept] + reach, gamma_phase[kept]
        shape = (2 * reach + 1, 2 * PHASE_BINS, JOINT_BINS)
        bins = (level, bin_index(phase, shape[1]), bin_index(theta_phase[kept], shape[2]))
        counts = np.bincount(np.ravel_multi_index(bins, shape), minlength=np.prod(shape))
        across, up = (np.bincount(level, part(phase), shape[0]) for part in (np.cos, np.sin))
        return cls(across + 1j * up, counts.reshape(shape).astype(float))

    @property
    def shift(self) -> float:
        """The mean step in mean phase from one level to the next; NaN if a level is empty."""
        if not self.vectors.all():
            return np.nan
        return float(np.angle(mean_vector(np.diff(np.angle(self.vectors)))))


def phase_coding(
    band: str,
    band_hz: tuple[float, float],
    spikes: SequenceSpikes,
    clock: GammaClock,
    repeats: int,
    rng: np.random.Generator,
) -> tuple[list[tuple[str, str, Tally]], list[Finding]]:
    """The tallies and the tests of one gamma class."""
    reach, phases = _REACH[band], clock.phases
    first_half = spikes.first_half[spikes.layout.rows]
    groupings = {
        "cycle": (number_cycles(spikes, clock, reach), reach),
        "place": (spikes.place, 1),
        "place_first_half": (np.where(first_half, spikes.place, _LEFT_OUT), 1),
        "place_second_half": (np.where(first_half, _LEFT_OUT, spikes.place), 1),
    }
    tallies, findings = {}, []
    for grouping, (levels, most) in groupings.items():
        tallies[grouping] = Tally.of(levels, most, phases, spikes.theta_phase)
        samples = [phases[levels == level] for level in range(-most, most + 1)]
        size, result = sum(map(len, samples)), mardia_watson_wheeler(samples)
        measure = f"gamma_phase_by_{grouping}"
        findings.append(Finding(measure, "mardia_watson_wheeler", band, size, np.nan, *result))
    real = tallies["cycle"]
    shifts, tallies["mock_cycle"] = _mock_control(spikes, band_hz, reach, repeats, rng)
    usual = np.angle(mean_vector(shifts))
    beyond = float(difference(real.shift, usual))
    p_shift = float(p_value(abs(beyond), np.abs(difference(shifts, usual))))
    size = int(real.counts.sum())
    findings.append(
        Finding("gamma_phase_shift", "mock_cycles", band, size, real.shift, beyond, p_shift)
    )
    return [(band, grouping, tally) for grouping, tally in tallies.items()], findings


def _mock_control(
    spikes: SequenceSpikes,
    band_hz: tuple[float, float],
    reach: int,
    repeats: int,
    rng: np.random.Generator,
) -> tuple[Floats, Tally]:
    """Each repeat's phase shift where it has one, and the mean tally."""
    shifts, vectors, counts = [], 0j * np.zeros(1), np.zeros(1)
    for clock in _mock_clocks(spikes, band_hz, repeats, rng):
        levels = number_cycles(spikes, clock, reach)
        tally = Tally.of(levels, reach, clock.phases, spikes.theta_phase)
        shifts.append(tally.shift)
        vectors, counts = vectors + tally.vectors, counts + tally.counts
    return np.array(shifts)[np.isfinite(shifts)], Tally(vectors / repeats, counts / repeats)


def _mock_clocks(
    spikes: SequenceSpikes, band_hz: tuple[float, float], repeats: int, rng: np.random.Generator
) -> Iterator[GammaClock]:
    """Each sequence cut, from its start, into segments of one random gamma period."""
    for _ in range(repeats):
        periods = rng.uniform(1 / band_hz[1], 1 / band_hz[0], len(spikes.layout))
        turns = spikes.since_start_s / periods[spikes.layout.rows]
        yield GammaClock(turns, np.zeros(len(periods)), spikes.duration_s / periods)


def number_cycles(spikes: SequenceSpikes, clock: GammaClock, reach: int) -> Ints:
    """Each spike's gamma cycle, counted from the one with most spikes.

    Left out are incomplete cycles, and cells that fire in no more than `reach` cycles.
    """
    first = np.ceil(clock.first)
    cycles = np.floor(clock.spikes - first[spikes.layout.rows]).astype(np.int64)
    n_whole = (np.floor(clock.last) - first).astype(np.int64)
    return _number_cycles(cycles, n_whole, spikes.cells, spikes.layout.bounds, reach + 1)


@njit(cache=True, nogil=True)
def _number_cycles(cycles: Ints, n_whole: Ints, cells: Ints, bounds: Ints, needed: int) -> Ints:
    levels = np.full(len(cycles), _LEFT_OUT)
    if not len(cycles):
        return levels
    counts = np.zeros(max(n_whole.max(), 1))
    latest, n_cycles = np.zeros(cells.max() + 1, np.int64), np.zeros(cells.max() + 1, np.int64)
    for row in range(len(n_whole)):
        spikes = range(bounds[row], bounds[row + 1])
        counts[:] = 0
        for spike in spikes:
            latest[cells[spike]], n_cycles[cells[spike]] = -1, 0
        for spike in spikes:
            cell, cycle = cells[spike], cycles[spike]
            if 0 <= cycle < n_whole[row]:
                # Of equally full cycles, the one nearest the middle wins.
                counts[cycle] += 1 - 1e-6 * abs(2 * cycle + 1 - n_whole[row])
                n_cycles[cell] += cycle > latest[cell]
                latest[cell] = max(cycle, latest[cell])
        fullest = counts.argmax()
        for spike in spikes:
            if 0 <= cycles[spike] < n_whole[row] and n_cycles[cells[spike]] >= needed:
                levels[spike] = cycles[spike] - fullest
    return levels
