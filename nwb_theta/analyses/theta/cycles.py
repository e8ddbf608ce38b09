"""Theta cycles by the rules of Lopes-dos-Santos et al. 2018."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from nwb_theta.analyses.theta.candidates import Candidates, CycleRejections
from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.analyses.theta.decomposition import Decomposition
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.analyses.theta.states import band_ratio, in_runs, mean_speed, rem_sleep, strided
from nwb_theta.analyses.theta.waves import half_waves
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.filters import envelope
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.signal import Signal
from nwb_theta.parameters import Band, Section
from nwb_theta.recording import Position

_DRIFT_HZ = 0.5
_LOW_TOP_HZ = 20.0
_RUNNING_CM_S = 5.0  # the tracking of a resting animal jitters by less
_FLAT = 0.01  # of the RMS of theta: in a dropout, the sift leaves waves of rounding error


class CycleParameters(Section):
    """What counts as a theta cycle, and the animal's state in it."""

    section = "cycles"

    reference: Literal["auto", "lfp", "spikes"] = "auto"
    """What theta is taken from. `auto`: the LFP, or pooled spiking where there is none."""
    duration_ms: Band = (71.0, 200.0)
    """The shortest and longest cycle, trough to trough."""
    envelope_factor: NonNegativeFloat = 1.0
    """Peaks and troughs must exceed the low-frequency envelope times this."""
    moving_cm_s: NonNegativeFloat = 2.0
    """Above this speed the animal is moving."""
    theta_band_hz: Band = (6.0, 10.0)
    """The numerator of `theta_delta_ratio` (Zheng et al. 2016), and the band of pooled spiking."""
    delta_band_hz: Band = (2.0, 4.0)
    """The denominator of `theta_delta_ratio`, and of the ratio for REM."""
    ratio_window_s: Annotated[float, Field(ge=0.1, le=60)] = 1.0
    """Both powers are averaged over this time around the cycle's peak."""
    min_theta_delta_ratio: NonNegativeFloat = 3.0
    """If no cycle is tracked, those with this ratio count as exploring (Zheng et al. 2016)."""
    rem_band_hz: Band = (5.0, 9.0)
    """Theta in REM sleep (Guardamagna et al. 2023)."""
    rem_ratio: PositiveFloat = 2.0
    """REM needs theta/delta power above this."""
    rem_duration_s: NonNegativeFloat = 10.0
    """The shortest bout of REM."""
    rem_immobile_s: NonNegativeFloat = 30.0
    """REM starts only once the animal has been still for this long."""
    min_spikes_per_cycle: NonNegativeFloat = 2.0
    """Pooled spiking gives a cycle only with this many spikes in it and its neighbours, each."""

    @property
    def duration_s(self) -> tuple[float, float]:
        return self.duration_ms[0] / 1000, self.duration_ms[1] / 1000


@dataclass(frozen=True, eq=False)
class DetectedCycles:
    """The cycles, the phase that goes with them, and what was rejected."""

    cycles: ThetaCycles
    phase: ThetaPhase
    rejections: CycleRejections


def find_cycles(
    decomposition: Decomposition,
    parameters: CycleParameters | None = None,
    position: Position | None = None,
) -> DetectedCycles:
    """Find and describe the cycles of the theta signal, in every behavioural state."""
    parameters = parameters or CycleParameters()
    low, slow = strided(decomposition.low), strided(decomposition.low, decomposition.theta)
    waves = half_waves(decomposition.theta)
    floor = parameters.envelope_factor * envelope(low, (_DRIFT_HZ, _LOW_TOP_HZ), 2).at(waves.times)
    imfs = decomposition.summary
    floor = np.maximum(floor, _FLAT * imfs.rms[imfs.role == "theta"].max())
    found = Candidates.among(waves, floor, low.grid.intervals, parameters.duration_s)
    ratio = band_ratio(
        slow, parameters.theta_band_hz, parameters.delta_band_hz, parameters.ratio_window_s
    )
    rem = _rem(slow, position, parameters) if position else Intervals.of([], [])
    return describe(found, "lfp", ratio.at(waves.times[found.peak]), rem, position, parameters)


def _rem(slow: Signal, position: Position, parameters: CycleParameters) -> Intervals:
    return rem_sleep(
        slow,
        position,
        bands_hz=(parameters.rem_band_hz, parameters.delta_band_hz),
        min_ratio=parameters.rem_ratio,
        still_cm_s=parameters.moving_cm_s,
        immobile_s=parameters.rem_immobile_s,
    ).at_least(parameters.rem_duration_s)


def describe(
    found: Candidates,
    reference: str,
    theta_delta_ratio: Floats,
    rem: Intervals,
    position: Position | None,
    parameters: CycleParameters,
) -> DetectedCycles:
    """Measure the candidates that are left."""
    if not len(found):
        counts = ", ".join(f"{count} {reason}" for reason, count in found.rejected.items() if count)
        raise NotApplicableError(
            f"No theta cycle was found (rejected: {counts or 'none'}). Choose a time with theta "
            "(--epoch, --start, --stop) or another channel (--electrode)."
        )
    first, peak, last = (found.waves[rows] for rows in (found.first, found.peak, found.last))
    durations = last.times - first.times
    speed = mean_speed(position, first.times, last.times)
    states = {
        "unknown": np.isnan(speed),
        "REM": rem.contains(peak.times),
        "moving": speed > parameters.moving_cm_s,
    }
    state = np.select(list(states.values()), list(states), "still")
    chance = theta_delta_ratio < parameters.min_theta_delta_ratio  # not the NaN of pooled spiking
    clear = in_runs(first.times, last.times, ~chance)
    cycles = ThetaCycles(
        start_time=first.times,
        stop_time=last.times,
        peak_time=peak.times,
        rising_zero_time=peak.starts,
        falling_zero_time=peak.stops,
        amplitude=(peak.heights - (first.heights + last.heights) / 2) / 2,
        rise_decay_asymmetry=(peak.times - first.times) / durations,
        peak_trough_asymmetry=(peak.stops - peak.starts) / durations,
        theta_delta_ratio=theta_delta_ratio.astype(float),
        state=state,
        speed=speed,
        exploring=~chance if states["unknown"].all() else state == "moving",
        frequency=1 / durations,
        theta_state=(speed > _RUNNING_CM_S) | (state == "REM") | clear,
        reference=reference,
    )
    return DetectedCycles(cycles, found.phase(), found.rejections())
