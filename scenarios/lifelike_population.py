"""Lifelike place cells and gamma that both follow speed, place and time, with no link unless asked.

Each planted burst stands in for a spectral component, so nothing is sifted.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.stats import zscore

from nwb_theta.analyses.components import ComponentStrengths
from nwb_theta.analyses.population import CycleActivity, PhaseSource, RestRunRest, cycle_activity
from nwb_theta.analyses.spatial.track.remapping import Remapping
from nwb_theta.analyses.spatial.track.survey import Survey
from nwb_theta.analyses.stages import StagedCycles
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.circular import TAU
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.signal import Signal
from nwb_theta.recording import Recording, Units
from nwb_theta.simulate import Ensemble, lifelike, simulate
from nwb_theta.simulate.spiking import with_bursts

STRONG_SD = 1.0
GAMMA_HZ = 40.0


def activity(
    seed: int, rate_gain: float = 0.0, run_s: float = 400.0, drift: bool = True
) -> CycleActivity:
    """20 place cells. With `rate_gain`, four more cells fire with the first component."""
    scenario = lifelike(run_s=run_s, lfp=False)
    if rate_gain:
        scenario = replace(scenario, ensembles=(Ensemble(count=4, rate_gain=rate_gain),))
    if not drift:
        scenario = replace(scenario, bursts=tuple(replace(x, drift=0) for x in scenario.bursts))
    simulation = simulate(scenario, seed)
    planted, units = simulation.planted_cycles(), simulation.recording.require_units()
    amplitude = np.exp(0.4 * planted.gamma)  # skewed, as real strengths are
    strengths = ComponentStrengths(tsc_strength=amplitude, tsc_strong=planted.gamma > STRONG_SD)
    principal = np.arange(len(units)) < len(units) - scenario.interneurons
    cycles, position = planted.cycles, simulation.recording.position
    return cycle_activity(
        cycles, planted.phase, strengths, units, principal, cycles.exploring, position
    )


def remapped(
    found: CycleActivity, seed: int, link: float = 0.0, share: float = 1.0, at: float = 0.5
) -> CycleActivity:
    """Forty cells and one gamma that both change their maps, and follow acceleration.

    A `share` of the cells does so, after the share `at` of the cycles, and nothing marks it.
    Gamma's gain with speed depends on place. `link` lets rates follow what is left of gamma.
    """
    assert found.position is not None
    rng, times, speed = np.random.default_rng(seed), found.peak_times, np.nan_to_num(found.speed)
    place, later = (
        np.nan_to_num(_places(found)[:, :1]),
        (times > np.quantile(times, at)).astype(int),
    )
    pace, push, own = zscore(speed), zscore(np.gradient(speed)), rng.normal(size=len(times))
    old, new = rng.uniform(place.min(), place.max(), (2, 40))
    centres = np.where(later[:, None] & (np.arange(40) < 40 * share), new, old)
    rates = 0.2 + 12 * np.exp(-0.5 * ((place - centres) / 10) ** 2)
    rates *= (speed / speed.mean() * np.exp(0.2 * np.clip(push, -3, 3) + link * own))[:, None]
    by_place, gain = zscore(np.cos(place / 30 + rng.uniform(0, TAU, 2) + np.pi * later[:, None])).T
    gamma = 0.5 * by_place + 0.3 * pace * (1 + 0.5 * gain) + 0.2 * np.clip(push, -3, 3) + own
    counts = rng.poisson(rates * (found.stops - found.starts)[:, None])
    units = Units.from_spike_times([np.repeat(times, each) for each in counts.T])
    changes = Remapping(Survey.of(found.position, 5.0), units).changes()
    strength, remapped_s = np.exp(0.4 * gamma)[:, None], [each.time for each in changes]
    return replace(found, counts=counts, strength=strength, remapped_s=remapped_s)


def with_oscillation(
    found: CycleActivity, seed: int, depth: float = 0.0
) -> tuple[CycleActivity, PhaseSource]:
    """Gamma mixed with a harmonic of theta. Spikes at gamma's peak are lost, to this depth."""
    rng, rate_hz = np.random.default_rng(seed), 400.0
    times = np.arange(0, found.stops[-1] + 1, 1 / rate_hz)
    gamma = TAU * GAMMA_HZ * times + np.cumsum(rng.normal(0, 0.2, len(times)))
    harmonic = np.cos(5 * np.interp(times, found.phase.times, found.phase.unwrapped))
    signal = Signal.regular((np.cos(gamma) + 0.6 * harmonic)[:, None], rate_hz)
    trains = tuple(
        train[rng.random(len(train)) > depth * (1 + np.cos(np.interp(train, times, gamma))) / 2]
        for train in found.trains
    )
    apart = dict.fromkeys(found.units.tolist(), "other group")
    return replace(found, trains=trains), PhaseSource(0, signal, np.array([GAMMA_HZ]), apart)


