"""Random variables of the kinds that labs ask about, none of which has any effect of its own."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.stats import zscore

from nwb_theta.analyses.spatial import linearize
from nwb_theta.analyses.spatial.sweeps import fit_sweeps
from nwb_theta.analyses.spatial.sweeps.readings import SweepReadings
from nwb_theta.analyses.stages.contrasts import StagedCycles, find_contrasts
from nwb_theta.analyses.stages.sweeps import compare_sweeps
from nwb_theta.analyses.stages.tables import StageParameters
from nwb_theta.effects import Effect
from nwb_theta.numerics.arrays import Floats
from nwb_theta.recording import Position, Units
from nwb_theta.simulate import Epoch, Simulation, lifelike, simulate
from nwb_theta.simulate.place_cells import plant_place_cells

Kind = Callable[[Position, np.random.Generator], Any]
"""Draws something that `ask` takes in `data`. A table has its variable in the column value."""

_RATE_HZ = 20.0


def _clock(position: Position) -> Floats:
    return np.arange(position.valid.starts[0], position.valid.stops[-1], 1 / _RATE_HZ)


def _wandering(size: int, memory_s: float, rng: np.random.Generator) -> Floats:
    kept = np.exp(-1 / (memory_s * _RATE_HZ))
    steps = rng.normal(size=size) * np.r_[1, np.full(size - 1, np.sqrt(1 - kept**2))]
    return lfilter([1], [1, -kept], steps)


def _log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def white(position: Position, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """white noise"""
    times = _clock(position)
    return times, rng.normal(size=len(times))


def slow(position: Position, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """a series with a memory of 5-100 s, rough or smooth"""
    times, memory_s = _clock(position), _log_uniform(5, 100, rng)
    if rng.random() < 0.5:
        return times, _wandering(len(times), memory_s, rng)
    noise = rng.normal(size=3 * len(times[::20]))
    smooth = gaussian_filter1d(noise, memory_s / 2)[len(noise) // 3 : 2 * len(noise) // 3]
    return times[::20], smooth


def blocked(position: Position, rng: np.random.Generator) -> pd.DataFrame:
    """3-20 blocks that alternate with their controls"""
    times, count = _clock(position), round(_log_uniform(3, 20, rng))
    shares = np.r_[0, np.cumsum(rng.uniform(0.5, 1.5, 2 * count + 1))]
    edges = times[0] + np.ptp(times) * shares / shares[-1]
    return pd.DataFrame({"start_time": edges[1:-1:2], "stop_time": edges[2:-1:2]})


def per_trial(position: Position, rng: np.random.Generator) -> pd.DataFrame:
    """a flag or a number for each of 15-100 trials"""
    times, count = _clock(position), round(_log_uniform(15, 100, rng))
    edges = np.linspace(times[0], times[-1], count + 1)
    starts = edges[:-1] + rng.uniform(0, 0.3, count) * np.diff(edges)
    values = rng.random(count) < 0.7 if rng.random() < 0.5 else rng.normal(size=count)
    return pd.DataFrame({"start_time": starts, "stop_time": edges[1:], "value": values})


def _following(times: Floats, cause: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    share, own = rng.uniform(0.3, 0.85), _wandering(len(times), _log_uniform(0.1, 10, rng), rng)
    return times, np.sqrt(share) * zscore(cause, nan_policy="omit") + np.sqrt(1 - share) * own


def of_speed(position: Position, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """a series that is 30-85% a power of speed"""
    times = _clock(position)
    return _following(times, position.speed_at(times) ** rng.uniform(0.5, 2), rng)


def of_place(position: Position, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """a series that is 30-85% a map of place, with three bumps of SD 10-30 cm"""
    times = _clock(position)
    xy = position.xy_at(times)
    centres = rng.choice(xy[np.isfinite(xy[:, 0])], 3)
    apart = np.linalg.norm(xy[:, None] - centres, axis=2) / rng.uniform(10, 30, 3)
    return _following(times, np.exp(-(apart**2) / 2) @ rng.normal(size=3), rng)


KINDS: tuple[Kind, ...] = (white, slow, blocked, per_trial, of_speed, of_place)


def name_in(drawn: Any, name: str = "x") -> str:
    """Give the name that a question has for it."""
    return f"{name}.value" if isinstance(drawn, pd.DataFrame) and "value" in drawn else name


def with_pupil(
    base: Simulation, seed: int, cells: int = 30, gain_cm: float = 6.0
) -> tuple[Simulation, tuple[Floats, Floats]]:
    """Add place cells whose sweeps grow by `gain_cm` for each SD of a pupil with 10 s of memory."""
    truth, rng = base.truth, np.random.default_rng(seed)
    times = np.arange(0, truth.theta.stop_times[-1], 1 / _RATE_HZ)
    pupil = _wandering(len(times), 10, rng)
    wanted = lifelike(cells=cells, gamma_gain_cm=gain_cm).place_cells
    at_sweeps = np.interp(truth.theta.stop_times, times, pupil)
    planted = plant_place_cells(wanted, truth.behaviour, truth.theta, at_sweeps, truth.bursts, rng)
    tetrodes = np.array([f"tetrode{2 + cell % 8}" for cell in range(cells)])
    units = replace(Units.from_spike_times(planted.trains), group=tetrodes)
    simulation = Simulation(
        replace(base.recording, units=units), replace(truth, place_cells=planted)
    )
    return simulation, (times, 3 + 0.4 * pupil)


def sweeps_by_stage(seed: int, gain_cm: float, cells: int = 30) -> list[Effect]:
    """Compare the sweeps of two stages, of which the second is run faster, and those of a zone."""
    scenario, half_s = lifelike(lfp=False, cells=cells), 150
    epochs = (Epoch(duration_s=half_s, speed_cm_s=26), Epoch(duration_s=half_s, speed_cm_s=34))
    base = simulate(replace(scenario, epochs=epochs, place_cells=None), seed)
    truth, rng = base.truth, np.random.default_rng(seed)
    wanted = lifelike(cells=cells, gamma_step_cm=gain_cm).place_cells
    later = truth.theta.stop_times - half_s
    planted = plant_place_cells(wanted, truth.behaviour, truth.theta, later, truth.bursts, rng)
    position, units = base.recording.position, Units.from_spike_times(planted.trains)
    theta = base.planted_cycles()
    cycles, times = theta.cycles, theta.cycles.peak_time
    fit = fit_sweeps(units, units.ids >= 0, linearize(position), cycles, theta.phase)
    xy = position.xy_at(times)
    stages = np.where(times < half_s, "familiar", "novel")
    zones = StageParameters(circles_cm={"middle": ((*np.nanmean(xy, axis=0), 30),)})
    contrasts = find_contrasts(
        StagedCycles(times, stages, "familiar", cycles.speed, xy), None, zones
    )
    return list(compare_sweeps(SweepReadings.of(fit), cycles, position, contrasts))
