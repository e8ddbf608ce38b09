"""Simulated sessions with a trait that can pass for gamma, with or without true gamma beside it."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from nwb_theta.simulate import (
    Artefacts,
    Burst,
    Ensemble,
    Epoch,
    Scenario,
    Simulation,
    Theta,
    simulate,
)

TRAITS: dict[str, dict[str, Any]] = {
    "none": {},
    "uneven theta": {"theta": Theta(rise_share=0.3, amplitude_uv=600, period_jitter=0.12)},
    "knocks": {"artefacts": Artefacts(knocks_hz=0.08)},
    "small knocks": {"artefacts": Artefacts(knocks_hz=0.02, knock_uv=1200)},
    "wavering hum": {"artefacts": Artefacts(hum_uv=40, hum_waver=0.6)},
    "leaking spikes": {"artefacts": Artefacts(leaking_units=12, leak_uv=120)},
}
"""Changes to a `Scenario`. Chewing needs rests: see `lifelike(artefacts=True)`."""


def mimicked(
    trait: str,
    burst: Burst | None = None,
    *,
    locking: float = 0.0,
    units: Literal["unlinked", "absent"] = "unlinked",
    duration_s: float = 120.0,
    seed: int = 0,
) -> Simulation:
    """Simulate unbroken theta and twelve cells, which lock to the burst's waves to this depth."""
    scenario = Scenario(
        epochs=(Epoch(duration_s=duration_s),),
        track=None,
        bursts=(burst or Burst(frequency_hz=75, phase_deg=0, amplitude_uv=1e-3),),
        ensembles=(Ensemble(count=12, rate_hz=6, rate_gain=0, gamma_locking=locking),),
    )
    simulation = simulate(replace(scenario, **TRAITS[trait]), seed)
    cells = simulation.recording.require_units()
    kept = replace(cells, group=np.full(len(cells), "")) if units == "unlinked" else None
    return replace(simulation, recording=replace(simulation.recording, units=kept))
