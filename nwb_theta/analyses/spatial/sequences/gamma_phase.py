"""The gamma phase of spikes over successive gamma cycles, and by place (Zheng, Figures 5, 6)."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import ttest_1samp

from nwb_theta.analyses.spatial.sequences.gamma_clock import (
    LEFT_OUT,
    GammaClock,
    SequenceSpikes,
    number_cycles,
)
from nwb_theta.analyses.spatial.sequences.parameters import DecodingParameters
from nwb_theta.analyses.spatial.sequences.statistics import Finding
from nwb_theta.numerics.arrays import Complexes, Floats, Ints, Texts
from nwb_theta.numerics.circular import TAU, bin_centres, bin_index, mean_vector, wrap
from nwb_theta.numerics.surrogates import p_value
from nwb_theta.numerics.watson_wheeler import MIN_SAMPLE, mardia_watson_wheeler
from nwb_theta.tables import Table, column

_FINE_BINS, _PHASE_BINS, _JOINT_BINS = 36, 18, 12
_REACH = {"slow": 1, "fast": 2}
"""The gamma cycles analysed on each side of cycle 0. A cell must fire in one more than this."""


@dataclass(frozen=True, eq=False)
class Tally:
    """Spikes by level, gamma phase from the cut, and theta phase."""

    counts: Floats

    @classmethod
    def of(cls, levels: Ints, reach: int, gamma_phase: Floats, theta_phase: Floats) -> "Tally":
        kept = np.flatnonzero(np.abs(levels) <= reach)
        shape = (2 * reach + 1, _FINE_BINS, _JOINT_BINS)
        bins = (bin_index(gamma_phase[kept], shape[1]), bin_index(theta_phase[kept], shape[2]))
        flat = np.ravel_multi_index((levels[kept] + reach, *bins), shape)
        return cls(np.bincount(flat, minlength=np.prod(shape)).reshape(shape).astype(float))

    @property
    def density(self) -> Floats:
        """(level, gamma phase), summing to 1 at each level; NaN at an empty one."""
        totals = self.counts.sum(axis=(1, 2))[:, None]
        return self.counts.sum(axis=2) / np.where(totals > 0, totals, np.nan)

    @property
    def vectors(self) -> Complexes:
        return self.density @ np.exp(1j * bin_centres(_FINE_BINS))

    @property
    def drift(self) -> float:
        """The mean step, from one level to the next, of the spikes' mean place in their cycle."""
        return float(np.diff(self.density @ bin_centres(_FINE_BINS)).mean())


