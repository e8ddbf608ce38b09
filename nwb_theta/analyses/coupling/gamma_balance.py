"""The balance between slow and medium gamma (Guardamagna et al. 2023, Equation 1)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field

from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.filters import envelope
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.numerics.signal import BLOCK_SAMPLES, Signal
from nwb_theta.numerics.storage import Computed, allocate
from nwb_theta.parameters import Band, Section
from nwb_theta.tables import Table, column, constant

_RATE_HZ = 250.0  # ample for the power of a band 30 Hz wide
_MIN_BASELINE_S = 5.0
_TOLERATED_S = 0.012  # of bridged samples in a cycle: one wave of medium gamma
_RINGING_S = 0.02


class GammaBalanceParameters(Section):
    """The gamma coefficient.

    The bands and the clipping are those of Guardamagna et al. 2023 and of their code.
    """

    section = "gamma_balance"

    slow_hz: Band = (20.0, 45.0)
    """Slow gamma."""
    medium_hz: Band = (60.0, 90.0)
    """Medium gamma."""
    min_speed_cm_s: float = Field(5.0, ge=0)
    """Power is z-scored over the time above this speed; without running, over the theta cycles."""
    clip_sd: float = Field(4.0, gt=0)
    """z-scores are clipped here before they are rescaled to [0, 1]."""

    def within(self, bandwidth_hz: float) -> Self:
        """Cut each band off at `bandwidth_hz`, if that leaves at least half of it."""
        bands = {
            key: (low, min(high, bandwidth_hz) if low + high <= 2 * bandwidth_hz else high)
            for key, (low, high) in (("slow_hz", self.slow_hz), ("medium_hz", self.medium_hz))
        }
        return self.model_copy(update=bands)


@dataclass(frozen=True, kw_only=True, eq=False)
class CycleGamma(Table):
    """Each cycle's slow and medium gamma."""

    name = "cycles"
    of_gamma = True

    slow_gamma_power: Floats = column(
        "Mean power in the slow band of the gamma coefficient",
        "SD from the mean in running",
        compared=True,
    )
    medium_gamma_power: Floats = column(
        "Mean power in the medium band of the gamma coefficient",
        "SD from the mean in running",
        compared=True,
    )
    gamma_coefficient: Floats = column(
        "The balance of the cycle's mean gamma powers: -1 is medium alone, +1 is slow alone. Like "
        "the powers, it is NaN where over 12 ms of the cycle were clipped or lost",
        compared=True,
    )
    gamma_source: str | None = constant("Where the two bands were measured", optional=True)


@dataclass(frozen=True, eq=False)
class GammaBalance:
    """The gamma coefficient as a series, for each cycle, and for any spans of time."""

    coefficient: Signal
    """From -1 (medium) to +1 (slow)."""
    per_cycle: CycleGamma
    """The columns that it adds to the cycle table."""
    over: Callable[[Floats, Floats], Floats]
    """(starts, stops) -> the coefficient of each span, as for a cycle; NaN if it meets a gap."""


