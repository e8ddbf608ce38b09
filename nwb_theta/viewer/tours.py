"""Lists of cycles or ripples to step through, and the filter that narrows them."""

import operator
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nwb_theta.errors import ThetaError
from nwb_theta.numerics.arrays import Bools, Ints
from nwb_theta.viewer.stored import Module

_COMPARISONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "!=": operator.ne,
    "==": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
_CONDITION = re.compile(rf"\s*(\w+)\s*({'|'.join(_COMPARISONS)})\s*(\S.*?)\s*")


@dataclass(frozen=True)
class Tour:
    """The rows of a table, in time or by one column."""

    label: str
    table: str = "cycles"
    by: str | None = None
    falling: bool = True
    where: str = ""

    def rows(self, results: Module, conditions: str = "") -> Ints:
        table = results.table(self.table)
        table = table[matching(table, f"{self.where}, {conditions}")]
        if self.by is not None:
            table = table[self.by].dropna().sort_values(ascending=not self.falling, kind="stable")
        return table.index.to_numpy()


def tours_of(results: Module) -> list[Tour]:
    """List the tours that these results allow."""
    components = results.table("tsc").get("pattern_frequency", ())
    exploring = np.any(results.table("cycles").get("exploring", False))
    every = [
        *([Tour("Cycles of exploration, in time", where="exploring = true")] if exploring else []),
        Tour("All cycles, in time"),
        *(
            Tour(f"Strongest in tSC{n} ({hz:.0f} Hz)", by=f"tsc_strength_{n}")
            for n, hz in enumerate(components, start=1)
        ),
        Tour("Most slow gamma", by="slow_gamma_power"),
        Tour("Most medium gamma", by="medium_gamma_power"),
        Tour("Most synchronous theta", by="icpc"),
        Tour("Longest sweeps", by="sweep_length"),
        Tour("Fastest running", by="speed"),
        Tour("Best ordered sequences", "sequences", "p_order", falling=False),
        Tour("Ripples, in time", "ripples"),
        Tour("Largest ripples", "ripples", "peak_power"),
    ]
    return [tour for tour in every if (tour.by or "start_time") in results.table(tour.table)]


_BEHIND = (
    ("ripple|reactivation", "peak_power"),
    ("sweep", "sweep_length"),
    ("sequence|precession|field|decoding|spatial|pair", "p_order"),
    ("synchrony", "icpc"),
    ("coupling|basin|gamma|glm", "medium_gamma_power"),
    ("tsc|ensemble", "tsc_strength"),
)
"""Words in the name of a finding's table, and the column whose extremes show it best."""


def tour_behind(finding: str, results: Module) -> Tour | None:
    """Choose the cycles or ripples that best show a finding, by its key."""
    findings = results.table("findings")
    sources = dict(zip(findings.get("key", ()), findings.get("source", ()), strict=True))
    if finding not in sources:
        remedy = f"Choose among {', '.join(sources)}." if sources else "Annotate the file again."
        raise ThetaError(f"These results have no finding {finding!r}. {remedy}")
    tours, tsc = tours_of(results), results.table("tsc")
    columns = [column for words, column in _BEHIND if re.search(words, sources[finding])]
    if "tsc_strength" in columns and "skewness" in tsc:
        columns.append(f"tsc_strength_{np.argmax(tsc['skewness']) + 1}")
    fitting = (tour for column in (*columns, "speed") for tour in tours if tour.by == column)
    return next(fitting, tours[0] if tours else None)


def matching(table: pd.DataFrame, conditions: str) -> Bools:
    """Select the rows that meet every condition of a text such as "speed > 10, state = moving"."""
    kept = np.ones(len(table), bool)
    for condition in filter(str.strip, re.split(r",|\band\b", conditions)):
        if not (parts := _CONDITION.fullmatch(condition)):
            raise ThetaError(f"Write {condition.strip()!r} as a comparison, such as speed > 10.")
        name, sign, written = parts.groups()
        if name not in table:
            raise ThetaError(f"There is no column {name}. Choose among {', '.join(table)}.")
        kept &= _COMPARISONS[sign](table[name], _value(table[name], written)).to_numpy()
    return kept


def _value(column: pd.Series, written: str) -> float | str:
    if not pd.api.types.is_numeric_dtype(column):
        return written.strip("'\"")
    try:
        return float({"true": "1", "false": "0"}.get(written.lower(), written))
    except ValueError:
        raise ThetaError(f"{column.name} holds numbers, and {written!r} is not one.") from None
