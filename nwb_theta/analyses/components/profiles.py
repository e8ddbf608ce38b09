"""How each component varies with theta phase, from cycle to cycle, and with speed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from nwb_theta.analyses.components.tsc import ComponentStrengths, SpectralComponents
from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.circular import bin_centres, bin_index, wrap
from nwb_theta.numerics.grid import Block, Grid
from nwb_theta.numerics.parallel import thread_map
from nwb_theta.numerics.ranks import balanced_spearman
from nwb_theta.numerics.spectrogram import Spectrogram
from nwb_theta.tables import Table, column, constant

_PHASE_BINS = 24
_LONGEST_LAG = 16
_SPEED_BINS = 8
_FEWEST_PAIRS = 30
_TOUCHING_S = 0.002

_InCycles = Callable[[Block, Grid], tuple[Ints, Ints, Ints]]


@dataclass(frozen=True, kw_only=True, eq=False)
class ComponentProfiles(Table):
    """Each component by theta phase, lag and speed."""

    name = "tsc"

    preferred_phase: Floats = column("The theta phase at which its strength is highest", "rad")
    strength_by_phase: Floats = column(
        "Mean instantaneous strength, over the cycles of exploration", "z-score", dims=("phase",)
    )
    amplitude_by_phase: Floats = column(
        "The raw LFP's mean wavelet amplitude in its strong cycles",
        "V",
        dims=("frequency", "phase"),
    )
    autocorrelation: Floats = column(
        "Of strength within unbroken runs of cycles, from a lag of one cycle", dims=("lag",)
    )
    speed_correlation: Floats | None = column(
        "Of strength with speed over moving cycles, all speeds weighing alike",
        "Spearman's ρ",
        optional=True,
    )
    strength_by_speed: Floats | None = column(
        "Mean strength in equally filled bins of speed", "SD", dims=("speed",), optional=True
    )
    phases: Floats = constant("The centres of the theta phase bins", "rad", dims=("phase",))
    mean_amplitude_by_phase: Floats = constant(
        "The raw LFP's mean wavelet amplitude in all cycles of exploration",
        "V",
        dims=("frequency", "phase"),
    )
    speeds: Floats | None = constant(
        "The mean speed in each bin", "cm/s", dims=("speed",), optional=True
    )


def describe_components(
    components: SpectralComponents,
    strengths: ComponentStrengths,
    cycles: ThetaCycles,
    used: Bools,
    phase: ThetaPhase,
    raw: Spectrogram,
    supra: Spectrogram,
) -> ComponentProfiles:
    """Over the cycles marked in `used`."""
    in_cycles = partial(_in_cycles, cycles, used, phase)
    by_phase = _strength_by_phase(components, in_cycles, supra)
    amplitudes = _amplitude_by_phase(strengths, in_cycles, raw)
    starts, stops = cycles.start_time[used], cycles.stop_time[used]
    speeds, by_speed, speed_correlation = _by_speed(strengths.tsc_strength, cycles)
    return ComponentProfiles(
        preferred_phase=wrap(np.angle(by_phase @ np.exp(1j * bin_centres(_PHASE_BINS)))),
        strength_by_phase=by_phase,
        amplitude_by_phase=amplitudes[1:],
        autocorrelation=_autocorrelation(strengths.tsc_strength[used], starts, stops),
        speed_correlation=speed_correlation,
        strength_by_speed=by_speed,
        phases=bin_centres(_PHASE_BINS),
        mean_amplitude_by_phase=amplitudes[0],
        speeds=speeds,
    )


def _in_cycles(
    cycles: ThetaCycles, used: Bools, phase: ThetaPhase, block: Block, grid: Grid
) -> tuple[Ints, Ints, Ints]:
    """The block's samples that lie in a used cycle, with that cycle and their phase bin."""
    times = grid.times(block.samples)
    rows, bins = cycles.index(times), bin_index(phase.at(times), _PHASE_BINS)
    samples = np.flatnonzero((rows >= 0) & used[rows] & (bins >= 0))
    return samples, rows[samples], bins[samples]


def _strength_by_phase(
    components: SpectralComponents, in_cycles: _InCycles, supra: Spectrogram
) -> Floats:
    def moments(block: Block) -> Floats:
        samples, _, bins = in_cycles(block, supra.signal.grid)
        values = supra.projections(components.weights, block)[samples].T.astype(float)
        return np.array(
            [[np.bincount(bins, row**power, _PHASE_BINS) for row in values] for power in range(3)]
        )

    totals = np.sum(list(thread_map(moments, supra.blocks, "Strength by phase")), axis=0)
    count, total, squares = totals.sum(axis=2, keepdims=True)
    mean = total / count
    return (totals[1] / totals[0] - mean) / np.sqrt(squares / count - mean**2)


def _amplitude_by_phase(
    strengths: ComponentStrengths, in_cycles: _InCycles, raw: Spectrogram
) -> Floats:
    """(set of cycles, frequency, phase): all cycles, then each component's strong ones."""
    sets = np.c_[np.ones(len(strengths), bool), strengths.tsc_strong]

    def members(block: Block) -> tuple[Ints, Ints]:
        samples, rows, bins = in_cycles(block, raw.signal.grid)
        member, chosen = np.nonzero(sets[rows])
        return samples[member], chosen * _PHASE_BINS + bins[member]

    means = raw.means(members, sets.shape[1] * _PHASE_BINS, "Amplitude by phase")
    return means.reshape(sets.shape[1], _PHASE_BINS, -1).transpose(0, 2, 1)


def _correlation(first: Floats, second: Floats) -> Floats:
    """Column by column; NaN for too few rows."""
    if len(first) < _FEWEST_PAIRS:
        return np.full(first.shape[1], np.nan)
    first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    scale = np.sqrt(np.sum(first**2, axis=0) * np.sum(second**2, axis=0))
    return np.sum(first * second, axis=0) / np.where(scale > 0, scale, np.nan)


def _autocorrelation(strength: Floats, starts: Floats, stops: Floats) -> Floats:
    run = np.r_[0, np.cumsum(starts[1:] - stops[:-1] > _TOUCHING_S)]
    columns = []
    for lag in range(1, _LONGEST_LAG + 1):
        unbroken = run[lag:] == run[:-lag]
        columns.append(_correlation(strength[lag:][unbroken], strength[:-lag][unbroken]))
    return np.transpose(columns)


def _by_speed(
    strength: Floats, cycles: ThetaCycles
) -> tuple[Floats, Floats, Floats] | tuple[None, None, None]:
    moving = np.flatnonzero(cycles.state == "moving")
    if len(moving) < _FEWEST_PAIRS:
        return None, None, None
    bins = np.array_split(moving[np.argsort(cycles.speed[moving])], _SPEED_BINS)
    return (
        np.array([cycles.speed[rows].mean() for rows in bins]),
        np.transpose([strength[rows].mean(axis=0) for rows in bins]),
        balanced_spearman(strength[moving], cycles.speed[moving]),
    )
