"""Comodulograms."""

import warnings
from collections.abc import Iterator

import numpy as np

from benchmarks.measuring import Measurement, seconds, speed_up
from nwb_theta.analyses.coupling import CouplingParameters, measure_coupling
from nwb_theta.numerics.parallel import working_with
from scenarios.rhythms import electrode

_SECONDS = 60
_PEER_SURROGATES = 20


def measure() -> Iterator[Measurement]:
    with warnings.catch_warnings(action="ignore"):
        from tensorpac import Pac

    signal, parameters = electrode(_SECONDS, seed=0), CouplingParameters()
    halves = np.array([-0.5, 0.5])
    slow = parameters.phase_frequencies()[:, None] + parameters.phase_width_hz * halves
    widths = parameters.amplitude_widths(8.0, np.inf)
    fast = parameters.amplitude_frequencies(np.inf)[:, None] + widths[:, None] * halves
    volts, rate_hz = signal.values[:][None].astype(float), signal.rate_hz

    def peer(surrogates: int) -> None:
        method = (2, 2 if surrogates else 0, 0)  # Tort's index; swapped blocks; not normalised
        pac = Pac(method, slow, fast, n_bins=parameters.phase_bins, verbose=False)
        pac.filterfit(rate_hz, volts, n_perm=surrogates, n_jobs=1, random_state=0, verbose=False)

    with working_with(jobs=1):
        ours = seconds(lambda: measure_coupling({"lfp": signal}), repeats=3)
    plain, few = seconds(lambda: peer(0), repeats=2), seconds(lambda: peer(_PEER_SURROGATES))
    yield speed_up(
        f"A {len(slow)} × {len(fast)} comodulogram of {_SECONDS} simulated seconds with "
        f"{parameters.surrogates} cut-and-swap surrogates, on one core, against tensorpac (timed "
        f"with 0 and {_PEER_SURROGATES} surrogates, and scaled). Ours includes directionality",
        ours,
        plain + (few - plain) * parameters.surrogates / _PEER_SURROGATES,
        at_least=10,
    )
