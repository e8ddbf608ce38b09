"""Theta-nested spectral components (tSCs) of the cycles' spectral signatures."""

from dataclasses import dataclass

from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.tables import Table, column, constant


@dataclass(frozen=True, kw_only=True, eq=False)
class SpectralComponents(Table):
    """Theta-nested spectral components (Lopes-dos-Santos et al. 2018), by rising frequency."""

    name = "tsc"
    nwb_type = "TSC"

    peak_frequency: Floats = column("The frequency with the largest weight", "Hz")
    weights: Floats = column(
        "Strength is weights · (signature - mean_signature)", "1/V", dims=("frequency",)
    )
    threshold: Floats = column("Cycles above this strength are strong (Equation 1)", "SD")
    frequencies: Floats = constant("The frequency axis", "Hz", dims=("frequency",))
    mean_signature: Floats = constant(
        "The mean signature of the fitted cycles", "V", dims=("frequency",)
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class ComponentStrengths(Table):
    """Each cycle's strength in each component."""

    name = "cycles"

    tsc_strength: Floats = column(
        "Strength in each row of the tsc table", "SD over the fitted cycles", dims=("component",)
    )
    tsc_strong: Bools = column(
        "Whether the strength is above that component's threshold", dims=("component",)
    )
