"""Theta cycles and their spectral components (Lopes-dos-Santos et al. 2018)."""

from nwb_theta.analyses.theta.components import (
    ComponentParameters,
    ComponentStrengths,
    SpectralComponents,
    fit_components,
)
from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.analyses.theta.cycles import CycleParameters, DetectedCycles, find_cycles
from nwb_theta.analyses.theta.decomposition import Decomposition, SiftParameters, decompose
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.analyses.theta.signatures import SignatureParameters, spectral_signatures

__all__ = [
    "ComponentParameters",
    "ComponentStrengths",
    "CycleParameters",
    "Decomposition",
    "DetectedCycles",
    "SiftParameters",
    "SignatureParameters",
    "SpectralComponents",
    "ThetaCycles",
    "ThetaPhase",
    "decompose",
    "find_cycles",
    "fit_components",
    "spectral_signatures",
]
