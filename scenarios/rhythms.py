"""Simulated signals with known coupling, for the tests, validation and benchmarks of coupling."""

from dataclasses import replace
from typing import Any

import numpy as np

from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.numerics.signal import Signal
from nwb_theta.simulate import Burst, Epoch, Probe, Scenario, Simulation, simulate
from nwb_theta.simulate.bursts import MEDIUM, SLOW

GAMMA = Burst(frequency_hz=80, phase_deg=90, amplitude_uv=60)
DENTATE = Burst(frequency_hz=125, phase_deg=180, amplitude_uv=120, layer="dentate", width_ms=12)
PATHWAYS = {
    "radiatum": "Schaffer",
    "lacunosum": "lacunosum-moleculare",
    "dentate": "perforant path",
}


def running(seconds: float, seed: int, **planted: Any) -> Simulation:
    """Theta throughout, by default with 80 Hz bursts at 90°."""
    scenario = Scenario(epochs=(Epoch(duration_s=seconds),), track=None, bursts=(GAMMA,))
    return simulate(replace(scenario, **planted), seed)


def electrode(seconds: float, seed: int, **planted: Any) -> Signal:
    return running(seconds, seed, **planted).recording.require_lfp().channel(0)


def three_pathways(seconds: float, seed: int, **probe: Any) -> Simulation:
    """Three generators with one theta and a gamma each, then a rest that shows the layers."""
    epochs = (Epoch(duration_s=seconds), Epoch(tag="rest", duration_s=40, speed_cm_s=0))
    bursts = (SLOW, MEDIUM, DENTATE)
    return simulate(Scenario(epochs=epochs, bursts=bursts, probe=Probe(**probe)), seed)


def planted_cycles(simulation: Simulation) -> ThetaCycles:
    """The true cycles, in place of a sift."""
    theta = simulation.truth.theta
    kept = theta.present & (theta.start_times > 0)
    starts, peaks, stops = theta.start_times[kept], theta.peak_times[kept], theta.stop_times[kept]
    unknown = np.full(len(peaks), np.nan)
    return ThetaCycles(
        start_time=starts,
        stop_time=stops,
        peak_time=peaks,
        rising_zero_time=(starts + peaks) / 2,
        falling_zero_time=(peaks + stops) / 2,
        amplitude=theta.amplitudes[kept],
        rise_decay_asymmetry=(peaks - starts) / (stops - starts),
        peak_trough_asymmetry=unknown,
        theta_delta_ratio=unknown,
        state=np.full(len(peaks), "unknown"),
        speed=unknown,
        exploring=np.ones(len(peaks), bool),
        reference="lfp",
    )
