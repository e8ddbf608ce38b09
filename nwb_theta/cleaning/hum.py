"""Finding mains hum, and removing it with notches far narrower than any brain rhythm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # its package `signal` takes seconds to import, and so is loaded at first use
from scipy import fft, special

from nwb_theta.numerics.arrays import Floats

_DRIFT = 0.003  # of a line's frequency: how far mains and the recording's clock may disagree
_FLANKS_HZ = (1.5, 5.0)
_LEAST_PROMINENCE = 3.0
_FALSE_ALARMS = 1e-4
_NEGLIGIBLE = 1e-9  # of a channel's power: below it lie the lines of rounding errors


@dataclass(frozen=True)
class Spectra:
    """Power as (frequency, channel), averaged over `count` independent excerpts."""

    frequencies_hz: Floats
    power: Floats
    count: int

    def prominence(self, frequency_hz: float) -> float:
        """Divide a line's power by that of its flanks, on the channel where it stands out most."""
        distance = np.abs(self.frequencies_hz - frequency_hz)
        near = distance <= max(_DRIFT * frequency_hz, distance.min())
        flanks = (distance >= _FLANKS_HZ[0]) & (distance <= _FLANKS_HZ[1])
        background = np.mean(self.power[flanks], axis=0) + _NEGLIGIBLE * self.power.sum(axis=0)
        peaks = self.power[near].max(axis=0)
        return float(np.max(peaks / np.where(background > 0, background, np.inf)))

    def lines(self, mains_hz: float, below_hz: float) -> list[float]:
        """List the multiples of the mains frequency that stand out more than chance allows."""
        multiples = harmonics(mains_hz, below_hz)
        tries = 4 * max(len(multiples), 1) * self.power.shape[1]
        flank_bins = (_FLANKS_HZ[1] - _FLANKS_HZ[0]) / self.frequencies_hz[1]
        chance = special.fdtri(
            2 * self.count, 2 * self.count * flank_bins, 1 - _FALSE_ALARMS / tries
        )
        return [f for f in multiples if self.prominence(f) > max(chance, _LEAST_PROMINENCE)]


def harmonics(mains_hz: float, below_hz: float) -> list[float]:
    return [mains_hz * k for k in range(1, int((below_hz - _FLANKS_HZ[1]) / mains_hz) + 1)]


def periodogram(values: Floats, bins: int) -> Floats:
    """Compute the Hann-windowed power of (time, channel) values, at the lowest `bins`
    frequencies."""
    window = np.hanning(len(values)).astype(np.float32)
    spectrum = fft.rfft((values - values.mean(axis=0)).T * window)[:, :bins].T
    return np.abs(spectrum.astype(complex) / len(values)) ** 2


@dataclass(frozen=True, eq=False)
class Notches:
    """A zero-phase FIR filter that picks out the lines, which are then subtracted."""

    kernel: Floats
    rate_hz: float

    @classmethod
    def at(cls, lines_hz: Sequence[float], rate_hz: float, relative_width: float) -> "Notches":
        """Design FIR notches whose widths grow with frequency, as the drift of a harmonic does."""
        half = round(2 * rate_hz / (relative_width * min(lines_hz)))
        seconds = np.arange(-half, half + 1) / rate_hz
        kernel = np.zeros(len(seconds))
        for line in lines_hz:
            envelope = scipy.signal.firwin(
                len(seconds), relative_width * line / 2, window="hann", fs=rate_hz
            )
            kernel += 2 * envelope * np.cos(2 * np.pi * line * seconds)
        return cls(kernel.astype(np.float32), rate_hz)

    @property
    def reach(self) -> int:
        return len(self.kernel) // 2

    def remove(self, values: Floats, before: int, after: int) -> Floats:
        """Clean (channel, time) values, of which so many at each end are only context.

        Where the context is short of `reach`, the outermost second is repeated: unlike a mirror
        image, that continues the hum in phase.
        """
        centred = values - values.mean(axis=1, keepdims=True)
        tenth = round(self.rate_hz / 10)  # whole cycles of both 50 and 60 Hz
        period = min(10, max(values.shape[1] // tenth, 1)) * tenth
        head, tail = centred[:, :period], centred[:, -period:]
        extended = [
            head.take(np.arange(before - self.reach, 0), axis=1, mode="wrap"),
            centred,
            tail.take(np.arange(self.reach - after), axis=1, mode="wrap"),
        ]
        hum = scipy.signal.fftconvolve(
            np.concatenate(extended, axis=1), self.kernel[None], "valid", axes=1
        )
        return values[:, before : values.shape[1] - after] - hum
