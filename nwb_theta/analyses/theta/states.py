"""The animal's state: speed, theta/delta power, and REM sleep (Guardamagna et al. 2023)."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.numerics.filters import analytic_block, settling_samples
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.numerics.signal import BLOCK_SAMPLES, Signal
from nwb_theta.numerics.storage import allocate
from nwb_theta.recording import Position
from nwb_theta.recording.recording import Sleep

_SLOW_RATE_HZ = 125.0
REM_WINDOW_S = 5.0
_REM_STEP_S = 0.5
_SPEED_POINTS = 5
_RUN_WINDOW_S = 2.0
_RUN_COVERAGE = 0.5
_FEWEST_AWAKE = 100  # with fewer, an untracked recording is one of REM, and that is analysed

BandHz = tuple[float, float]


def strided(*signals: Signal) -> Signal:
    """Sum signals that hold nothing fast, and subsample the sum to about 125 Hz."""
    step = max(int(signals[0].rate_hz / _SLOW_RATE_HZ), 1)
    grid = signals[0].grid.decimated(step)
    kept, filled = allocate((grid.size,)), 0
    for block in with_progress(signals[0].grid.blocks(BLOCK_SAMPLES // step * step)):
        values = np.sum([signal.values[block.samples][::step] for signal in signals], axis=0)
        kept[filled : filled + len(values)] = values
        filled += len(values)
    return Signal(kept, grid)


def band_power(values: Floats, rate_hz: float, band_hz: BandHz, window_s: float) -> Floats:
    """Compute the squared envelope in a band, averaged over a sliding window."""
    power = np.abs(analytic_block(values, rate_hz, band_hz)).astype(float) ** 2
    return np.maximum(uniform_filter1d(power, round(window_s * rate_hz)), 0)


def band_amplitude(signal: Signal, band_hz: BandHz, window_s: float) -> Signal:
    """Compute the root mean square of a band's envelope over a sliding window."""
    rate_hz = signal.rate_hz
    pad = settling_samples(band_hz, rate_hz) + round(window_s * rate_hz)
    return signal.transformed(lambda x: np.sqrt(band_power(x, rate_hz, band_hz, window_s)), pad)


def band_ratio(signal: Signal, above_hz: BandHz, below_hz: BandHz, window_s: float) -> Signal:
    """Divide the power in one band by that in another; NaN where the second has none."""
    rate_hz, bands = signal.rate_hz, (above_hz, below_hz)

    def ratio(values: Floats) -> Floats:
        above, below = (band_power(values, rate_hz, band, window_s) for band in bands)
        return above / np.where(below > 0, below, np.nan)

    pad = max(settling_samples(band, rate_hz) for band in bands) + round(window_s * rate_hz)
    return signal.transformed(ratio, pad)


def mean_speed(position: Position | None, starts: Floats, stops: Floats) -> Floats:
    """Compute the mean speed in each interval; NaN where it is not tracked throughout."""
    if position is None:
        return np.full(len(starts), np.nan)
    shares = (np.arange(_SPEED_POINTS) + 0.5) / _SPEED_POINTS
    return position.speed_at(starts[:, None] + (stops - starts)[:, None] * shares).mean(axis=1)


def in_runs(starts: Floats, stops: Floats, marked: Bools) -> Bools:
    """Select the cycles around which marked ones fill half of 2 s, which chance waves do not."""
    middles, reach = (starts + stops) / 2, _RUN_WINDOW_S / 2
    filled = Intervals.of(starts[marked], stops[marked])
    return filled.time_in(middles - reach, middles + reach) >= _RUN_COVERAGE * _RUN_WINDOW_S


def rem_sleep(
    ratio: Signal, position: Position, min_ratio: float, still_cm_s: float, immobile_s: float
) -> Intervals:
    """Detect REM sleep: the time when theta outweighs delta in an animal that has long been still.

    Both are judged over 5 s, so that a twitch or a tracking glitch does not end a bout. Stillness
    is judged on the tracking alone, so that a gap in the LFP does not restart it.
    """
    tracked = np.arange(position.times[0], position.times[-1], _REM_STEP_S)
    around = tracked[:, None] + np.linspace(-0.5, 0.5, 11) * REM_WINDOW_S
    still = Intervals.where(np.mean(position.speed_at(around) <= still_cm_s, axis=1) > 0.5, tracked)
    asleep = Intervals.of(still.starts + immobile_s, still.stops)
    times = ratio.grid.decimated(round(_REM_STEP_S * ratio.rate_hz)).times()
    return asleep & Intervals.where(ratio.at(times) > min_ratio, times)


def as_scored(cycles: ThetaCycles, sleep: Sleep) -> ThetaCycles:
    """Put a lab's scoring in place of detected REM. Other sleep is still, and no theta state."""
    rem, non_rem = (x.contains(cycles.peak_time) for x in (sleep.rem, sleep.non_rem))
    awake = cycles.exploring & ~rem & ~non_rem
    only_rem = np.isnan(cycles.speed).all() and awake.sum() < _FEWEST_AWAKE
    return replace(
        cycles,
        state=np.select([rem, non_rem | (cycles.state == "REM")], ["REM", "still"], cycles.state),
        exploring=cycles.exploring & ~non_rem if only_rem else awake,
        theta_state=rem | (cycles.in_theta_state & ~non_rem),
    )
