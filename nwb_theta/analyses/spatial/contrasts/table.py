"""The columns that every table of effects over a whole recording has."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from nwb_theta.analyses.rows import columns_of
from nwb_theta.effects import Alternative, PaperTest, Row, StoredTest
from nwb_theta.numerics.arrays import Floats, Ints, Texts
from nwb_theta.stats.estimate import Estimate
from nwb_theta.tables import Table, column, controls_of, error_of

_OWN_UNIT = "given by the column unit"


class Measured(NamedTuple):
    """One row."""

    measure: str
    contrast: str
    among: str
    unit: str
    found: Estimate


@dataclass(frozen=True, kw_only=True, eq=False)
class EffectTable(Table):
    measure: Texts = column("What is measured, as listed in the manual")
    contrast: Texts = column("What it is compared with, or regressed on")
    among: Texts = column("The cells, fields or sequences that take part")
    n: Ints = column("The number of cycles, fields or cells behind the estimate")
    estimate: Floats = column("The effect; 0 if there is none", _OWN_UNIT)
    unit: Texts = column("The unit of the estimate and of its error", optional=True)
    standard_error: Floats = error_of("estimate", "NaN with too little data")
    degrees_of_freedom: Floats = column("Of that error")
    p_value: Floats = column(
        "Not corrected for the number of tests. NaN with too little data, and for what can be "
        "tested only across recordings"
    )
    controls: Texts | None = controls_of("estimate")

    @classmethod
    def of(cls, rows: Iterable[Measured]) -> Self | None:
        """Tabulate the rows that have an estimate; None if there is none."""
        kept = [_cells(row) for row in rows if np.isfinite(row.found.estimate)]
        return cls(**columns_of(kept)) if kept else None


def _cells(row: Measured) -> dict[str, Any]:
    return {
        "measure": row.measure,
        "contrast": row.contrast,
        "among": row.among,
        "n": row.found.n,
        "estimate": row.found.estimate,
        "unit": row.unit,
        "standard_error": row.found.error,
        "degrees_of_freedom": row.found.degrees_of_freedom,
        "p_value": row.found.p_value,
        "controls": ", ".join(row.found.controls),
    }


def effect_test(
    analysis: str,
    name: str,
    measures: tuple[str, ...],
    contrasts: tuple[str, ...] = (),
    controls: tuple[str, ...] = (),
    tested: bool = True,
    alternative: Alternative | None = None,
) -> StoredTest:
    """Declare the test of the rows with these measures and, if any are given, contrasts.

    Those that are not `tested` have no p-value of their own. The paper tests them across
    recordings, and they can be off 0 by construction.
    """

    def chosen(row: Row) -> bool:
        return row.measure in measures and (not contrasts or row.contrast in contrasts)

    return (StoredTest if tested else PaperTest)(
        f"{analysis}: {name}",
        "estimate",
        p="p_value" if tested else None,
        controls=controls,
        where=chosen,
        analysis=analysis,
        measure="{measure}",
        term="{contrast}, {among}",
        unit="{unit}",
        n="n",
        alternative=alternative,
    )
