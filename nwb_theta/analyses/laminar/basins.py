"""Gamma basins: where in depth, frequency and theta phase gamma is raised (Guardamagna 2023)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field
from scipy import fft

from nwb_theta.analyses.laminar.basin_regions import (
    Curvature,
    Modulation,
    find_regions,
    split_at_valleys,
)
from nwb_theta.analyses.laminar.basin_tables import GammaBasins, GammaByDepth
from nwb_theta.analyses.laminar.phase_amplitude import (
    GroupedCycles,
    PhaseSums,
    amplitude_by_phase,
    log_frequencies,
)
from nwb_theta.analyses.laminar.probe import Probe
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.circular import TAU, bin_centres
from nwb_theta.numerics.parallel import random_stream
from nwb_theta.numerics.surrogates import p_value
from nwb_theta.numerics.wavelets import Morlet
from nwb_theta.parameters import Band, Section, Shuffles

_MIN_CYCLES = 200
_MAX_STRETCHES = 256
_CYCLES_PER_STRETCH = 4  # at least
_SURROGATES_AT_ONCE = 25


class BasinParameters(Section):
    """Gamma basins along a probe."""

    section = "basins"

    state: Literal["auto", "moving", "still", "REM", "all"] = "auto"
    """The cycles to use. auto: the exploring ones, or all if there are none."""
    frequencies_hz: Band = (15.0, 250.0)
    """The range of the wavelets."""
    voices_per_octave: int = Field(10, ge=2, le=48)
    """Wavelets per octave."""
    wavelet_cycles: float = Field(6.0, ge=3, le=20)
    """σt = wavelet_cycles / (2πf). 6 is MATLAB's analytic Morlet, which the paper uses."""
    remove_harmonics: bool = True
    """Subtract theta's 2nd to 4th harmonics first, which mimic slow gamma. The paper does not."""
    phase_bins: int = Field(32, ge=8, le=128)
    """Bins per theta cycle."""
    smoothing_bins: float = Field(1.5, gt=0, le=10)
    """The SD of the Gaussian that smooths over frequency and phase."""
    threshold_sd: float = Field(1.0, ge=0)
    """A bin must exceed its frequency's mean over phase by this many SDs."""
    min_z: float = Field(2.0, ge=0)
    """And by this many SDs of the surrogates. With 0, as in the paper, basins spread through
    contacts that hold only noise, and can join there."""
    curvature: Curvature = "laplacian"
    """What must be negative: the Laplacian, as in the paper, or the curvature along both axes."""
    split_below: float = Field(0.5, ge=0, lt=1)
    """Cut a basin where its height over frequency dips below this share of the peaks on each side.
    0 never cuts, as in the paper."""
    min_bins: int = Field(40, ge=1)
    """Smaller basins are dropped."""
    surrogates: Shuffles = 199
    """Time-shifted surrogates behind `p_value`."""
    slow_hz: Band = (20.0, 45.0)
    """Slow gamma."""
    medium_hz: Band = (60.0, 90.0)
    """Medium gamma."""
    fast_hz: Band = (120.0, 180.0)
    """Fast gamma."""

    @property
    def bands(self) -> dict[str, tuple[float, float]]:
        return {"slow": self.slow_hz, "medium": self.medium_hz, "fast": self.fast_hz}


@dataclass(frozen=True, eq=False)
class Basins:
    basins: GammaBasins
    by_depth: GammaByDepth


