"""Theta cycles by the rules of Lopes-dos-Santos et al. 2018."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from nwb_theta.analyses.theta.candidates import Candidates, CycleRejections, Shapes
from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.analyses.theta.decomposition import Decomposition
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.analyses.theta.states import (
    REM_WINDOW_S,
    band_amplitude,
    band_ratio,
    in_runs,
    mean_speed,
    rem_sleep,
    strided,
)
from nwb_theta.analyses.theta.waves import half_waves
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.numerics.filters import envelope
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.parameters import Band, Section
from nwb_theta.recording import Position

CHANCE = "chance wave in rest"
_DRIFT_HZ = 0.5
_LOW_TOP_HZ = 20.0
_THETA_HZ = (5.0, 12.0)
_ENOUGH = 0.5  # of theta's amplitude: with less, a notch in a wave splits its cycle
_RUNNING_CM_S = 5.0  # the tracking of a resting animal jitters by less
_FLAT = 0.01  # of the RMS of theta: in a dropout, the sift leaves waves of rounding error


class CycleParameters(Section):
    """What counts as a theta cycle, and the animal's state in it.

    The section `cycles` of the config file. docs/parameters.toml describes each field.
    """

    section = "cycles"

    reference: Literal["auto", "lfp", "spikes"] = "auto"
    """What theta is taken from. `auto`: the LFP, or pooled spiking if no LFP has theta."""
    table: str | None = None
    """The name of an intervals table in the file, whose rows are taken as the cycles."""
    duration_ms: Band = (71.0, 200.0)
    """The shortest and longest cycle, trough to trough."""
    envelope_factor: NonNegativeFloat = 1.0
    """Peaks and troughs must exceed the low-frequency envelope times this."""
    allow_slow_waves: bool = True
    """In lasting theta, half of theta's own amplitude is always enough. false: the paper's rule."""
    moving_cm_s: NonNegativeFloat = 2.0
    """Above this speed the animal is moving."""
    theta_band_hz: Band = (6.0, 10.0)
    """The numerator of `theta_delta_ratio` (Zheng et al. 2016). Centred on their rhythm, it is also
    the band of pooled spikes."""
    delta_band_hz: Band = (2.0, 4.0)
    """The denominator of `theta_delta_ratio`, and of the ratio for REM."""
    ratio_window_s: Annotated[float, Field(ge=0.1, le=60)] = 1.0
    """Both powers are averaged over this time around the cycle's peak."""
    min_theta_delta_ratio: NonNegativeFloat = 3.0
    """Theta is clear from this ratio on (Zheng et al. 2016). Untracked, that is exploring."""
    rem_band_hz: Band = (5.0, 9.0)
    """Theta in REM sleep (Guardamagna et al. 2023)."""
    rem_ratio: PositiveFloat = 2.0
    """Theta is lasting, as REM needs, where theta/delta power over 5 s is above this."""
    rem_duration_s: NonNegativeFloat = 10.0
    """The shortest bout of REM."""
    rem_immobile_s: NonNegativeFloat = 30.0
    """REM starts only once the animal has been still for this long."""
    sleep_table: str = "auto"
    """The file's table of sleep states, which replaces those rules. `auto`: the one with the most
    REM, if any. `none`: use the rules."""
    min_spikes_per_cycle: NonNegativeFloat = 2.0
    """Pooled spiking gives a cycle only with this many spikes in it and its neighbours, each."""

    @property
    def duration_s(self) -> tuple[float, float]:
        return self.duration_ms[0] / 1000, self.duration_ms[1] / 1000


@dataclass(frozen=True, eq=False)
class DetectedCycles:
    """The cycles, the phase that goes with them, and what was rejected.

    Attributes
    ----------
    cycles : ThetaCycles
        One row per cycle.
    phase : ThetaPhase
        Theta phase at any time.
    rejections : CycleRejections
        How many candidates each rule rejected.
    """

    cycles: ThetaCycles
    phase: ThetaPhase
    rejections: CycleRejections


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What is known of the brain's state at each cycle's peak, and of the animal's movement."""

    theta_delta_ratio: Floats
    lasting_theta: Bools
    rem: Bools
    position: Position | None

    @classmethod
    def of(
        cls,
        parts: Decomposition,
        peaks: Floats,
        position: Position | None,
        parameters: CycleParameters,
    ) -> "Surroundings":
        slow, delta_hz = strided(parts.low, parts.theta), parameters.delta_band_hz
        brief = band_ratio(slow, parameters.theta_band_hz, delta_hz, parameters.ratio_window_s)
        lasting = band_ratio(slow, parameters.rem_band_hz, delta_hz, REM_WINDOW_S)
        rem = Intervals.of([], [])
        if position:
            limits = parameters.rem_ratio, parameters.moving_cm_s, parameters.rem_immobile_s
            rem = rem_sleep(lasting, position, *limits).at_least(parameters.rem_duration_s)
        lasts = lasting.at(peaks) > parameters.rem_ratio
        return cls(brief.at(peaks).astype(float), lasts, rem.contains(peaks), position)

    @classmethod
    def unknown(cls, count: int, position: Position | None) -> "Surroundings":
        """Make the surroundings of cycles that have no LFP to be judged by."""
        return cls(np.full(count, np.nan), np.zeros(count, bool), np.zeros(count, bool), position)

    def __getitem__(self, rows: Bools) -> "Surroundings":
        ratio, lasts, rem = self.theta_delta_ratio[rows], self.lasting_theta[rows], self.rem[rows]
        return Surroundings(ratio, lasts, rem, self.position)


