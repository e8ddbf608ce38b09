"""The lifelike simulator beside real recordings.

Each trait is measured by the same code on both. No public recording here has a probe, so the
differences in gain between contacts and the reach of ripples are assumed, not measured.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.stats import spearmanr

from benchmarks.measuring import RECORDINGS, Measurement, has_recordings
from nwb_theta.analyses.cells.step import cells
from nwb_theta.analyses.ripples.step import ripples
from nwb_theta.analyses.spatial.fields.step import rate_maps, spatial_information
from nwb_theta.analyses.spatial.track.step import running_time, track
from nwb_theta.analyses.theta.decomposition import SiftParameters
from nwb_theta.analyses.theta.products import reference_signal
from nwb_theta.analyses.theta.step import theta_cycles
from nwb_theta.errors import warnings_to
from nwb_theta.numerics.filters import envelope
from nwb_theta.nwb.reading import Selection, open_recording
from nwb_theta.simulate import Scenario, lifelike, simulate
from nwb_theta.step import Context

Traits = Callable[[Context], dict[str, float]]

_SECTIONS = {"sift": SiftParameters(ensembles=16)}
_TRACKS = {
    "diba_track": Selection(epoch="long", cm_per_unit=3),
    "kemere_track": Selection(cm_per_unit=0.45),
    "mizuseki_track": Selection(),
}
_LFPS = {"frank_wtrack_lfp": Selection()}
_SEEDS = 3
_CYCLE_S = 0.125


def measure() -> Iterator[Measurement]:
    if not has_recordings():
        return
    with warnings_to(lambda message: None):
        yield from _side_by_side(_of_cells, _TRACKS, lifelike(lfp=False))
        yield from _side_by_side(_of_lfp, _LFPS, lifelike(cells=0, run_s=300))
        resting = lifelike(cells=0, run_s=20, rest_s=400, artefacts=True)
        yield from _side_by_side(_of_rest, {"frank_rest_run_rest": Selection(epoch="pre")}, resting)
        awake = lifelike(cells=0, run_s=300, artefacts=True)
        noisy = {"hc2_lfp_mua": Selection(), "hayman_openfield": Selection(epoch="before")}
        yield from _side_by_side(_of_artefacts, noisy, awake)


def _side_by_side(
    traits: Traits, recordings: dict[str, Selection], scenario: Scenario
) -> Iterator[Measurement]:
    real = []
    for name, selection in recordings.items():
        with open_recording(RECORDINGS / f"{name}.nwb", selection, {}) as recording:
            real.append(traits(Context(recording, _SECTIONS)))
    drawn = [
        traits(Context(simulate(scenario, seed).recording, _SECTIONS)) for seed in range(_SEEDS)
    ]
    for number, trait in enumerate(real[0]):
        method = f" (real: {', '.join(recordings)}; simulated: {_SEEDS} seeds)" * (number == 0)
        shown = [", ".join(f"{each[trait]:.2g}" for each in side) for side in (real, drawn)]
        yield Measurement(trait + method, f"real {shown[0]}; simulated {shown[1]}")


def _of_cells(context: Context) -> dict[str, float]:
    units, running = context.recording.require_units(), track(context).running
    place = spatial_information(context).place_cell
    rates = rate_maps(context).rates_hz[place]
    starts = np.concatenate([np.arange(a, b - _CYCLE_S, _CYCLE_S) for a, b in running])
    counts = units.counts(starts, starts + _CYCLE_S)[:, place]
    quarters = np.array([part.mean(axis=0) for part in np.array_split(counts, 4)])
    summed = np.nansum(rates, axis=0)
    speeds = np.abs(track(context).velocity_at(starts))
    return {
        "Place cells": place.sum(),
        "Their median peak rate, Hz": np.median(np.nanmax(rates, axis=(1, 2))),
        "Their background: the median of each one's median over the track, Hz": np.median(
            np.nanmedian(rates, axis=(1, 2))
        ),
        "Place cells active per 125 ms of running": np.mean(np.sum(counts > 0, axis=1)),
        "Their median share of spikes in bursts": np.median(cells(context).burst_fraction[place]),
        "Unevenness: SD over mean of their summed rate along the track": summed.std()
        / summed.mean(),
        "Drift: median SD over mean of a cell's rate in the quarters of running": np.median(
            quarters.std(axis=0, ddof=1) / quarters.mean(axis=0)
        ),
        "Mean running speed, cm/s": speeds.mean(),
        "SD of running speed, cm/s": speeds.std(),
    }


def _of_lfp(context: Context) -> dict[str, float]:
    cycles, signal = theta_cycles(context), reference_signal(context)
    running = running_time(context).covers(cycles.start_time, cycles.stop_time)
    starts, stops, speed = (x[running] for x in (cycles.start_time, cycles.stop_time, cycles.speed))
    periods, adjacent = stops - starts, starts[1:] == stops[:-1]
    slow, fast = (
        np.log(envelope(signal, band, 4).means(starts, stops)) for band in ((25, 55), (60, 100))
    )
    balance = (slow - slow.mean()) / slow.std() - (fast - fast.mean()) / fast.std()
    place = track(context).layout.bins(25).index(track(context).position_at(starts)) + 1
    by_place = np.bincount(place, balance) / np.maximum(np.bincount(place), 1)
    minute = (starts // 60).astype(int)
    return {
        "SD over mean of the theta period while running": periods.std() / periods.mean(),
        "Correlation of successive periods": spearmanr(
            periods[1:][adjacent], periods[:-1][adjacent]
        )[0],
        "Correlation of period with speed": spearmanr(periods, speed)[0],
        "Correlation of 25-55 Hz amplitude with speed": spearmanr(slow, speed)[0],
        "Correlation of 60-100 Hz amplitude with speed": spearmanr(fast, speed)[0],
        "Speed where the slow band leads by 1 SD, cm/s": speed[balance > 1].mean(),
        "Speed where the fast band does, cm/s": speed[balance < -1].mean(),
        "Correlation of that lead with its mean in 25 cm bins": spearmanr(balance, by_place[place])[
            0
        ],
        "Drift: SD over minutes of log 60-100 Hz amplitude": np.std(
            [
                fast[minute == each].mean()
                for each in np.unique(minute)
                if np.sum(minute == each) > 50
            ]
        ),
    }


def _of_rest(context: Context) -> dict[str, float]:
    found = ripples(context)
    return {"Ripples found per second of rest": len(found) / found.immobile_duration}


def _of_artefacts(context: Context) -> dict[str, float]:
    lfp = context.recording.require_lfp()
    starts = np.concatenate([np.arange(a, b - 0.5, 0.5) for a, b in lfp.grid.intervals])
    muscle = envelope(lfp.channel(0), (250, 450), 4).means(starts, starts + 0.5)
    volts = np.abs(lfp.channel(0).values[:])
    clipped = lfp.bridged_on([0]).duration / lfp.grid.intervals.duration
    return {
        "Chewing: share of half seconds with thrice the median 250-450 Hz amplitude": np.mean(
            muscle > 3 * np.nanmedian(muscle)
        ),
        "Share of samples that are bridged or at the rails": clipped
        + np.mean(volts == volts.max()),
    }
