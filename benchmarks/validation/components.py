"""Spectral components."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measuring import Measurement, has_recordings, real_copy, share
from nwb_theta import annotate
from nwb_theta.errors import warnings_to
from nwb_theta.pipeline.products.theta import theta_cycles
from nwb_theta.pipeline.step import Context
from nwb_theta.pipeline.steps.tsc import STEP
from nwb_theta.simulate import Epoch, Scenario, simulate

_PLANTED_SEEDS, _NULL_SEEDS = 8, 24
_EPOCHS = (Epoch(duration_s=150),)


def _planted() -> Iterator[Measurement]:
    correlations, p_values, reliabilities, errors = [], [], [], []
    for seed in range(_PLANTED_SEEDS):
        simulation = simulate(Scenario(epochs=_EPOCHS), seed)
        context, truth = Context(simulation.recording, seed=seed), simulation.truth
        components, strengths, _ = STEP.run(context)
        rows = truth.theta.index(theta_cycles(context).peak_time)
        for burst in truth.bursts:
            r = np.corrcoef(burst.amplitudes[rows], strengths.tsc_strength.T)[0, 1:]
            best = r.argmax()
            correlations.append(r[best])
            p_values.append(components.p_value[best])
            reliabilities.append(components.reliability[best])
            peaks = components.peak_frequency[best], components.pattern_frequency[best]
            errors.append(np.abs(np.divide(peaks, burst.burst.frequency_hz) - 1))
    yield Measurement(
        "Each planted burst's per-cycle amplitude against its component's strength (3 bursts, "
        f"150 simulated seconds, {_PLANTED_SEEDS} seeds)",
        f"r = {min(correlations):.2f} to {max(correlations):.2f}",
        "≥ 0.8",
        min(correlations) >= 0.8,
    )
    found = int(np.sum(np.array(p_values) <= 0.05))
    yield share("Those components with `p_value` ≤ 0.05", found, len(p_values), low=0.9)
    yield Measurement("Their `reliability`", f"{min(reliabilities):.2f} or more")
    for name, error in zip(("peak", "pattern"), np.transpose(errors), strict=True):
        result = f"median {np.median(error):.0%}, largest {error.max():.0%}"
        yield Measurement(f"The error of their `{name}_frequency`", result)


def _null() -> Iterator[Measurement]:
    p_values, reliabilities = [], []
    for seed in range(_NULL_SEEDS):
        recording = simulate(Scenario(epochs=_EPOCHS, bursts=()), 100 + seed).recording
        with warnings_to(lambda message: None):
            components = next(iter(STEP.run(Context(recording, seed=seed))))
        p_values += list(components.p_value)
        reliabilities += list(components.reliability)
    what = f"Components with `p_value` ≤ 0.05 when there are no bursts ({_NULL_SEEDS} seeds)"
    yield share(what, int(np.sum(np.array(p_values) <= 0.05)), len(p_values), high=0.1)
    low, middle, high = np.quantile(reliabilities, [0.1, 0.5, 0.9])
    yield Measurement("Their `reliability`", f"median {middle:.2f} ({low:.2f}-{high:.2f}, 10-90%)")


def _real() -> Iterator[Measurement]:
    for name in ("hc2_ca1", "tort_ca1", "frank_wtrack_lfp"):
        with real_copy(f"{name}.nwb") as path:
            table = annotate(path, steps="tsc", quiet=True)["tsc"]
        found = (
            f"{row.peak_frequency:.0f} Hz (p = {row.p_value:.2f})" for row in table.itertuples()
        )
        yield Measurement(f"Components of {name}", ", ".join(found))


def measure() -> Iterator[Measurement]:
    yield from _planted()
    yield from _null()
    if has_recordings():
        yield from _real()