@dataclass(frozen=True)
class PhaseCoding:
    """What was found in one gamma class."""

    cut_bin: int
    tallies: dict[str, Tally]
    findings: list[Finding]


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
    cut_phase: Floats = column("The gamma phase at which cycles begin", "radians")
    n_spikes: Floats = column("The spikes; for mock cycles, their mean over repeats", "count")
    mean_phase: Floats = column("Their mean gamma phase, 0 at the trough", "radians")
    locking: Floats = column("The length of their mean phase vector", "fraction")
    phase_counts: Floats = column("Spikes in 20° bins from 0", "count", dims=("gamma_phase",))
    joint_counts: Floats = column(
        "Spikes in 30° bins from 0", "count", dims=("coarse_gamma_phase", "theta_phase")
    )

    @classmethod
    def of(cls, by_class: dict[str, PhaseCoding]) -> "GammaPhaseCoding":
        rows = [
            (band, grouping, level - len(tally.counts) // 2, coding.cut_bin, counts)
            for band, coding in by_class.items()
            for grouping, tally in coding.tallies.items()
            for level, counts in enumerate(np.roll(tally.counts, coding.cut_bin, axis=1))
        ]
        bands, groupings, levels, cut_bins, counts = map(np.array, zip(*rows, strict=True))
        vectors = Tally(counts).vectors
        return cls(
            gamma_class=bands,
            grouping=groupings,
            level=levels,
            cut_phase=cut_bins * TAU / _FINE_BINS,
            n_spikes=counts.sum(axis=(1, 2)),
            mean_phase=wrap(np.angle(vectors)),
            locking=np.abs(vectors),
            phase_counts=counts.reshape(len(rows), _PHASE_BINS, -1).sum(axis=2),
            joint_counts=counts.reshape(len(rows), _JOINT_BINS, -1, _JOINT_BINS).sum(axis=2),
        )


def phase_coding(
    band: str,
    spikes: SequenceSpikes,
    clock: GammaClock,
    parameters: DecodingParameters,
    rng: np.random.Generator,
) -> PhaseCoding:
    """The spikes of one gamma class, on a clock that is whole at that band's troughs."""
    least_firing = int(np.rint(np.angle(-mean_vector(clock.phases)) * _FINE_BINS / TAU))
    cut_bin = 0 if parameters.gamma_cut == "trough" else least_firing % _FINE_BINS
    clock = clock.cut_at(cut_bin * TAU / _FINE_BINS)
    reach, phases = _REACH[band], clock.phases
    cycles, first_half = number_cycles(spikes, clock, reach), spikes.first_half[spikes.layout.rows]
    groupings = {
        "cycle": (cycles, reach),
        "place": (spikes.place, 1),
        "place_first_half": (np.where(first_half, spikes.place, LEFT_OUT), 1),
        "place_second_half": (np.where(first_half, LEFT_OUT, spikes.place), 1),
    }
    tallies, findings = {}, []
    for grouping, (levels, most) in groupings.items():
        tallies[grouping] = Tally.of(levels, most, phases, spikes.theta_phase)
        samples = [phases[levels == level] for level in range(-most, most + 1)]
        size, result = sum(map(len, samples)), mardia_watson_wheeler(samples)
        measure = f"gamma_phase_by_{grouping}"
        findings.append(Finding(measure, "mardia_watson_wheeler", band, size, np.nan, *result))
    drifts, mock = _mock_control(spikes, parameters.bands_hz[band], reach, parameters.shuffles, rng)
    real = tallies["cycle"]
    if real.counts.sum(axis=(1, 2)).min() >= MIN_SAMPLE:
        shifts = {
            "mock_cycles": _against_mock(real.drift, drifts),
            "density_corrected": _corrected_shift(spikes.layout.rows, cycles, phases, mock),
        }
        size = int(real.counts.sum())
        findings += [Finding("gamma_phase_shift", k, band, size, *v) for k, v in shifts.items()]
    return PhaseCoding(cut_bin, tallies | {"mock_cycle": mock}, findings)


def _mock_control(
    spikes: SequenceSpikes,
    band_hz: tuple[float, float],
    reach: int,
    repeats: int,
    rng: np.random.Generator,
) -> tuple[Floats, Tally]:
    """The drift in each repeat, and the mean tally."""
    drifts, counts = np.empty(repeats), np.zeros((2 * reach + 1, _FINE_BINS, _JOINT_BINS))
    for repeat in range(repeats):
        clock = GammaClock.mock(spikes, band_hz, rng)
        levels = number_cycles(spikes, clock, reach)
        tally = Tally.of(levels, reach, clock.phases, spikes.theta_phase)
        drifts[repeat] = tally.drift
        counts += tally.counts
    return drifts, Tally(counts / repeats)


def _against_mock(drift: float, mock_drifts: Floats) -> tuple[float, float, float]:
    usual = np.nanmean(mock_drifts)
    return drift, drift - usual, float(p_value(abs(drift - usual), np.abs(mock_drifts - usual)))


def _corrected_shift(
    sequences: Ints, cycles: Ints, phases: Floats, mock: Tally
) -> tuple[float, float, float]:
    """The step in preferred phase per gamma cycle, with its t and p over sequences.

    Firing rises towards cycle 0 and falls after it, which alone moves the mean phase. Mock cycles
    have that trend and no other, so each spike is weighted by the inverse of their density.
    """
    reach = len(mock.counts) // 2
    kept = np.abs(cycles) <= reach
    cycle, phase = cycles[kept], phases[kept]
    density = mock.density[cycle + reach, bin_index(phase, _FINE_BINS)]
    weights = 1 / np.fmax(density, 0.1 / _FINE_BINS)
    vectors = weights * np.exp(1j * phase)
    by_cycle = np.array([vectors[cycle == level].sum() for level in range(-reach, reach + 1)])
    shift = np.angle(np.sum(by_cycle[1:] * by_cycle[:-1].conj()))
    leads = np.imag(vectors * vectors.sum().conjugate())
    trends = leads * (cycle - np.average(cycle, weights=weights))
    test = ttest_1samp(np.bincount(np.unique(sequences[kept], return_inverse=True)[1], trends), 0)
    return float(shift), float(test.statistic), float(test.pvalue)