def find_cycles(
    decomposition: Decomposition,
    parameters: CycleParameters | None = None,
    position: Position | None = None,
    rem: Intervals | None = None,
) -> DetectedCycles:
    """Find and describe the cycles of the theta signal, in every behavioural state.

    A cycle is two troughs 71-200 ms apart around one peak, all larger than the envelope of the
    low-frequency signal. Noise passes those rules in a fifth of the time, so outside movement theta
    must also outweigh delta. Slow waves can be larger than theta, so where theta outweighs delta
    for seconds, half of its own amplitude is enough.

    Parameters
    ----------
    decomposition : Decomposition
        One channel, from `decompose`.
    parameters : CycleParameters, optional
        By default the paper's, with those two additions.
    position : Position, optional
        Gives each cycle its speed and state. Without it the state is "unknown".
    rem : Intervals, optional
        Scored REM sleep, to use in place of detecting it.

    Returns
    -------
    DetectedCycles
        The table of cycles, with times in s, and theta phase.

    Raises
    ------
    NotApplicableError
        If there is no cycle.

    Examples
    --------
    >>> from nwb_theta.analyses.theta import decompose, find_cycles
    >>> from nwb_theta.numerics.signal import Signal
    >>> volts = 1e-3 * np.sin(2 * np.pi * 8 * np.arange(5000) / 1250)
    >>> cycles = find_cycles(decompose(Signal.regular(volts, 1250))).cycles
    >>> round(float(np.median(cycles.frequency)))
    8
    """
    parameters = parameters or CycleParameters()
    found = lfp_candidates(decomposition, parameters)
    peaks = found.shapes().peaks
    around = Surroundings.of(decomposition, peaks, position, parameters)
    around = around if rem is None else replace(around, rem=rem.contains(peaks))
    speed = mean_speed(position, found.starts, found.stops)
    clear = around.theta_delta_ratio >= parameters.min_theta_delta_ratio
    maybe_running = np.isnan(speed) & around.lasting_theta
    kept = (speed > parameters.moving_cm_s) | clear | around.rem | maybe_running
    return detected(found.without({CHANCE: ~kept}), "lfp", around[kept], parameters)


def lfp_candidates(parts: Decomposition, parameters: CycleParameters) -> Candidates:
    """Find the waves whose size and duration are those of a cycle."""
    low, waves, imfs = strided(parts.low), half_waves(parts.theta), parts.summary
    floor = parameters.envelope_factor * envelope(low, (_DRIFT_HZ, _LOW_TOP_HZ), 2).at(waves.times)
    if parameters.allow_slow_waves:
        slow = strided(parts.low, parts.theta)
        ratio = band_ratio(slow, parameters.rem_band_hz, parameters.delta_band_hz, REM_WINDOW_S)
        enough = _ENOUGH * band_amplitude(slow, _THETA_HZ, REM_WINDOW_S).at(waves.times)
        lasting = ratio.at(waves.times) > parameters.rem_ratio
        floor = np.where(lasting, np.minimum(floor, enough), floor)
    floor = np.maximum(floor, _FLAT * imfs.rms[imfs.role == "theta"].max())
    return Candidates.among(waves, floor, low.grid.intervals, parameters.duration_s)


def detected(
    found: Candidates, reference: str, around: Surroundings, parameters: CycleParameters
) -> DetectedCycles:
    """Describe the remaining candidates as cycles, or raise NotApplicableError if there are
    none."""
    if not len(found):
        counts = ", ".join(f"{count} {reason}" for reason, count in found.rejected.items() if count)
        raise NotApplicableError(
            f"No theta cycle was found (rejected: {counts or 'none'}). Choose a time with theta "
            "(--epoch, --start, --stop) or another channel (--electrode)."
        )
    phase = found.phase()
    cycles = describe(found.shapes(), phase, reference, around, parameters)
    return DetectedCycles(cycles, phase, CycleRejections.of(found.rejected))


def describe(
    shapes: Shapes,
    phase: ThetaPhase,
    reference: str,
    around: Surroundings,
    parameters: CycleParameters,
) -> ThetaCycles:
    """Build the cycle table of these waves, with their shape, speed and state."""
    first, rise, peak, fall, last = shapes.landmarks.T
    speed = mean_speed(around.position, shapes.starts, shapes.stops)
    states = {
        "REM": around.rem,
        "unknown": np.isnan(speed),
        "moving": speed > parameters.moving_cm_s,
    }
    state = np.select(list(states.values()), list(states), "still")
    clear = ~(around.theta_delta_ratio < parameters.min_theta_delta_ratio)  # or NaN, without LFP
    clear_run = in_runs(shapes.starts, shapes.stops, clear)
    return ThetaCycles(
        start_time=shapes.starts,
        stop_time=shapes.stops,
        peak_time=shapes.peaks,
        rising_zero_time=rise,
        falling_zero_time=fall,
        amplitude=shapes.amplitude,
        rise_decay_asymmetry=(peak - first) / (last - first),
        peak_trough_asymmetry=(fall - rise) / (last - first),
        theta_delta_ratio=around.theta_delta_ratio,
        state=state,
        speed=speed,
        exploring=clear if states["unknown"].all() else state == "moving",
        frequency=1 / (shapes.stops - shapes.starts),
        theta_state=(speed > _RUNNING_CM_S) | (state == "REM") | clear_run,
        reference=reference,
        landmark_times=phase.times,
        landmark_phases=phase.unwrapped,
        phase_intervals=np.c_[phase.valid.starts, phase.valid.stops],
    )
