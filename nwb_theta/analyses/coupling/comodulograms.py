"""Comodulograms within and between signals, with cut-and-swap surrogates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress, product
from typing import Any

import numpy as np

from nwb_theta.analyses.coupling.coupling_table import Coupling
from nwb_theta.analyses.coupling.directionality import Slopes, WindowSpectra
from nwb_theta.analyses.coupling.modulation import (
    BinSums,
    modulation_index,
    modulation_vector,
)
from nwb_theta.analyses.coupling.parameters import CouplingParameters
from nwb_theta.analyses.coupling.sampling import ThetaSample, common_grid, draw_cuts
from nwb_theta.analyses.coupling.waveform import waveform_phase, working_step
from nwb_theta.analyses.rows import columns_of
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Complexes, Floats
from nwb_theta.numerics.circular import wrap
from nwb_theta.numerics.familywise import corrected_p_values, gaussian_threshold
from nwb_theta.numerics.grid import Block
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.parallel import random_stream, thread_map
from nwb_theta.numerics.signal import Signal
from nwb_theta.numerics.subbands import Subbands

_WAVE_BAND_HZ = (0.5, 60.0)  # flat wherever a phase slope can be asked for
_WAVEFORM_BINS = 64  # enough to follow theta's harmonics
_HARMONIC_MARGIN = 0.1  # of the modulation's depth; errors in phase hide much of the locking


@dataclass(frozen=True, eq=False)
class _Traces:
    """One piece of every signal at the working rate. A column is a (signal, frequency) pair."""

    waves: Floats
    """(time, signal)."""
    phases: Floats
    """(time, phase column)."""
    gammas: Complexes
    """(time, amplitude column): the analytic signals."""


def measure_coupling(
    signals: Mapping[str, Signal],
    theta: Intervals | None = None,
    parameters: CouplingParameters | None = None,
    seed: int = 0,
    bandwidth_hz: float = np.inf,
) -> Coupling:
    """Couple the phase of each named signal to the amplitude of each, during `theta` or always."""
    parameters = parameters or CouplingParameters()
    grid = common_grid(signals.values())
    sample, step = ThetaSample.of(grid, theta, parameters.max_duration_s), working_step(grid)
    slow = parameters.phase_frequencies()
    fast = parameters.amplitude_frequencies(min(bandwidth_hz, grid.rate_hz / 2))
    rows, width = len(signals) * len(slow), len(signals) * len(fast)
    amplitudes = BinSums(rows, 1 + parameters.surrogates, parameters.phase_bins, width)
    waveforms = BinSums(rows, 1, _WAVEFORM_BINS, 3 * width)
    directions = WindowSpectra(parameters, grid.rate_hz / step)

    def filtered(piece: Block) -> _Traces:
        bands = [Subbands.of(signal, piece, step) for signal in signals.values()]
        return _traces(bands, slow, fast, parameters)

    every = thread_map(filtered, sample.pieces, "Comodulograms")
    for piece, traces in zip(sample.pieces, every, strict=True):
        mask, envelopes = sample.mask(piece, step), np.abs(traces.gammas)
        phases, gammas = traces.phases[mask], traces.gammas[mask]
        cuts = draw_cuts(len(phases), parameters.surrogates, seed, "comodulogram", piece)
        amplitudes.add(phases, envelopes[mask], cuts)
        waveforms.add(phases, np.c_[gammas.real, gammas.imag, envelopes[mask] ** 2], cuts[:1])
        directions.add(traces.waves, envelopes, mask)

    _refuse_flat(list(signals), amplitudes)
    shares = _locked_shares(waveforms)
    slopes = directions.slopes((len(slow), len(signals), width), random_stream(seed, "direction"))
    pairs = []
    for (i, phase_name), (j, amplitude_name) in product(enumerate(signals), repeat=2):
        down = slice(i * len(slow), (i + 1) * len(slow))
        across = slice(j * len(fast), (j + 1) * len(fast))
        peak, strength = _strength(amplitudes.means(down, across), shares[down, across])
        pairs.append(
            {
                "phase_signal": phase_name,
                "amplitude_signal": amplitude_name,
                "peak_phase_frequency": slow[peak[0]],
                "peak_amplitude_frequency": fast[peak[1]],
                **strength,
                **_direction(
                    slopes, np.s_[..., i, across], strength["comodulogram"], peak[1], slow
                ),
            }
        )
    return Coupling(
        **columns_of(pairs),
        phase_frequencies=slow,
        amplitude_frequencies=fast,
        duration=sample.duration_s,
    )


def _traces(
    signals: Sequence[Subbands], slow: Floats, fast: Floats, parameters: CouplingParameters
) -> _Traces:
    def around(bands: Subbands, centres: Floats, width: float) -> list[Complexes]:
        return [bands.analytic((f - width / 2, f + width / 2)) for f in centres.tolist()]

    waves, phases, gammas = [], [], []
    for bands in signals:
        broad = bands.analytic(parameters.waveform_band_hz).real
        narrows = around(bands, slow, parameters.phase_width_hz)
        waves.append(bands.analytic(_WAVE_BAND_HZ).real)
        phases += [waveform_phase(narrow.real, broad) for narrow in narrows]
        gammas += around(bands, fast, parameters.amplitude_width_hz)
    return _Traces(np.column_stack(waves), np.column_stack(phases), np.column_stack(gammas))


def _refuse_flat(names: list[str], amplitudes: BinSums) -> None:
    totals = amplitudes.sums[:, 0].sum(axis=(0, 1)).reshape(len(names), -1).sum(axis=1)
    phased = amplitudes.counts[:, 0].all(axis=1).reshape(len(names), -1).any(axis=1)
    if flat := list(compress(names, ~(phased & (totals > 0)))):
        raise NotApplicableError(f"The signal of {flat[0]} is flat during theta. Choose another.")


def _locked_shares(waveforms: BinSums) -> Floats:
    """Harmonics keep their phase from cycle to cycle, so they survive averaging. Gamma does not."""
    real, imaginary, power = np.split(waveforms.sums[:, 0].astype(float), 3, axis=-1)
    counts = np.maximum(waveforms.counts[:, 0, :, None], 1)
    locked = np.sum((real**2 + imaginary**2 - power) / counts, axis=1)  # less its chance level
    total = power.sum(axis=1)
    return np.maximum(locked / np.where(total > 0, total, np.nan), 0)


def _strength(means: Floats, shares: Floats) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """The peak and the columns of one pair, from (cut, phase, amplitude, bin) mean amplitudes."""
    indices, vectors = modulation_index(means), modulation_vector(means[0])
    peak = np.unravel_index(np.nanargmax(indices[0]), shares.shape)
    p_values = corrected_p_values(np.sqrt(indices))  # the root is less skewed under the null
    profile = means[0][peak]
    return peak, {
        "modulation_index": indices[0][peak],
        "p_value": p_values[peak],
        "vector_length": np.abs(vectors[peak]),
        "preferred_phase": wrap(np.angle(vectors[peak])),
        "amplitude_by_phase": profile,
        "harmonic_share": shares[peak],
        "maybe_harmonic": shares[peak] > _HARMONIC_MARGIN * profile.std() / profile.mean(),
        "comodulogram": indices[0],
        "comodulogram_p_values": p_values,
        "comodulogram_threshold": gaussian_threshold(indices[1:]),
        "vector_length_map": np.abs(vectors),
    }


def _direction(
    slopes: Slopes, pair: tuple[Any, ...], comodulogram: Floats, column: int, slow: Floats
) -> dict[str, Any]:
    """The columns of one pair, whose coupling peaks at the amplitude frequency `column`."""
    maps, coherence = slopes.maps[pair], slopes.coherence[pair][:, column]
    # Every phase band that holds theta gives nearly the same index, but only some have a slope.
    cell = int(np.nan_to_num(coherence).argmax()), column
    p_values = corrected_p_values(maps, two_sided=True)
    relief = comodulogram - np.nanmin(comodulogram)
    mask = relief / np.nanmax(relief) if np.nanmax(relief) > 0 else np.ones_like(relief)
    return {
        "directionality_frequency": np.nan if np.isnan(maps[0][cell]) else slow[cell[0]],
        "peak_directionality": maps[0][cell],
        "directionality_error": slopes.errors[pair][cell],
        "jackknife_p_value": slopes.jackknife_p_values[pair][cell],
        "directionality_p_value": p_values[cell],
        "directionality": maps[0],
        "directionality_p_values": p_values,
        "masked_directionality": maps[0] * mask,
    }
