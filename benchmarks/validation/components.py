"""Spectral components."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measuring import RECORDINGS, Measurement, has_recordings, share
from nwb_theta.analyses.components.burst_test import more_than_noise
from nwb_theta.analyses.components.step import STEP
from nwb_theta.analyses.components.step import components as fitted
from nwb_theta.analyses.theta import CycleParameters
from nwb_theta.analyses.theta.step import theta_cycles
from nwb_theta.errors import warnings_to
from nwb_theta.nwb.reading import Selection, open_recording
from nwb_theta.simulate import Artefacts, Epoch, Scenario, lifelike, simulate
from nwb_theta.step import Context
from scenarios.other_cycles import bycycle_cycles, strength_agreement

_PLANTED_SEEDS = 8
_EPOCHS = (Epoch(duration_s=150),)
_CLIPPED = 0.035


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


def _listed(context: Context) -> tuple[str, int]:
    """Each component's frequency and p-values, and how many are more than noise."""
    found, _, profiles = STEP.run(context)
    rows = zip(
        found.pattern_frequency, found.near_theta, found.p_value, profiles.p_nesting, strict=True
    )
    text = ", ".join(
        f"{hz:.0f} Hz ({'near theta' if near else f'{bursts:.2g}, {max(nesting, 0.001):.2g}'})"
        for hz, near, bursts, nesting in rows
    )
    return text, int(more_than_noise(found.p_value, profiles.p_nesting).sum())


def _clipped() -> Iterator[Measurement]:
    sound = replace(lifelike(cells=0, run_s=200), bursts=(), artefacts=Artefacts())
    count = len(theta_cycles(Context(simulate(sound).recording)))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "clipped.nwb"
        simulate(replace(sound, artefacts=Artefacts(clipped_share=_CLIPPED))).write(path)
        with open_recording(path, Selection()) as recording:
            context = Context(recording)
            (text, n_found), kept = _listed(context), len(theta_cycles(context))
    what = f"Cycles that survive when {_CLIPPED:.1%} of 200 simulated seconds is clipped"
    yield share(what, min(kept, count), count, low=0.9)
    what = (
        "Its components, with no bursts planted (`p_value`, `p_nesting`; 0.001 stands for less too)"
    )
    yield Measurement(what, text, "noise explains all", not n_found)


def _real() -> Iterator[Measurement]:
    for name in ("hc2_ca1", "tort_ca1", "frank_wtrack_lfp"):
        with open_recording(RECORDINGS / f"{name}.nwb", Selection()) as recording:
            context = Context(recording)
            yield Measurement(f"Components of {name}", _listed(context)[0])
            if name == "tort_ca1":
                yield _on_other_cycles(context)


def _on_other_cycles(ours: Context) -> Measurement:
    recording = ours.recording
    given = replace(recording, events={"bycycle": bycycle_cycles(recording.require_lfp())})
    theirs = Context(given, {"cycles": CycleParameters(table="bycycle")})
    agreement = strength_agreement(ours, theirs)
    named = ", ".join(f"{hz:.0f}" for hz in fitted(theirs).pattern_frequency)
    return Measurement(
        "The same on bycycle's cycles, and the lowest r of a per-cycle strength with ours",
        f"{named} Hz; {agreement.min():.2f}",
        "≥ 0.9",
        agreement.min() >= 0.9,
    )


def measure() -> Iterator[Measurement]:
    with warnings_to(lambda message: None):
        yield from _planted()
        yield from _clipped()
        if has_recordings():
            yield from _real()
