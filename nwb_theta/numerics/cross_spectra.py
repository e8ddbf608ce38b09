"""Cross-spectra over Hann windows, with surrogates that pair the windows wrongly."""

from dataclasses import dataclass
from functools import lru_cache, reduce
from operator import add

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.signal.windows import hann

from nwb_theta.numerics.arrays import Complexes, Floats, Ints

_BATCH = 100  # windows: enough that few shifts are near 0, few enough to share their power


def windows_at(values: Floats, starts: Ints, length: int) -> Floats:
    """Cut (time, channel) values into windows, as (window, channel, time)."""
    return sliding_window_view(values, length, axis=0)[starts]


def hann_spectra(windows: Floats, cycles_per_sample: Floats) -> Complexes:
    """Compute the Hann-tapered Fourier coefficients of demeaned (window, channel, time) windows.

    The result is (window, frequency, channel).
    """
    length = windows.shape[-1]
    basis = _hann_basis(length, tuple(cycles_per_sample.tolist()))
    rows = windows.reshape(-1, length).astype(np.float32, copy=False)
    spectra = (rows @ basis).view(np.complex64)
    return spectra.reshape(*windows.shape[:2], -1).swapaxes(1, 2)


@lru_cache(maxsize=4)
def _hann_basis(length: int, cycles_per_sample: tuple[float, ...]) -> Floats:
    """Build the tapered Fourier basis as (time, column), with real and imaginary parts in turn."""
    basis = np.exp(-2j * np.pi * np.outer(np.arange(length), cycles_per_sample))
    basis *= hann(length)[:, None]
    return (basis - basis.mean(axis=0)).astype(np.complex64).view(np.float32)


@dataclass(frozen=True, eq=False)
class CrossSpectra:
    """Sums over windows, so those of several stretches add up."""

    cross: Complexes
    """(cut, frequency, first channel, second channel)."""
    first_power: Floats
    second_power: Floats

    @classmethod
    def of(cls, first: Complexes, second: Complexes, cuts: Ints) -> "CrossSpectra":
        """Sum the cross-spectra of (window, frequency, channel) spectra, once for each cut.

        At each cut the windows of `first` are split in two, and the parts are swapped.
        """
        first, second = first[..., :, None], second[..., None, :]
        every_cut = fft.ifft(fft.fft(first, axis=0) * fft.fft(second, axis=0).conj(), axis=0)
        powers = (np.sum(np.abs(x) ** 2, axis=0, dtype=float) for x in (first, second))
        return cls(every_cut[cuts], *powers)

    @classmethod
    def paired(cls, first: Complexes, second: Complexes) -> "CrossSpectra":
        """Sum the cross-spectra of simultaneous windows: `of` with the one cut 0, but faster."""
        cross = first.transpose(1, 2, 0) @ second.transpose(1, 0, 2).conj()
        own, other = (np.sum(np.abs(x) ** 2, axis=0, dtype=float) for x in (first, second))
        return cls(cross[None], own[..., :, None], other[..., None, :])

    @classmethod
    def with_surrogates(
        cls, first: Complexes, second: Complexes, count: int, rng: np.random.Generator
    ) -> "CrossSpectra":
        """Sum the observed cross-spectra, and surrogates cut and swapped among nearby windows."""
        batches = np.array_split(np.arange(len(first)), max(len(first) // _BATCH, 1))
        parts = (
            cls.of(first[rows], second[rows], np.r_[0, rng.integers(len(rows), size=count)])
            for rows in batches
        )
        return reduce(add, parts)

    def __add__(self, other: "CrossSpectra") -> "CrossSpectra":
        return CrossSpectra(
            self.cross + other.cross,
            self.first_power + other.first_power,
            self.second_power + other.second_power,
        )

    def __sub__(self, other: "CrossSpectra") -> "CrossSpectra":
        return self + CrossSpectra(-other.cross, -other.first_power, -other.second_power)

    def coherency(self) -> Complexes:
        """Compute complex coherency, with a positive angle where the first channel leads.

        It is NaN where a channel is flat.
        """
        power = self.first_power * self.second_power
        return self.cross * (1 / np.sqrt(np.where(power > 0, power, np.nan))).astype(np.float32)


def phase_slope(coherency: Complexes, axis: int) -> Floats:
    """Compute the phase slope index (Nolte et al. 2008), which is positive if the first leads."""
    along = np.moveaxis(coherency, axis, 0)
    return np.sum(along[:-1].conj() * along[1:], axis=0).imag
