"""Theta-gamma coupling, theta synchrony and gamma balance. One LFP channel is enough."""

from nwb_theta.analyses.coupling.comodulograms import measure_coupling
from nwb_theta.analyses.coupling.coupling_table import Coupling
from nwb_theta.analyses.coupling.gamma_balance import (
    GammaBalance,
    GammaBalanceParameters,
    measure_gamma_balance,
)
from nwb_theta.analyses.coupling.parameters import CouplingParameters

__all__ = [
    "Coupling",
    "CouplingParameters",
    "GammaBalance",
    "GammaBalanceParameters",
    "measure_coupling",
    "measure_gamma_balance",
]