def measure_gamma_balance(
    slow_source: Signal,
    medium_source: Signal,
    baseline: Intervals,
    cycle_starts: Floats,
    cycle_stops: Floats,
    parameters: GammaBalanceParameters | None = None,
    bridged: Intervals | None = None,
) -> GammaBalance:
    """Compare slow gamma in one signal with medium gamma in another, or in the same.

    Each band's power is z-scored over `baseline`, clipped, and rescaled to [0, 1] by its extremes
    there. The coefficient is (slow - medium) / (slow + medium).

    Parameters
    ----------
    slow_source, medium_source
        One-channel signals with the same sample times. Their units cancel.
    baseline
        The time that power is standardised over, usually running. It needs 5 s.
    cycle_starts, cycle_stops
        In seconds, shape (cycle,).
    parameters
        The two bands.
    bridged
        Where either signal was clipped or lost. A span with over 12 ms of that gets NaN, since a
        clip at theta's peak removes medium gamma and would read as a shift towards slow.

    Returns
    -------
    GammaBalance
        Coefficients from -1 (medium gamma alone) to +1 (slow alone).
    """
    parameters = parameters or GammaBalanceParameters()
    bridged = bridged or Intervals.of([], [])
    spoilt = bridged.at_least(_TOLERATED_S).widened(_RINGING_S)
    slow, medium = (
        _BandPower.of(source, band_hz, baseline - spoilt, parameters.clip_sd)
        for source, band_hz in (
            (slow_source, parameters.slow_hz),
            (medium_source, parameters.medium_hz),
        )
    )
    grid = slow.power.grid
    values = allocate((grid.size,))
    for block in with_progress(grid.blocks(BLOCK_SAMPLES)):
        contrast = _contrast(slow.rescaled(block.samples), medium.rescaled(block.samples))
        values[block.samples] = np.where(
            spoilt.contains(grid.times(block.samples)), np.nan, contrast
        )

    def if_intact(means: Floats, starts: Floats, stops: Floats) -> Floats:
        return np.where(bridged.time_in(starts, stops) > _TOLERATED_S, np.nan, means)

    def over(starts: Floats, stops: Floats) -> Floats:
        # The bands peak at different theta phases, so powers are averaged before they are
        # compared: most instants of a cycle hold only noise in one band or both.
        means = (band.rescaled_means(starts, stops) for band in (slow, medium))
        return if_intact(_contrast(*means), starts, stops)

    cycles = cycle_starts, cycle_stops
    per_cycle = CycleGamma(
        slow_gamma_power=if_intact(slow.z_scores(*cycles), *cycles),
        medium_gamma_power=if_intact(medium.z_scores(*cycles), *cycles),
        gamma_coefficient=over(*cycles),
    )
    return GammaBalance(Signal(values, grid), per_cycle, over)


def _contrast(slow: Floats, medium: Floats) -> Floats:
    return (slow - medium) / np.maximum(slow + medium, 1e-30)


@dataclass(frozen=True)
class _BandPower:
    power: Signal
    mean: float
    sd: float
    low: float
    high: float

    @classmethod
    def of(
        cls, source: Signal, band_hz: tuple[float, float], baseline: Intervals, clip_sd: float
    ) -> "_BandPower":
        power = _power(source, band_hz)
        count, total, squares, low, high = 0, 0.0, 0.0, np.inf, 0.0
        for block in with_progress(power.grid.blocks(BLOCK_SAMPLES)):
            inside = baseline.contains(power.grid.times(block.samples))
            values = power.values[block.samples][inside].astype(float)
            count, total = count + len(values), total + values.sum()
            squares += values @ values
            low, high = values.min(initial=low), values.max(initial=high)
        if count < _MIN_BASELINE_S * power.rate_hz or high <= low:
            raise NotApplicableError(
                f"The gamma coefficient needs {_MIN_BASELINE_S:.0f} s of LFP that is not flat, in "
                "running or in theta. Choose another --electrode, or a longer time."
            )
        mean = total / count
        sd = np.sqrt(squares / count - mean**2)
        return cls(power, mean, sd, max(low, mean - clip_sd * sd), min(high, mean + clip_sd * sd))

    def rescaled(self, samples: slice) -> Floats:
        return np.clip((self.power.values[samples] - self.low) / (self.high - self.low), 0, 1)

    def rescaled_means(self, starts: Floats, stops: Floats) -> Floats:
        grid = self.power.grid
        return Signal(Computed((grid.size,), self.rescaled), grid).means(starts, stops)

    def z_scores(self, starts: Floats, stops: Floats) -> Floats:
        return (self.power.means(starts, stops) - self.mean) / self.sd


def _power(source: Signal, band_hz: tuple[float, float]) -> Signal:
    amplitude = envelope(source, band_hz)
    step = max(int(source.rate_hz / _RATE_HZ), 1)
    grid = source.grid.decimated(step)
    power, filled = allocate((grid.size,)), 0
    for block in with_progress(source.grid.blocks(BLOCK_SAMPLES // step * step)):
        kept = amplitude.values[block.samples][::step] ** 2
        power[filled : filled + len(kept)] = kept
        filled += len(kept)
    return Signal(power, grid)
