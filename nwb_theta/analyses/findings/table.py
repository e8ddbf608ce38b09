"""The stored findings."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nwb_theta.numerics.arrays import Bools, Floats, Texts
from nwb_theta.tables import Table, column

FOUND, NOT_FOUND, CANNOT_TELL = "found", "not found", "cannot tell"

_OWN_UNIT = "given by the column unit"


@dataclass(frozen=True, kw_only=True, eq=False)
class Findings(Table):
    """One verdict for each question, from the calibrated tests in the other tables.

    Where a question has several tests, such as one for each component, the row quotes the clearest.
    """

    name = "findings"
    nwb_type = "ThetaFindings"

    key: Texts = column("The question's short name")
    question: Texts = column("What is asked")
    verdict: Texts = column(
        "found: p_corrected is at most 0.05; not found: the smallest effect worth having would "
        "have been found and every interval excludes it, or the opposite is clear; else cannot tell"
    )
    about: Texts = column(
        "The component, signal or band whose estimate is quoted, with its frequency"
    )
    estimate: Floats = column("The size of the effect; NaN if there is none", _OWN_UNIT)
    low: Floats = column("The lower end of its 95% interval, not corrected", _OWN_UNIT)
    high: Floats = column("The upper end", _OWN_UNIT)
    chance: Floats = column("What the estimate would be without the effect", _OWN_UNIT)
    unit: Texts = column("The unit of the estimate")
    p_value: Floats = column("Of the question, allowing for its tests by Simes's method")
    p_corrected: Floats = column("The same, allowing for all questions by Holm's method")
    n: Floats = column("How many cycles, cells or pairs the estimate rests on")
    paper: Texts = column("Whose claim it is; empty for one of nwb-theta's own")
    paper_value: Texts = column("What the paper reports, by its own measure")
    source: Texts = column("The table behind it")
    limit: Texts = column("What limits the answer")
    lower_bound: Bools | None = column(
        "Whether the true effect may be larger than the estimate, for the reason in limit",
        optional=True,
    )
    opposite: Texts | None = column(
        "What is clearly seen the other way; empty if nothing", optional=True
    )


def estimate_in_words(finding: Any) -> str:
    """Format a row's estimate and interval, such as "11 (7.7 to 14) cm"."""
    if not np.isfinite(finding.estimate):
        return ""
    has_interval = np.isfinite(finding.low + finding.high)
    interval = f"({rounded(finding.low)} to {rounded(finding.high)})" if has_interval else ""
    chance = f"; chance {rounded(finding.chance)}" if abs(finding.chance) > 0 else ""
    bound = "at least" if finding.estimate > finding.chance else "at most"
    bound = bound if getattr(finding, "lower_bound", False) else ""
    return (
        " ".join(filter(None, (bound, rounded(finding.estimate), interval, finding.unit))) + chance
    )


def rounded(value: float) -> str:
    """Format a number to two figures, and without an exponent where that is short."""
    return f"{value:,.0f}" if abs(value) >= 99.5 else f"{value:.2g}"