def rest_run_rest(
    found: CycleActivity,
    seed: int,
    before: float,
    after: float,
    bound: float = 0.0,
    gain: float = 1.0,
) -> RestRunRest:
    """Rests whose ripples hold the cells of one place, this strongly, on top of shared excitement.

    `bound` adds assemblies that fire in the first component's strong cycles, and in later ripples.
    Those have `gain` times the bursts, which are of 1.5 spikes.
    """
    rng, counts = np.random.default_rng(seed), found.counts
    n_cycles, n_cells = counts.shape
    following = rng.uniform(0, 0.6, n_cells)

    def assemblies(size: int) -> Ints:
        return rng.poisson(1.5 * (rng.random((size, 5)) < bound)[:, np.arange(n_cells) % 5])

    def ripples(replay: float, gain: float = 1.0) -> Ints:
        excitement = np.exp(following * rng.normal(size=(200, 1)) + rng.normal(0, 0.3, n_cells))
        passes = rng.integers(n_cycles - 4, size=(200, 1)) + np.arange(4)
        return rng.poisson(gain * (0.25 * excitement + replay * counts[passes].mean(axis=1)))

    run = counts + assemblies(n_cycles) * found.strong[:, :1]
    bursts = ripples(before), ripples(after, gain) + assemblies(200)
    pre, post = (each + rng.poisson(0.5 * each) for each in bursts)
    return RestRunRest(
        pre, run, post, found.strong, found.units, None, found.speed, _places(found), bursts
    )


def spikes_at_rest(
    seed: int, cells: int = 20, before: float = 1.0, after: float = 1.0, gain: float = 1.5
) -> Recording:
    """A run between two untracked rests of 10 minutes, with no LFP.

    In the rests' bursts the cells of one place fire, this strongly, on top of shared excitement.
    Later bursts have `gain` times the spikes, and every cell's rate changes.
    """
    recording = simulate(lifelike(cells=cells, run_s=300, lfp=False), seed).recording
    units, rng = recording.require_units(), np.random.default_rng(seed)
    starts, following = np.arange(0, 299, 0.125), rng.uniform(0, 0.6, len(units))
    starts = starts[recording.require_position().speed_at(starts) > 5]
    passes = units.counts(starts, starts + 0.5) / 4

    def rest(start: float, replay: float, gain: float) -> Iterator[Floats]:
        times = rng.uniform(start + 1, start + 599, 240)
        excited = np.exp(following * rng.normal(size=(240, 1)) + rng.normal(0, 0.3, len(units)))
        for counts in rng.poisson(gain * (0.15 * excited + replay * rng.choice(passes, 240))).T:
            own = np.repeat(times, counts) + rng.normal(0, 0.02, counts.sum())
            yield with_bursts(np.r_[own, rng.uniform(start, start + 600, 150)], 0.3, rng)

    parts = zip(rest(-600, before, 1), units.spike_times, rest(300, after, gain), strict=True)
    units = Units.from_spike_times([np.sort(np.concatenate(x)) for x in parts])
    bounds = {"pre": (-600, 0), "run": (0, 300), "post": (300, 900)}
    return replace(recording, units=units, epochs={k: Intervals.of(*x) for k, x in bounds.items()})


def two_stages(found: CycleActivity, seed: int) -> StagedCycles:
    """The later stage keeps more of its fast cycles, and of those on one half of the track."""
    times, xy_cm, rng = found.peak_times, _places(found), np.random.default_rng(seed)
    later = times > np.median(times)
    favoured = (found.speed > np.median(found.speed)) | (xy_cm[:, 0] > np.nanmedian(xy_cm[:, 0]))
    kept = ~later | favoured | (rng.random(len(times)) < 0.3)
    stage = np.where(kept, np.where(later, "later", "baseline"), "")
    return StagedCycles(times, stage, "baseline", found.speed, xy_cm)


def _places(found: CycleActivity) -> Floats:
    assert found.position is not None
    return found.position.xy_at(found.peak_times)
