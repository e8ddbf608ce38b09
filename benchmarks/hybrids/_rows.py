"""What the tables of planted effects share."""

from collections.abc import Iterator

import pandas as pd

from nwb_theta.analyses.findings.questions import QUESTIONS


def by_question(outcomes: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    return ((x.key, outcomes[outcomes.key == x.key]) for x in QUESTIONS)


def tally(values: pd.Series) -> str:
    """Count each value, such as "5 found, 2 cannot tell"."""
    return ", ".join(f"{n} {value}" for value, n in values.value_counts().items()) or "none"
