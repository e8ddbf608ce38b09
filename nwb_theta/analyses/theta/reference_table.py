"""Where theta was taken from."""

from dataclasses import dataclass

import numpy as np

from nwb_theta.numerics.arrays import Ints, Texts
from nwb_theta.recording import Electrodes
from nwb_theta.tables import Table, column


@dataclass(frozen=True, kw_only=True, eq=False)
class ThetaReference(Table):
    """The electrode whose LFP gave the theta cycles, and every theta phase in this module.

    It is no column of `cycles`, where pynwb would copy the electrode's row for each cycle.
    """

    name = "theta_reference"
    nwb_type = "ThetaReferenceTable"

    electrode: Ints = column("The electrode that theta was taken from", refers_to="electrodes")
    location: Texts = column("Its brain area; unknown if the file does not say")

    @classmethod
    def of(cls, channel: int, electrodes: Electrodes) -> "ThetaReference":
        location = electrodes.location[channel] or "unknown"
        return cls(electrode=np.array([channel]), location=np.array([location]))
