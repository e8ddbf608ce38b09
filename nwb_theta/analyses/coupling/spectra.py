"""Multitaper spectra and coherence during theta."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy import fft
from scipy.signal.windows import hann

from nwb_theta.analyses.coupling.against_electrodes import against_electrodes
from nwb_theta.analyses.coupling.modulation import bin_means
from nwb_theta.analyses.coupling.parameters import SpectraParameters
from nwb_theta.analyses.coupling.sampling import MIN_WINDOWS, ThetaSample, window_starts
from nwb_theta.effects import Row
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Floats, Texts
from nwb_theta.numerics.cross_spectra import CrossSpectra, windows_at
from nwb_theta.numerics.multitaper import multitaper_power
from nwb_theta.numerics.parallel import random_stream
from nwb_theta.numerics.signal import Signal
from nwb_theta.stats.surrogates import gaussian_threshold
from nwb_theta.tables import Table, column, constant

FREQUENCY = ("frequency",)
_THETA_HZ = (6, 10)
_GAMMA_FROM_HZ = 20.0


def _mean_in_theta(row: Row, values: Floats) -> float:
    frequencies = np.asarray(row.frequencies)
    return float(values[(frequencies >= _THETA_HZ[0]) & (frequencies <= _THETA_HZ[1])].mean())


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectra(Table):
    """Multitaper power spectra during theta (López-Madrona et al. 2020)."""

    name = "signal_spectra"
    nwb_type = "SignalSpectrumTable"

    signal: Texts = column("The reference, a generator or an electrode")
    power: Floats = column("Over all windows", "V²/Hz", dims=FREQUENCY)
    synchronised_power: Floats | None = column(
        "Over windows of high ICPC; NaN if under ten", "V²/Hz", dims=FREQUENCY, optional=True
    )
    desynchronised_power: Floats | None = column(
        "Over windows of low ICPC; NaN if under ten", "V²/Hz", dims=FREQUENCY, optional=True
    )
    frequencies: Floats = constant("The frequency axis", "Hz", dims=FREQUENCY)


@dataclass(frozen=True, kw_only=True, eq=False)
class Coherence(Table):
    """Coherence during theta, in pairs of signals (López-Madrona et al. 2020)."""

    name = "signal_coherence"
    nwb_type = "SignalCoherenceTable"
    tests = (
        against_electrodes(
            "theta coherence", name, "coherence", "coherence", summary=_mean_in_theta
        ),
    )

    first_signal: Texts = column("The reference, a generator or an electrode")
    second_signal: Texts = column("The other signal")
    coherence: Floats = column("Magnitude squared, from 0 to 1", dims=FREQUENCY)
    threshold: Floats = column(
        "The 95th percentile of the surrogates, at each frequency by itself", dims=FREQUENCY
    )
    gaussian_threshold: Floats = column(
        "The paper's: that of a Gaussian fitted to them, which is too low", dims=FREQUENCY
    )
    frequencies: Floats = constant("The frequency axis", "Hz", dims=FREQUENCY)
    n_windows: int = constant(
        "The windows averaged in gamma. By chance, coherence is about 1 over this"
    )


SpectrumT = TypeVar("SpectrumT", Spectra, Coherence)


def with_theta_of(every: SpectrumT, intact: SpectrumT) -> SpectrumT:
    """Join the spectra of every cycle below gamma to those of the intact cycles from there on."""
    slow, spliced = every.frequencies < _GAMMA_FROM_HZ, {}
    for entry, values in intact.filled():
        if entry.per_row and entry.dims:
            spliced[entry.name] = np.where(slow, getattr(every, entry.name), values)
    return replace(intact, **spliced)


def frequency_axis(
    rate_hz: float, parameters: SpectraParameters, bandwidth_hz: float
) -> tuple[int, Floats, slice]:
    """Return the window's length in samples, the frequencies kept, and their bins in its FFT."""
    length = round(parameters.window_s * rate_hz)
    every = fft.rfftfreq(length, 1 / rate_hz)
    kept = slice(1, int(np.sum(every <= min(parameters.max_frequency_hz, bandwidth_hz))))
    return length, every[kept], kept


