"""Simulated recordings with known answers.

>>> simulation = simulate(Scenario(probe=Probe(), place_cells=PlaceCells()), seed=1)
>>> simulation.write("simulated.nwb")
>>> simulation.truth.theta.peak_times
"""

from nwb_theta.simulate.behaviour import Epoch, Track
from nwb_theta.simulate.bursts import Burst
from nwb_theta.simulate.ensembles import Ensemble
from nwb_theta.simulate.place_cells import PlaceCells
from nwb_theta.simulate.probe import Probe
from nwb_theta.simulate.ripples import Ripples
from nwb_theta.simulate.simulation import Scenario, Simulation, simulate
from nwb_theta.simulate.theta import Theta

__all__ = [
    "Burst",
    "Ensemble",
    "Epoch",
    "PlaceCells",
    "Probe",
    "Ripples",
    "Scenario",
    "Simulation",
    "Theta",
    "Track",
    "simulate",
]
