"""Cross-frequency directionality (Jiang et al. 2015): the phase slope from theta to an envelope."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr

from nwb_theta.analyses.laminar.coupling.parameters import CouplingParameters
from nwb_theta.analyses.laminar.coupling.sampling import MIN_WINDOWS, window_starts
from nwb_theta.errors import warn
from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.numerics.cross_spectra import CrossSpectra, hann_spectra, phase_slope, windows_at

_GROUPS = 20  # that the jackknife leaves out in turn
_RUN = 4  # neighbouring windows overlap, so they go into a group together


@dataclass(frozen=True, eq=False)
class Slopes:
    """Maps are (phase frequency, signal, envelope). Positive means that the signal leads."""

    maps: Floats
    """The observed map, then the surrogates'."""
    errors: Floats
    """By the jackknife. Unlike the surrogates, it leaves the coupling itself in place."""
    jackknife_p_values: Floats
    coherence: Floats
    """The mean over each band."""


class DirectionalitySums:
    """Gathers the cross-spectra of signals and envelopes, piece by piece."""

    def __init__(self, parameters: CouplingParameters, rate_hz: float) -> None:
        reach = int(parameters.slope_width_hz / 2 * parameters.segment_s + 1e-9)
        offsets = np.arange(-reach, reach + 1) / parameters.segment_s
        wanted = np.round(parameters.phase_frequencies()[:, None] + offsets, 9)
        frequencies, bands = np.unique(wanted, return_inverse=True)
        self._bands = bands.reshape(wanted.shape)
        self._cycles_per_sample = frequencies / rate_hz
        self._length = round(parameters.segment_s * rate_hz)
        self._surrogates = parameters.surrogates
        self._total: CrossSpectra | None = None
        self._groups: dict[int, CrossSpectra] = {}
        self._runs = 0
        self._windows = 0

    def add(self, waves: Floats, envelopes: Floats, theta: Bools, rng: np.random.Generator) -> None:
        """One gap-free piece, as (time, signal) and (time, envelope)."""
        starts = window_starts(theta, self._length)
        if not len(starts):
            return
        slow, fast = (
            hann_spectra(windows_at(values, starts, self._length), self._cycles_per_sample)
            for values in (waves, envelopes)
        )
        cuts = np.r_[0, rng.integers(len(starts), size=self._surrogates)]
        piece = CrossSpectra.of(slow, fast, cuts)
        self._total = piece + self._total if self._total else piece
        self._windows += len(starts)
        for first in range(0, len(starts), _RUN):
            run = CrossSpectra.of(slow[first : first + _RUN], fast[first : first + _RUN], cuts[:1])
            group = self._runs % _GROUPS
            self._groups[group] = run + self._groups[group] if group in self._groups else run
            self._runs += 1

    def slopes(self, shape: tuple[int, ...]) -> Slopes:
        """NaN of this shape if there were too few windows."""
        if self._total is None or self._windows < MIN_WINDOWS:
            warn(
                f"Directionality is NaN: only {self._windows} windows are mostly theta and free of "
                "gaps. Analyse more time, or lower coupling.segment_s."
            )
            return Slopes(np.full((2, *shape), np.nan), *np.full((3, *shape), np.nan))
        maps = self._maps(self._total)
        observed = replace(self._total, cross=self._total.cross[:1])
        without = [self._maps(observed - group)[0] for group in self._groups.values()]
        errors = np.std(without, axis=0) * np.sqrt(len(without) - 1)
        t = np.abs(maps[0]) / np.where(errors > 0, errors, np.nan)
        coherence = np.mean(np.abs(observed.coherency()[0, self._bands]) ** 2, axis=1)
        return Slopes(maps, errors, 2 * stdtr(len(without) - 1, -t), coherence)

    def _maps(self, spectra: CrossSpectra) -> Floats:
        coherency = spectra.coherency()
        return np.stack([phase_slope(coherency[:, band], axis=1) for band in self._bands], axis=1)
