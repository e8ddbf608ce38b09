"""What a result holds itself when it is returned alone, and a run would store in other tables."""

from dataclasses import dataclass

from nwb_theta.analyses.laminar.probe import CSD_UNIT
from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.tables import Table, constant


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnElectrode(Table):
    """In place of the table `theta_reference`."""

    name = "cycles"

    electrode_id: int = constant("The id of the electrode that theta was taken from", "id")


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnStrengths(Table):
    """In place of the columns of `cycles` that have these names."""

    name = "tsc"

    cycle_start_time: Floats = constant(
        "The start of each cycle, in the order of the table of cycles", "s", dims=("cycle",)
    )
    tsc_strength: Floats = constant(
        "Each cycle's strength in each component; NaN for a cycle that was left out",
        "SD over the fitted cycles",
        dims=("cycle", "component"),
    )
    tsc_strong: Bools = constant(
        "Whether that strength is above the component's threshold", dims=("cycle", "component")
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnAmplitudes(Table):
    """In place of the table `gamma_by_depth`."""

    name = "gamma_basins"

    amplitude: Floats = constant(
        "The mean wavelet amplitude of the current source density, in which the basins lie",
        CSD_UNIT,
        dims=("depth", "frequency", "phase"),
    )
