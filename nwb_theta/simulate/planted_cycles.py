"""The planted theta and gamma in the form that analyses take, so that no LFP is needed."""

from dataclasses import dataclass

import numpy as np

from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.simulate.bursts import PlantedBurst
from nwb_theta.simulate.theta import PlantedTheta

_MOVING_CM_S = 2.0


@dataclass(frozen=True, eq=False)
class PlantedCycles:
    """What the step `cycles` would find if it missed nothing."""

    cycles: ThetaCycles
    phase: ThetaPhase
    rows: Ints
    """The planted cycle behind each row of `cycles`: an index into the truth's arrays."""
    gamma: Floats
    """(row, burst): each burst's log amplitude, z-scored over the rows."""
    gamma_balance: Floats
    """Per row; +1 is slow gamma."""


def planted_cycles(
    theta: PlantedTheta,
    bursts: tuple[PlantedBurst, ...],
    balance: Floats,
    speeds_cm_s: Floats,
    bound_error_s: float,
    rng: np.random.Generator,
) -> PlantedCycles:
    times, unwrapped = theta.landmarks
    room = 0.45 * np.minimum(np.diff(times, prepend=-np.inf), np.diff(times, append=np.inf))
    times = times + np.clip(rng.normal(0, bound_error_s, len(times)), -room, room)
    rows = np.flatnonzero(theta.present)
    start, peak, stop = (times[2 * rows + landmark] for landmark in range(3))
    speed = speeds_cm_s[rows]
    state = np.select([np.isnan(speed), speed > _MOVING_CM_S], ["unknown", "moving"], "still")
    cycles = ThetaCycles(
        start_time=start,
        stop_time=stop,
        peak_time=peak,
        rising_zero_time=(start + peak) / 2,
        falling_zero_time=(peak + stop) / 2,
        amplitude=theta.amplitudes[rows],
        rise_decay_asymmetry=(peak - start) / (stop - start),
        peak_trough_asymmetry=np.full(len(rows), 0.5),
        theta_delta_ratio=np.full(len(rows), np.nan),
        state=state,
        speed=speed,
        exploring=state != "still",
        frequency=1 / (stop - start),
        theta_state=np.ones(len(rows), bool),
        reference="lfp",
    )
    sizes = np.reshape([burst.amplitudes[rows] for burst in bursts], (len(bursts), len(rows))).T
    gamma = np.log(np.maximum(sizes, 1e-12))
    if len(rows):
        gamma = (gamma - gamma.mean(axis=0)) / np.maximum(gamma.std(axis=0), 1e-9)
    phase = ThetaPhase(times, unwrapped, Intervals.of(start, stop))
    return PlantedCycles(cycles, phase, rows, gamma, balance[rows])
