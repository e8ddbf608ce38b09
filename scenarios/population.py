"""Simulated cycles and spikes with known relations, which skip the LFP to be quick."""

import numpy as np

from nwb_theta.analyses.components.tsc import ComponentStrengths
from nwb_theta.analyses.coupling.rhythms import CycleCoupling
from nwb_theta.analyses.population import CycleActivity, RestRunRest, cycle_activity
from nwb_theta.analyses.stages import StagedCycles
from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.numerics.circular import bin_centres
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.recording import Events, Units
from nwb_theta.simulate.noise import drifting

THETA_HZ = 8.0
LAP_CYCLES = 40
STRONG_SD = 1.3


def strengths(rng: np.random.Generator, n_cycles: int, count: int, memory: float = 0.6) -> Floats:
    """(cycle, component), each correlated by `memory` from one cycle to the next."""
    return np.column_stack([drifting(rng, n_cycles, memory) for _ in range(count)])


def laps(rng: np.random.Generator, n_cycles: int, mean_cm_s: float = 20.0) -> tuple[Floats, Floats]:
    """Each cycle's speed and place, round a circular track of 100 cm."""
    speed = mean_cm_s * np.exp(0.2 * drifting(rng, n_cycles, 0.95))
    angle = 2 * np.pi * np.cumsum(speed / THETA_HZ) / 100
    return speed, 100 / (2 * np.pi) * np.c_[np.cos(angle), np.sin(angle)]


def place_rates(xy_cm: Floats, n_cells: int) -> Floats:
    """Expected spikes as (cycle, cell), with fields spread round the track."""
    offsets = np.arctan2(*xy_cm.T[::-1])[:, None] - bin_centres(n_cells)
    return 0.1 + 1.2 * np.exp(6 * (np.cos(offsets) - 1))


def rest_run_rest(
    rng: np.random.Generator,
    replay: float = 0.0,
    place_bias: float = 0.0,
    preplay: float = 0.0,
    n_cycles: int = 3000,
    n_cells: int = 24,
) -> RestRunRest:
    """Place cells, and three components that have nothing to do with their co-firing.

    `replay` and `preplay` are how strongly later and earlier ripples hold places, and `place_bias`
    how strongly the components prefer half of the track. Cells differ in how much they follow each
    ripple's size.
    """
    speed, xy_cm = laps(rng, n_cycles)
    strength = strengths(rng, n_cycles, 3) + place_bias * xy_cm[:, :1] / xy_cm[:, 0].std()
    following = rng.uniform(0, 0.6, n_cells)

    def ripples(replayed: float) -> Floats:
        size = np.exp(following * rng.normal(size=(200, 1)))
        content = place_rates(xy_cm[rng.integers(n_cycles, size=200)], n_cells)
        return rng.poisson(0.4 * size + replayed * content)

    run = rng.poisson(place_rates(xy_cm, n_cells))
    strong = strength > STRONG_SD * strength.std()
    return RestRunRest(
        ripples(preplay), run, ripples(replay), strong, np.arange(n_cells), None, speed, xy_cm
    )


def steady_activity(
    trains: list[Floats], strength: Floats, strong: Bools | None = None
) -> CycleActivity:
    """Spikes in an exact theta rhythm, in which cycle k peaks at (k + 1) / 8 s."""
    peaks = (1 + np.arange(len(strength))) / THETA_HZ
    period, blank = 1 / THETA_HZ, np.full(len(peaks), np.nan)
    cycles = ThetaCycles(
        start_time=peaks - period / 2,
        stop_time=peaks + period / 2,
        peak_time=peaks,
        rising_zero_time=peaks - period / 4,
        falling_zero_time=peaks + period / 4,
        amplitude=blank,
        rise_decay_asymmetry=blank,
        peak_trough_asymmetry=blank,
        theta_delta_ratio=blank,
        state=np.full(len(peaks), "unknown"),
        speed=blank,
        exploring=np.ones(len(peaks), bool),
        reference="lfp",
    )
    ends = np.array([0, peaks[-1] + 1])
    phase = ThetaPhase(ends, 2 * np.pi * THETA_HZ * ends, Intervals.of(*ends))
    strong = strength > STRONG_SD if strong is None else strong
    table = ComponentStrengths(tsc_strength=strength, tsc_strong=strong)
    everything = np.ones(len(trains), bool), np.ones(len(peaks), bool)
    return cycle_activity(cycles, phase, table, Units.from_spike_times(trains), *everything)


def theta_locked_trains(rng: np.random.Generator, expected: Floats) -> list[Floats]:
    """Trains that prefer the trough, from expected spikes as (cycle, cell)."""
    trains = []
    for counts in rng.poisson(expected).T:
        cycle = np.repeat(np.arange(len(counts)), counts)
        turned = np.mod(rng.vonmises(np.pi, 1, len(cycle)) / (2 * np.pi) + 0.25, 1) - 0.25
        trains.append(np.sort((cycle + 1 + turned) / THETA_HZ))
    return trains


def two_stages(
    rng: np.random.Generator, n_cycles: int = 4000, later_cm_s: float = 24.0
) -> tuple[StagedCycles, Events]:
    """A baseline at about 20 cm/s and a shorter stage at another speed, with trials of 5 s."""
    n_later = 2 * n_cycles // 5
    parts = laps(rng, n_cycles - n_later), laps(rng, n_later, later_cm_s)
    speed, xy_cm = (np.concatenate(pair) for pair in zip(*parts, strict=True))
    times = np.arange(n_cycles) / THETA_HZ
    stage = np.repeat(["baseline", "later"], [n_cycles - n_later, n_later])
    starts = times[::LAP_CYCLES]
    trials = Events(starts, starts + LAP_CYCLES / THETA_HZ)
    return StagedCycles(times, stage, "baseline", speed, xy_cm), trials


def coupling(rng: np.random.Generator, depth: Floats) -> CycleCoupling:
    """Gamma amplitude that follows theta to this depth in each cycle, with noise."""
    wave = 1 + depth[:, None] * np.cos(bin_centres(20))
    amplitude = wave * rng.gamma(2, 0.5, wave.shape) * np.exp(0.3 * strengths(rng, len(depth), 1))
    return CycleCoupling("medium", 8 * amplitude, np.full(wave.shape, 8.0))
