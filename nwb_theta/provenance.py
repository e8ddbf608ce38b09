"""The record of a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nwb_theta.effects import Caveat
from nwb_theta.numerics.arrays import Bools, Texts
from nwb_theta.tables import Table, column

if TYPE_CHECKING:
    import pandas as pd

_ALWAYS_GUESSED = ("electrode", "theta reference", "pyramidal layer", "track", "cell types")
"""The key guesses of a provenance that has no column for them, as before format 0.3.0."""


class Event(NamedTuple):
    """One row of `Provenance`."""

    kind: str
    key: str
    value: str
    reason: str = ""
    override: str = ""
    key_guess: bool = False
    lacking: str = ""
    bears_on: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Provenance(Table):
    """How these results were made: enough to repeat the run."""

    name = "provenance"
    nwb_type = "ThetaProvenance"

    kind: Texts = column("version, option, parameter, input, choice, step, warning or caveat")
    key: Texts = column(
        "The package, option, section.key, input, subject of the choice, step, or test"
    )
    value: Texts = column(
        "The value: options and parameters as in a config file; for an input file, its identifier, "
        "start time and object id; for a step, done, skipped or failed; for a caveat, the standing "
        "of the test"
    )
    reason: Texts = column(
        "The evidence for a choice or a caveat, or why a step was skipped or failed"
    )
    override: Texts | None = column(
        "For a choice, the option that overrides it, if there is one", optional=True
    )
    key_guess: Bools | None = column(
        "Whether it is a choice among real alternatives, on which many results hang", optional=True
    )
    lacking: Texts | None = column(
        "For a step that was skipped for want of another step, that step", optional=True
    )
    bears_on: Texts | None = column(
        "For a warning, the steps that used what it concerns, separated by spaces. Empty if it "
        "concerns the inputs, and so may bear on any step",
        optional=True,
    )

    @classmethod
    def of(cls, events: Sequence[Event]) -> "Provenance":
        columns = map(np.array, zip(*events, strict=True))
        return cls(**dict(zip(Event._fields, columns, strict=True)))


def events_in(provenance: "pd.DataFrame") -> list[Event]:
    """List the rows of a stored provenance, with defaults for the columns that older files lack."""
    if "key_guess" not in provenance:
        is_key = (provenance["kind"] == "choice") & provenance["key"].isin(_ALWAYS_GUESSED)
        provenance = provenance.assign(key_guess=is_key)
    return [Event(**row) for row in provenance.filter(Event._fields).to_dict("records")]


def caveats_in(tables: Mapping[str, "pd.DataFrame"]) -> list[Caveat]:
    """List what the steps of a run knew against its tests."""
    rows = tables["provenance"].query("kind == 'caveat'") if "provenance" in tables else None
    return [] if rows is None else list(map(Caveat, rows["value"], rows["key"], rows["reason"]))
