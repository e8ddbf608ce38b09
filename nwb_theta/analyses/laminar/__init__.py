"""Probes, layers and gamma across them (Guardamagna 2023, López-Madrona 2020)."""

from nwb_theta.analyses.laminar.coupling.comodulograms import measure_coupling
from nwb_theta.analyses.laminar.coupling.coupling_table import Coupling
from nwb_theta.analyses.laminar.coupling.parameters import CouplingParameters
from nwb_theta.analyses.laminar.generators.separation import (
    GeneratorParameters,
    Separation,
    separate_generators,
)

__all__ = [
    "Coupling",
    "CouplingParameters",
    "GeneratorParameters",
    "Separation",
    "measure_coupling",
    "separate_generators",
]