def power_spectra(
    signals: Mapping[str, Signal],
    sample: ThetaSample,
    parameters: SpectraParameters | None = None,
    icpc: tuple[Floats, Floats] | None = None,
    bandwidth_hz: float = np.inf,
) -> Spectra:
    """Estimate each signal's power spectrum, overall and by synchrony.

    `icpc` gives the times and values of the cycles' synchrony, to split the windows by.
    """
    parameters = parameters or SpectraParameters()
    rate_hz = sample.grid.rate_hz
    length, frequencies, kept = frequency_axis(rate_hz, parameters, bandwidth_hz)
    mean_icpc = _running_mean(*(icpc or np.empty((2, 0))))
    sums, counts = np.zeros((3, len(signals), len(frequencies))), np.zeros((3, 1, 1))
    for starts, windows in _windows(signals, sample, length):
        power = multitaper_power(windows, rate_hz, parameters.time_bandwidth)[..., kept]
        level = mean_icpc(starts, starts + parameters.window_s)
        high, low = level > parameters.high_icpc, level < parameters.low_icpc
        for row, chosen in enumerate((np.ones(len(starts), bool), high, low)):
            sums[row] += power[chosen].sum(axis=0)
            counts[row] += chosen.sum()
    every, synchronised, desynchronised = bin_means(sums, counts * (counts >= MIN_WINDOWS))
    return Spectra(
        signal=np.array(list(signals)),
        power=every,
        synchronised_power=synchronised if icpc else None,
        desynchronised_power=desynchronised if icpc else None,
        frequencies=frequencies,
    )


def measure_coherence(
    signals: Mapping[str, Signal],
    pairs: Sequence[tuple[str, str]],
    sample: ThetaSample,
    parameters: SpectraParameters | None = None,
    seed: int = 0,
    bandwidth_hz: float = np.inf,
) -> Coherence:
    """Estimate coherence by Welch's method. Surrogates shift one signal by whole windows."""
    parameters = parameters or SpectraParameters()
    length, frequencies, kept = frequency_axis(sample.grid.rate_hz, parameters, bandwidth_hz)
    taper = hann(length, sym=False).astype(np.float32)
    pieces = [
        fft.rfft((windows - windows.mean(axis=-1, keepdims=True)) * taper)[..., kept].copy()
        for _, windows in _windows(signals, sample, length)
    ]
    spectra = dict(zip(signals, np.concatenate(pieces).swapaxes(0, 1)[..., None], strict=True))

    def measure(first: str, second: str) -> tuple[Floats, ...]:
        rng = random_stream(seed, "coherence")
        cross = CrossSpectra.with_surrogates(
            spectra[first], spectra[second], parameters.surrogates, rng
        )
        values = np.abs(cross.coherency()[..., 0, 0]) ** 2
        threshold = np.quantile(values, 0.95, axis=0, method="higher")
        return values[0].copy(), threshold, gaussian_threshold(values[1:])

    coherence, threshold, gaussian = np.stack([measure(*pair) for pair in pairs], axis=1)
    return Coherence(
        first_signal=np.array([first for first, _ in pairs]),
        second_signal=np.array([second for _, second in pairs]),
        coherence=coherence,
        threshold=threshold,
        gaussian_threshold=gaussian,
        frequencies=frequencies,
        n_windows=sum(map(len, pieces)),
    )


def _windows(
    signals: Mapping[str, Signal], sample: ThetaSample, length: int
) -> Iterator[tuple[Floats, Floats]]:
    """Yield the start times and (window, signal, time) values of each piece's windows, if any."""
    starts = [window_starts(sample.mask(piece), length) for piece in sample.pieces]
    if (count := sum(map(len, starts))) < MIN_WINDOWS:
        raise NotApplicableError(
            f"There are no spectra or coherence: only {count} windows are mostly theta and free of "
            "gaps. Analyse more time, or lower spectra.window_s."
        )
    for piece, firsts in zip(sample.pieces, starts, strict=True):
        if len(firsts):
            values = np.column_stack([signal.values[piece.samples] for signal in signals.values()])
            yield sample.grid.times(piece.start + firsts), windows_at(values, firsts, length)


def _running_mean(times: Floats, values: Floats) -> Callable[[Floats, Floats], Floats]:
    """Make a function that averages the values between starts and stops, leaving out NaN."""
    known = ~np.isnan(values)
    times, totals = times[known], np.r_[0, np.cumsum(values[known])]

    def between(starts: Floats, stops: Floats) -> Floats:
        first, past = np.searchsorted(times, starts), np.searchsorted(times, stops)
        return bin_means(totals[past] - totals[first], past - first)

    return between
