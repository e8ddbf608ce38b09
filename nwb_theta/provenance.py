"""The record of a run."""

from dataclasses import dataclass

from nwb_theta.numerics.arrays import Texts
from nwb_theta.tables import Table, column


@dataclass(frozen=True, kw_only=True, eq=False)
class Provenance(Table):
    """How these results were made: enough to repeat the run."""

    name = "provenance"
    nwb_type = "ThetaProvenance"

    kind: Texts = column("version, option, parameter, choice, step or warning")
    key: Texts = column("The package, option, section.key, subject of the choice, or step")
    value: Texts = column(
        "The value: options and parameters as in a config file; for a step, done, skipped or failed"
    )
    reason: Texts = column("The evidence for a choice, or why a step was skipped or failed")
