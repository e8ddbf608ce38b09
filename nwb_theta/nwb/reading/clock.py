"""The times of a gap-free stretch of samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nwb_theta.numerics.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Clock:
    """A gap-free run of samples. Between the listed ones, time passes evenly."""

    start_s: float
    samples: Ints
    elapsed_s: Floats
    """Since `start_s`: small numbers, which keep the precision that Unix times lack."""
    runs: Ints | None = None
    """If samples were lost, for each run between the losses: its first sample here, its first in
    the file, and its length. Samples are numbered as if none were missing."""

    @property
    def lost(self) -> tuple[Ints, Ints]:
        """The first sample of each loss, and the one just past it."""
        firsts, _, lengths = np.empty((3, 0), int) if self.runs is None else self.runs
        return (firsts + lengths)[:-1], firsts[1:]

    def stored(self, samples: range) -> tuple[Ints, Ints, Floats]:
        """Find the file's samples on each side of these, and how far between them each lies."""
        assert self.runs is not None
        firsts, origins, lengths = self.runs
        numbers = np.arange(samples.start, samples.stop)
        run = np.searchsorted(firsts, numbers, side="right") - 1
        following = np.minimum(run + 1, len(firsts) - 1)
        beyond = np.maximum(numbers - (firsts + lengths - 1)[run], 0)
        before = origins[run] + numbers - firsts[run] - beyond
        share = beyond / (beyond + firsts[following] - numbers).clip(1)
        return before, np.where(beyond, origins[following], before), share

    @property
    def rate_hz(self) -> float:
        return float((self.samples[-1] - self.samples[0]) / self.elapsed_s[-1])

    @property
    def stop_s(self) -> float:
        return float(self.start_s + self.elapsed_s[-1] + 1 / self.rate_hz)

    def times(self, samples: Any) -> Floats:
        return self.start_s + np.interp(samples, self.samples, self.elapsed_s)

    def positions(self, elapsed_s: Any) -> Floats:
        """Convert elapsed times to fractional sample numbers."""
        return np.interp(elapsed_s, self.elapsed_s, self.samples)

    def samples_within(self, start_s: float, stop_s: float) -> range:
        first, last = self.positions(np.array([start_s, stop_s]) - self.start_s)
        return range(int(first), int(np.ceil(last)) + 1)