def find_basins(
    probe: Probe,
    phase: ThetaPhase,
    cycle_starts: Floats,
    cycle_stops: Floats,
    parameters: BasinParameters | None = None,
    seed: int = 0,
) -> Basins:
    """Average the CSD's wavelet amplitude by theta phase over these cycles, and find its basins."""
    parameters = parameters or BasinParameters()
    probe.lfp.require_bandwidth(parameters.frequencies_hz[1], "basins.frequencies_hz")
    count = len(cycle_starts)
    if count < _MIN_CYCLES:
        raise NotApplicableError(
            f"Basins need {_MIN_CYCLES} theta cycles, and there are {count}. "
            "Analyse a longer time, or --set basins.state=all."
        )
    stretches = np.arange(count) * min(count // _CYCLES_PER_STRETCH, _MAX_STRETCHES) // count
    frequencies = log_frequencies(parameters.frequencies_hz, parameters.voices_per_octave)
    sums = amplitude_by_phase(
        probe.csd(),
        Morlet(frequencies, probe.lfp.grid.rate_hz, parameters.wavelet_cycles),
        phase,
        GroupedCycles(cycle_starts, cycle_stops, stretches),
        parameters.phase_bins,
        parameters.remove_harmonics,
    )
    amplitude, axis = sums.mean(), np.array(frequencies)
    modulation = Modulation.of(amplitude, parameters.smoothing_bins)
    scale = _surrogate_sd(sums, parameters.smoothing_bins)
    highest = []
    for surrogate in _shifted(sums, parameters.surrogates, random_stream(seed, "basins")):
        excess = Modulation.of(surrogate, parameters.smoothing_bins).excess
        inside = _regions(excess, scale, parameters) >= 0
        highest.append(np.max(excess / scale, where=inside, initial=0))
    return Basins(
        _describe(probe, axis, modulation, scale, np.array(highest), parameters),
        GammaByDepth(
            electrode=probe.channels[probe.inner],
            depth=probe.depth_um[probe.inner],
            amplitude=amplitude.astype(np.float32),
            frequencies=axis,
            phases=bin_centres(parameters.phase_bins),
            n_cycles=count,
            **_band_profiles(modulation, axis, parameters),
        ),
    )


def _regions(excess: Floats, scale: Floats, parameters: BasinParameters) -> Ints:
    floor = parameters.min_z * scale
    return find_regions(
        excess, floor, parameters.threshold_sd, parameters.curvature, parameters.min_bins
    )


def _surrogate_sd(sums: PhaseSums, smoothing_bins: float) -> Floats:
    """The SD of the excess over all possible shifts, as (depth, frequency, 1).

    In these units a strong basin's surrogates do not drown out a weak basin elsewhere.
    """
    mean = sums.mean().mean(axis=-1, keepdims=True)
    per_bin = sums.counts.sum(axis=0).mean(axis=-1, keepdims=True)
    shares = (
        Modulation.of((stretch - counts * mean) / per_bin, smoothing_bins).excess
        for stretch, counts in zip(sums.sums, sums.counts, strict=True)
    )
    return np.sqrt(sum(np.mean(share**2, axis=-1, keepdims=True) for share in shares) + 1e-30)


def _shifted(sums: PhaseSums, count: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Mean amplitudes after shifting each stretch of cycles by its own random part of a cycle.

    All contacts and frequencies shift together, which keeps the correlations that shape regions.
    A shift turns each harmonic over phase, so many surrogates are one matrix product.
    """
    n_stretches, n_channels, n_frequencies, n_bins = sums.sums.shape
    both = np.concatenate([sums.sums, sums.counts], axis=1).reshape(n_stretches, -1, n_bins)
    harmonics = np.ascontiguousarray(fft.rfft(both).transpose(2, 0, 1))
    shifts = rng.integers(n_bins, size=(count, n_stretches)) * (TAU / n_bins)
    for first in range(0, count, _SURROGATES_AT_ONCE):
        angles = np.multiply.outer(np.arange(len(harmonics)), shifts[first:][:_SURROGATES_AT_ONCE])
        turned = np.exp(1j * angles).astype(np.complex64) @ harmonics
        for totals in fft.irfft(turned.transpose(1, 2, 0), n_bins):
            totals = totals.reshape(n_channels + 1, n_frequencies, n_bins)
            yield totals[:-1] / totals[-1]


def _describe(
    probe: Probe,
    frequencies: Floats,
    modulation: Modulation,
    scale: Floats,
    surrogate_z: Floats,
    parameters: BasinParameters,
) -> GammaBasins:
    labels, z = _regions(modulation.excess, scale, parameters), modulation.excess / scale
    parts = [
        part
        for label in range(labels.max() + 1)
        for part in split_at_valleys(labels == label, modulation.excess, parameters.split_below)
        if part.sum() >= parameters.min_bins
    ]
    parts.sort(key=lambda part: -z[part].max())
    masks = np.array(parts, bool).reshape(-1, *labels.shape)
    z_scores = np.array([z[part].max() for part in parts], float)
    peaks = [np.argmax(np.where(mask, modulation.excess, -np.inf)) for mask in masks]
    depth, frequency, phase = np.unravel_index(np.array(peaks, int), labels.shape)
    peak_hz, bands = frequencies[frequency], parameters.bands
    phases = bin_centres(parameters.phase_bins)
    within = [(peak_hz >= low) & (peak_hz <= high) for low, high in bands.values()]
    return GammaBasins(
        band=np.select(within, list(bands), "other"),
        peak_frequency=peak_hz,
        peak_phase=phases[phase],
        electrode=probe.channels[probe.inner[depth]],
        peak_depth=probe.depth_um[probe.inner[depth]],
        strength=modulation.relative[depth, frequency, phase].astype(float),
        z_score=z_scores,
        p_value=p_value(z_scores, surrogate_z[:, None]),
        mask=masks,
        depths=probe.depth_um[probe.inner],
        frequencies=frequencies,
        phases=phases,
    )


def _band_profiles(
    modulation: Modulation, frequencies: Floats, parameters: BasinParameters
) -> dict[str, Floats]:
    """Each band's strength and preferred phase at each depth; NaN for a band off the axis."""
    profiles: dict[str, Floats] = {}
    for band, (low, high) in parameters.bands.items():
        rows = (frequencies >= low) & (frequencies <= high)
        strength = phase = np.full(len(modulation.mean), np.nan)
        if rows.any():
            by_phase = Modulation(
                *(x[:, rows].sum(1) for x in (modulation.excess, modulation.mean))
            )
            strength = by_phase.relative.max(axis=1).astype(float)
            phase = bin_centres(parameters.phase_bins)[by_phase.excess.argmax(axis=1)]
        profiles |= {f"{band}_strength": strength, f"{band}_phase": phase}
    return profiles
