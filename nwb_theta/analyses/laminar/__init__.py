"""What needs a probe: layers, currents, gamma basins and pathway generators."""

from nwb_theta.analyses.laminar.basin_parameters import BasinParameters
from nwb_theta.analyses.laminar.basins import Basins, find_basins
from nwb_theta.analyses.laminar.component_csd import ComponentCsd, measure_component_csd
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
    "separate_generators",
]
