"""The rows of a study's tests that come first: the user's own, and then the findings."""

from collections.abc import Sequence

import pandas as pd

from nwb_theta.analyses.findings.questions import QUESTIONS
from nwb_theta.effects import ASKED
from nwb_theta.errors import ThetaError
from nwb_theta.group.findings import effect_of
from nwb_theta.group.words import described

_MOST_MATCHES = 12


def asked_rows(tests: pd.DataFrame, effects: Sequence[str]) -> pd.DataFrame:
    """Select the user's questions and the effects named, over the study and between conditions."""
    if tests.empty:
        return tests
    shown = tests[(tests["condition"] == "") | (tests["reference"] != "")]
    is_chosen = shown["test"] == ASKED
    for name in effects:
        is_chosen |= _named(shown, name)
    return shown[is_chosen]


def finding_keys(tests: pd.DataFrame) -> pd.Series:
    """Give each row the key of the finding that it bears on; empty for none."""
    effects = map(effect_of, tests.itertuples())
    keys = [next((x.key for x in QUESTIONS if x.concerns(effect)), "") for effect in effects]
    return pd.Series(keys, tests.index, dtype=str)


def finding_rows(tests: pd.DataFrame) -> pd.DataFrame:
    """Select each finding's clearest row, for the study or for each contrast."""
    keyed = tests.assign(key=finding_keys(tests)).query("key != ''")
    clearest = keyed.sort_values(["p_animals", "p_days"], kind="stable")
    return clearest.drop_duplicates(["key", "factor", "condition", "reference"]).drop(columns="key")


def _named(tests: pd.DataFrame, name: str) -> pd.Series:
    """Match a finding's key, or else words that the effect's description has."""
    if (is_finding := finding_keys(tests) == name).any():
        return is_finding
    descriptions = pd.Series(list(map(described, tests.itertuples())), tests.index)
    words = name.lower().replace("_", " ").split()
    found = descriptions.map(lambda text: all(word in text.lower() for word in words))
    if 0 < len(matches := descriptions[found].unique()) <= _MOST_MATCHES:
        return found
    many = f"{len(matches)} effects, such as {matches[0]!r}" if len(matches) else "no effect"
    raise ThetaError(
        f"--effect {name!r} matches {many}. Give a finding's key, or words from the columns "
        "analysis, measure, term and component of tests.csv."
    )
