"""Theta cycles and theta phase (Lopes-dos-Santos et al. 2018)."""

from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.analyses.theta.cycles import CycleParameters, DetectedCycles, find_cycles
from nwb_theta.analyses.theta.decomposition import Decomposition, SiftParameters, decompose
from nwb_theta.analyses.theta.phase import ThetaPhase

__all__ = [
    "CycleParameters",
    "Decomposition",
    "DetectedCycles",
    "SiftParameters",
    "ThetaCycles",
    "ThetaPhase",
    "decompose",
    "find_cycles",
]
