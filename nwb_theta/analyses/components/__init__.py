"""Spectral signatures of theta cycles, and their components (Lopes-dos-Santos et al. 2018)."""

from nwb_theta.analyses.components.signatures import SignatureParameters, spectral_signatures
from nwb_theta.analyses.components.tsc import (
    ComponentParameters,
    ComponentStrengths,
    SpectralComponents,
    fit_components,
)

__all__ = [
    "ComponentParameters",
    "ComponentStrengths",
    "SignatureParameters",
    "SpectralComponents",
    "fit_components",
    "spectral_signatures",
]
