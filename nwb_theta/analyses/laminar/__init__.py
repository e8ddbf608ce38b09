"""Probes, layers and gamma across them (Guardamagna 2023, López-Madrona 2020)."""

from nwb_theta.analyses.laminar.basins import BasinParameters, Basins, find_basins
from nwb_theta.analyses.laminar.component_csd import ComponentCsd, measure_component_csd
from nwb_theta.analyses.laminar.coupling.comodulograms import measure_coupling
from nwb_theta.analyses.laminar.coupling.coupling_table import Coupling
from nwb_theta.analyses.laminar.coupling.parameters import CouplingParameters
from nwb_theta.analyses.laminar.gamma_balance import (
    GammaBalance,
    GammaBalanceParameters,
    measure_gamma_balance,
)
from nwb_theta.analyses.laminar.generators.separation import (
    GeneratorParameters,
    Separation,
    separate_generators,
)
from nwb_theta.analyses.laminar.layers import LayerParameters, Layers, find_layers
from nwb_theta.analyses.laminar.probe import Probe
from nwb_theta.analyses.laminar.shanks import ProbeParameters, find_shanks

__all__ = [
    "BasinParameters",
    "Basins",
    "ComponentCsd",
    "Coupling",
    "CouplingParameters",
    "GammaBalance",
    "GammaBalanceParameters",
    "GeneratorParameters",
    "LayerParameters",
    "Layers",
    "Probe",
    "ProbeParameters",
    "Separation",
    "find_basins",
    "find_layers",
    "find_shanks",
    "measure_component_csd",
    "measure_coupling",
    "measure_gamma_balance",
    "separate_generators",
]
