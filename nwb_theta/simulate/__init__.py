"""Simulated recordings with known answers.

`Scenario()` is clean and dense, to show that a method works. `lifelike()` has the confounds of real
recordings, to show that it is not fooled.

>>> simulation = simulate(lifelike(run_s=30), seed=1)
>>> simulation.write("simulated.nwb")  # doctest: +SKIP
>>> simulation.truth.theta.peak_times  # doctest: +SKIP
"""

from nwb_theta.simulate.artefacts import Artefacts
from nwb_theta.simulate.behaviour import Epoch, Track
from nwb_theta.simulate.bursts import Burst
from nwb_theta.simulate.ensembles import Ensemble
from nwb_theta.simulate.place_cells import PlaceCells
from nwb_theta.simulate.presets import lifelike
from nwb_theta.simulate.probe import Probe
from nwb_theta.simulate.ripples import Ripples
from nwb_theta.simulate.simulation import Scenario, Simulation, simulate
from nwb_theta.simulate.sweeps import Sweeps
from nwb_theta.simulate.theta import Theta

__all__ = [
    "Artefacts",
    "Burst",
    "Ensemble",
    "Epoch",
    "PlaceCells",
    "Probe",
    "Ripples",
    "Scenario",
    "Simulation",
    "Sweeps",
    "Theta",
    "Track",
    "lifelike",
    "simulate",
]
