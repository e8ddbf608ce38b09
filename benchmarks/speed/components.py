"""Spectral signatures."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import fftconvolve

from benchmarks.measuring import Measurement, seconds, speed_up
from nwb_theta.analyses.theta.signatures import SignatureParameters, spectral_signatures
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.parallel import working_with
from nwb_theta.recording import LFP_RATE_HZ
from nwb_theta.simulate import Epoch, Scenario, simulate


def plain_signatures(values: Floats, starts: Floats, stops: Floats) -> Floats:
    """The definition: one convolution per frequency."""
    first, past = (np.rint(times * LFP_RATE_HZ).astype(int) for times in (starts, stops))
    columns = []
    for hz in SignatureParameters().frequencies_hz:
        sd = 5 / (2 * np.pi * hz) * LFP_RATE_HZ
        lags = np.arange(-int(5 * sd), int(5 * sd) + 1)
        envelope = np.exp(-0.5 * (lags / sd) ** 2)
        wavelet = 2 * envelope / envelope.sum() * np.exp(2j * np.pi * hz * lags / LFP_RATE_HZ)
        running = np.r_[0, np.cumsum(np.abs(fftconvolve(values.astype(float), wavelet, "same")))]
        columns.append((running[past] - running[first]) / (past - first))
    return np.transpose(columns)


def measure() -> Iterator[Measurement]:
    simulation = simulate(Scenario(epochs=(Epoch(duration_s=600),), track=None))
    signal, troughs = simulation.recording.require_lfp().channel(0), simulation.truth.theta.troughs
    starts, stops, values = troughs[10:-11], troughs[11:-10], signal.values[:]
    exact = []
    with working_with(jobs=1):
        ours = seconds(lambda: spectral_signatures(signal, starts, stops), repeats=3)
    theirs = seconds(lambda: exact.append(plain_signatures(values, starts, stops)))
    what = "Signatures of 10 simulated minutes against one `fftconvolve` per frequency, one core"
    yield speed_up(what, ours, theirs, 25)
    errors = np.abs(spectral_signatures(signal, starts, stops) / exact[0] - 1)
    result = f"median {np.median(errors):.2%}, largest {errors.max():.2%}"
    yield Measurement("Their relative difference", result, "≤ 1%", errors.max() <= 0.01)
