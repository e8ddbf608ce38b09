"""Spectral signatures."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measuring import Measurement, seconds, speed_up
from nwb_theta.analyses.components.signatures import spectral_signatures
from nwb_theta.numerics.parallel import working_with
from nwb_theta.simulate import Epoch, Scenario, simulate
from scenarios.references import plain_signatures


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
