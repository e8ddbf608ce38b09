"""When the samples of a series were taken."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.intervals import Intervals, runs
from nwb_theta.numerics.storage import Samples
from nwb_theta.nwb.reading.clock import Clock
from nwb_theta.nwb.reading.limits import MAX_RATE_HZ
from nwb_theta.nwb.reading.options import Request
from nwb_theta.nwb.reading.sources.nodes import Node
from nwb_theta.recording.clocks import Correction

SHORTEST_STRETCH_S = 1.0
_JITTER_S = 0.0011  # timestamps are often rounded to milliseconds
_MOST_UNMATCHED = 3  # with more, samples may be missing anywhere, and not just at the end
_KNOT_SAMPLES = 2**12
_SHORTEST_RUN = 16
_SCAN_SAMPLES = 2**20


@dataclass(frozen=True, eq=False)
class Timing:
    """A rate and a start, or timestamps and the rate that they suggest."""

    size: int
    rate_hz: float
    start_s: float
    """With timestamps, what is added to them."""
    stamps: Samples | None = None
    stated_rate: float | None = None
    """The file's rate, if that was taken to be the period."""
    surplus: int = 0
    """How many more timestamps there are than samples. `size` counts the pairs."""
    pace: float = 1.0
    """What the timestamps are first divided by."""

    @classmethod
    def stamped(cls, stamps: Samples, offset_s: float = 0.0) -> "Timing":
        size = stamps.shape[0]
        middle = max(size // 2 - _KNOT_SAMPLES // 2, 0)
        some = np.ravel(stamps[middle : middle + _KNOT_SAMPLES]).astype(float)
        lag = int(np.clip(len(some) // 8, 1, 100))  # a long lag averages out rounding
        spans = some[lag:] - some[:-lag]
        spans = spans[np.isfinite(spans)]
        usual = np.median(spans) if len(spans) else 0.0
        return cls(size, float(lag / usual) if usual > 0 else 0.0, offset_s, stamps)

    def corrected(self, by: Correction) -> "Timing":
        start_s = self.start_s / by.pace + by.offset_s
        return replace(self, rate_hz=self.rate_hz * by.pace, start_s=start_s, pace=by.pace)

    @cached_property
    def span(self) -> Intervals:
        """From the first sample to the last."""
        if self.stamps is None:
            return Intervals.of(self.start_s, self.start_s + (self.size - 1) / self.rate_hz)
        last = max(self.size - _KNOT_SAMPLES, 0)
        times = np.r_[self._stamps(0, _KNOT_SAMPLES), self._stamps(last, self.size)]
        times = times[np.isfinite(times)]
        return Intervals.of(times.min(), times.max()) if len(times) else Intervals.of([], [])

    def times(self) -> Floats:
        if self.stamps is None:
            return self.start_s + np.arange(self.size) / self.rate_hz
        return self._stamps(0, self.size)

    def clocks(self, bridge_s: float = 0.0) -> list[Clock]:
        """Find the stretches between gaps of more than `bridge_s`.

        Timestamps are read in blocks, and only a few are kept.
        """
        if self.stamps is None:
            ends = np.array([0, self.size - 1])
            return [Clock(self.start_s, ends, ends / self.rate_hz)]
        blocks = range(0, self.size - 1, _SCAN_SAMPLES)
        scans = [self._scan(start, bridge_s > 0) for start in blocks]
        samples, times, breaks = (np.concatenate(part) for part in zip(*scans, strict=True))
        samples, unique = np.unique(samples, return_index=True)
        times = times[unique]
        firsts = np.searchsorted(samples, np.append(0, breaks))
        lasts = np.r_[firsts[1:], len(samples)] - 1
        sound = (samples[lasts] - samples[firsts] >= _SHORTEST_RUN) & (times[lasts] > times[firsts])
        firsts, lasts = firsts[sound], lasts[sound]
        lost = np.rint((times[firsts[1:]] - times[lasts[:-1]]) * self.rate_hz).astype(np.int64) - 1
        unused = samples[firsts[1:]] - samples[lasts[:-1]] - 1
        joins = (lost >= np.maximum(unused, 1)) & (lost <= bridge_s * self.rate_hz)
        shifts = np.r_[0, np.cumsum(np.where(joins, lost - unused, 0))]
        return [
            _clock(samples, times, firsts[some], lasts[some], shifts[some] - shifts[some[0]])
            for some in np.split(np.arange(len(firsts)), np.flatnonzero(~joins) + 1)
            if len(some) and times[lasts[some[-1]]] - times[firsts[some[0]]] >= SHORTEST_STRETCH_S
        ]

    def _stamps(self, start: int, stop: int) -> Floats:
        assert self.stamps is not None
        stored = np.ravel(self.stamps[start : min(stop, self.size)]).astype(float)
        return stored / self.pace + self.start_s

    def _scan(self, start: int, strict: bool) -> tuple[Ints, Floats, Ints]:
        """Read some samples with their times, and the samples that follow a gap."""
        assert self.stamps is not None
        times = self._stamps(start, start + _SCAN_SAMPLES + 1)
        period = 1 / self.rate_hz
        rounding = float(np.spacing(np.abs(np.ravel(self.stamps[start : start + 1])[0] * 2.0)))
        delays = np.diff(times) - period
        jitter_s = 0 if strict and _is_exact(delays, period) else _JITTER_S
        allowed = max(period / 2, jitter_s, rounding if rounding < 0.01 else 0)
        irregular = np.r_[False, ~(np.abs(delays) <= allowed), False]
        times[irregular[:-1] & irregular[1:]] = np.nan  # fits neither neighbour
        # Of a burst of breaks, as in a run of NaN, only the first and the last bound a stretch.
        firsts, pasts = runs(irregular)
        breaks = np.union1d(firsts, pasts - 1)
        kept = np.r_[0 : len(times) : _KNOT_SAMPLES, len(times) - 1, breaks - 1, breaks]
        return start + kept, times[kept], start + breaks


def _is_exact(delays: Floats, period: float) -> bool:
    """Test whether timestamps are fine enough to show the loss of a single sample."""
    if period > 0.9e-3 or np.any(delays < -period / 2):  # rounding to ms can look like a loss
        return False
    return bool(np.mean(np.abs(delays) > period / 4) < 0.01)


def _clock(samples: Ints, times: Floats, firsts: Ints, lasts: Ints, shifts: Ints) -> Clock:
    """Build a clock from the listed samples' runs from `firsts` to `lasts`, shifted in number."""
    listed = np.arange(firsts[0], lasts[-1] + 1)
    run = np.searchsorted(firsts, listed, side="right") - 1
    numbers = samples[listed] + shifts[run]
    # Points that lie close to another would bend time by their jitter.
    keep = (listed <= lasts[run]) & (samples[listed] % _KNOT_SAMPLES == 0)
    keep &= np.minimum(numbers - numbers[0], numbers[-1] - numbers) >= _KNOT_SAMPLES // 4
    keep[[0, -1]] = True
    origins, times = samples[firsts], times[listed]
    parts = np.array([origins + shifts, origins, samples[lasts] - origins + 1])
    joined = parts if len(firsts) > 1 else None
    clock = Clock(float(times[0]), numbers[keep], times[keep] - times[0], joined)
    expected = np.diff(clock.samples) / clock.rate_hz
    uneven = np.abs(np.diff(clock.elapsed_s) - expected) > 0.02 * expected + 3 * _JITTER_S
    if uneven.any():
        raise NotApplicableError(
            f"The LFP's timestamps stall or change pace after {times[keep][uneven.argmax()]:.1f} s."
            " If the samples are evenly spaced, --set lfp.rate_hz=RATE replaces the timestamps."
        )
    return clock


def timing_of(series: Node, size: int, offset_s: float, rate_hz: float | None) -> Timing:
    """Read the clock of a TimeSeries with `size` samples. `rate_hz` overrules the file."""
    stamps, start = series.child("timestamps"), series.child("starting_time")
    if size < 2:
        raise NotApplicableError(f"{series.path} holds no samples.")
    if stamps is not None and stamps.shape and stamps.shape[0]:
        if stamps.size != stamps.shape[0]:
            raise NotApplicableError(f"The timestamps of {series.path} have several columns.")
        if rate_hz:
            return Timing(size, rate_hz, float(np.ravel(stamps[:1])[0]) + offset_s)
        if abs(surplus := stamps.shape[0] - size) > _MOST_UNMATCHED:
            raise NotApplicableError(
                f"{series.path} has {size} samples but {stamps.shape[0]} timestamps. If the "
                "samples are evenly spaced, --set lfp.rate_hz=RATE or tracking.rate_hz=RATE "
                "replaces the timestamps."
            )
        paired = min(size, stamps.shape[0])
        return replace(Timing.stamped(stamps, offset_s), size=paired, surplus=surplus)
    start_s = float(start.read().item()) + offset_s if start and start.size == 1 else np.nan
    stated = rate_hz or (start.number("rate", np.nan) if start else np.nan)
    if not (np.isfinite(start_s) and 0 < stated < np.inf):
        raise NotApplicableError(f"{series.path} has neither timestamps nor a start and a rate.")
    if stated < 1 and not rate_hz:
        return Timing(size, 1 / stated, start_s, stated_rate=stated)
    return Timing(size, stated, start_s)


def require_rate(series: Node, timing: Timing, slowest_hz: float, parameter: str) -> None:
    if not slowest_hz <= timing.rate_hz <= MAX_RATE_HZ:
        problem = f"and at least {slowest_hz:.0f} Hz are needed"
        if timing.rate_hz > MAX_RATE_HZ:
            problem = f"above the limit of {MAX_RATE_HZ:,} Hz"
        raise NotApplicableError(
            f"{series.path} is sampled at {timing.rate_hz:.3g} Hz, {problem}. "
            f"If its clock is wrong, use --set {parameter}=RATE."
        )


def report_timing(series: Node, timing: Timing, request: Request, parameter: str) -> None:
    if timing.surplus:
        more, fewer = ("timestamps", "samples")[:: 1 if timing.surplus > 0 else -1]
        request.choose(
            f"length of {series.path}",
            f"the first {timing.size} samples and timestamps",
            f"Its {more} outnumber its {fewer} by {abs(timing.surplus)}, taken to be at the end.",
        )
    if timing.stated_rate is not None:
        reason = (
            f"Its stated rate, {timing.stated_rate:g}, is too slow for a rate and was taken to "
            f"be the period. --set {parameter}=RATE overrides this."
        )
        request.choose(f"rate of {series.path}", f"{timing.rate_hz:g} Hz", reason)
        warn(f"{series.path} is read at {timing.rate_hz:g} Hz. {reason}")


def describe_span(span: Intervals) -> str:
    return f"{span.starts[0]:.1f} to {span.stops[-1]:.1f} s" if span else "no time"
