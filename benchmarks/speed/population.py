"""The population analyses.

All on one thread, with simulated spikes.
"""

from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measuring import Measurement, seconds, speed_up
from nwb_theta.analyses import population
from nwb_theta.analyses.ripples import detect_ripples
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.parallel import working_with
from nwb_theta.numerics.signal import Signal
from nwb_theta.recording import LFP_RATE_HZ, Lfp
from nwb_theta.stats.shifted_regression import ShiftedRegression
from scenarios import population as models
from scenarios.references import refitted_accuracy

_CYCLES, _CELLS, _COMPONENTS = 20_000, 100, 5
_SHIFTS, _REFITTED = 1000, 3


def measure() -> Iterator[Measurement]:
    rng = np.random.default_rng(0)
    speed, xy_cm = models.laps(rng, _CYCLES)
    trains = models.theta_locked_trains(rng, models.place_rates(xy_cm, _CELLS) * 0.7)
    activity = models.steady_activity(trains, models.strengths(rng, _CYCLES, _COMPONENTS))
    with threadpool_limits(1), working_with(jobs=1):
        yield from _shift_controls(activity, rng)
        yield from _whole_analyses(activity, speed, xy_cm, rng)


def _shift_controls(
    activity: population.CycleActivity, rng: np.random.Generator
) -> Iterator[Measurement]:
    counts, strength = activity.counts, activity.strength
    shifts, folds = rng.integers(1, _CYCLES, _SHIFTS), ShiftedRegression(counts, 10).folds
    ours, theirs = [], []
    ours_s = seconds(lambda: ours.extend(ShiftedRegression(counts, 10).accuracy(strength, shifts)))
    shifted = (np.roll(strength, -shift, axis=0) for shift in shifts[:_REFITTED])
    theirs_s = seconds(lambda: theirs.extend(refitted_accuracy(counts, y, folds) for y in shifted))
    what = (
        f"{_SHIFTS} shift controls ({_CYCLES:,} cycles, {_CELLS} cells, {_COMPONENTS} components) "
        f"against refitting scikit-learn, which is timed on {_REFITTED} and scaled"
    )
    yield speed_up(what, ours_s, theirs_s * _SHIFTS / _REFITTED, 50)
    error = np.abs(np.subtract(ours[:_REFITTED], theirs)).max()
    yield Measurement("The largest difference in r", f"{error:.1g}", "< 1e-9", error < 1e-9)


def _whole_analyses(
    activity: population.CycleActivity, speed: Floats, xy_cm: Floats, rng: np.random.Generator
) -> Iterator[Measurement]:
    noise = rng.standard_normal((int(3600 * LFP_RATE_HZ), 3), np.float32)
    frequencies = np.array([150.0, 70.0, 30.0])
    cells = dict.fromkeys(range(_CELLS), "other group")
    source = population.PhaseSource(0, Signal.regular(noise, LFP_RATE_HZ), frequencies, cells)
    pre, post = rng.poisson(0.3, (2, 500, _CELLS))
    counts = population.RestRunRest(
        pre, activity.counts, post, activity.strong, activity.units, None, speed, xy_cm
    )
    work = {
        "Ripples in an hour of one channel": lambda: detect_ripples(
            Lfp.from_array(noise[:, 0], LFP_RATE_HZ)
        ),
        "The model with both speed controls": lambda: population.predict_strength(
            activity.counts, activity.strength, speed
        ),
        "Firing by phase and strength": lambda: population.firing_by_component(activity),
        "Locking, 2000 shifts in every set of cycles": lambda: population.spike_locking(
            activity, [source], np.array([25, 35, 55, 80, 150])
        ),
        "Reactivation, 1000 controls of each kind": lambda: population.measure_reactivation(counts),
    }
    for what, analysis in work.items():
        yield Measurement(what, f"{seconds(analysis):.1f} s")
