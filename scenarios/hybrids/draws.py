"""Make one hybrid, annotate its file with no options, and set the findings beside the truth."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import nwb_theta
from nwb_theta.analyses.catalogue import whole_effects_in
from nwb_theta.analyses.findings.question import Question, Tables
from nwb_theta.analyses.findings.table import FOUND, NOT_FOUND
from nwb_theta.effects import Effect
from nwb_theta.errors import ThetaError
from nwb_theta.numerics.parallel import random_stream
from nwb_theta.simulate.nwbfile import write
from scenarios.hybrids.backgrounds import Source
from scenarios.hybrids.gamma import MEDIUM_HZ
from scenarios.hybrids.kinds import KINDS
from scenarios.hybrids.session import QUESTION, TRAITS, Hybrid, Trait

REFUSED = "refused"

_ANSWER = (
    *("verdict", "p_value", "quoted", "opposite", "about", "limit"),
    *("estimate", "low", "high", "chance", "lower_bound"),
)
_PLANTED_IN = {
    "basins": "medium gamma",
    "pathways": "Schaffer and lacunosum",
    "synchrony": "own_gamma_power (lacunosum",
    "precession_by_gamma": "all fields",
}
"""Where a question has several tests: words in the name of the one that measures the plant."""


@dataclass(frozen=True)
class Draw:
    """Everything that decides a hybrid, but for the source of its background."""

    kind: str
    multiple: float
    """Of each effect worth having. 0 makes a null."""
    seed: int
    duration_s: float
    n_cells: int
    trait: Trait = TRAITS[0]

    def hybrid(self, source: Source) -> Hybrid:
        kind, rng = KINDS[self.kind], random_stream(self.seed, self.kind, f"{self.multiple:g}")
        background = source(kind.need, self.duration_s, rng)
        if kind.rest_s:
            background = background.between_rests(kind.rest_s, rng)
        return Hybrid(source, background, self.multiple, self.n_cells, self.trait, rng)

    def outcome(self, source: Source) -> pd.DataFrame:
        """Give a row for each question whose truth is known: all that are null, or all planted.

        `estimate`, `low` and `high` are those of the planted effect's own test, in the unit of
        `planted`. `quoted` is the finding's. A file that is refused has no other verdict.
        """
        kind, hybrid = KINDS[self.kind], self.hybrid(source)
        keys = kind.planted if self.multiple else kind.null
        with tempfile.TemporaryDirectory() as folder:
            path = write(kind.make(hybrid), Path(folder) / "hybrid.nwb")
            try:
                results = nwb_theta.annotate(path, jobs=1, quiet=True)
                if "cycles" in results and results["cycles"].attrs.get("reference") == "spikes":
                    keys = [key for key in keys if key not in kind.present_in_spikes]
                rows = [_answer(results, QUESTION[key]) for key in keys]
            except ThetaError as error:
                rows = [{"verdict": REFUSED, "limit": str(error)} for _ in keys]
        return pd.DataFrame(rows, columns=_ANSWER).assign(
            key=keys,
            planted=[hybrid.size(key) for key in keys],
            background=hybrid.background.name,
            trait=self.trait.name,
            **{name: value for name, value in vars(self).items() if name != "trait"},
        )


def is_denied(outcomes: pd.DataFrame) -> pd.Series:
    """Mark the planted effects that are "not found", or are reported with the wrong sign."""
    is_reversed = (outcomes.verdict == FOUND) & (outcomes.quoted * outcomes.planted < 0)
    return (outcomes.verdict == NOT_FOUND) | is_reversed | outcomes.opposite.notna()


def holds_planted(outcomes: pd.DataFrame) -> pd.Series:
    """Mark the intervals that hold the planted value. That of a lower bound has no far end."""
    is_open = outcomes.lower_bound.eq(True)
    low = outcomes.low.mask(is_open & (outcomes.planted < 0), -np.inf)
    high = outcomes.high.mask(is_open & (outcomes.planted > 0), np.inf)
    return outcomes.planted.between(low, high)


def _answer(results: Tables, question: Question) -> dict[str, Any]:
    finding = results["findings"].set_index("key").loc[question.key]
    row = {name: finding[name] for name in ("verdict", "p_value", "about", "limit")}
    row |= {"quoted": finding["estimate"], "opposite": finding["opposite"] or None}
    if (effect := _planted_test(results, question)) is None:
        return row
    low, high = effect.interval
    sizes = {"estimate": effect.estimate, "low": low, "high": high, "chance": effect.chance}
    even = effect.chance if question.key == "sweeps_choose" else 0  # it is planted beyond that
    row |= {name: size - even for name, size in sizes.items()}
    return row | {"lower_bound": bool(effect.caveat)}


def _planted_test(results: Tables, question: Question) -> Effect | None:
    """Pick the test of the planted signal or component, whichever the finding quotes."""

    def distance_hz(effect: Effect) -> float:
        named = effect.component >= 0 and re.search(r"(\d+) Hz", question.about(results, effect))
        return abs(int(named[1]) - np.mean(MEDIUM_HZ)) if named else 0.0

    words = _PLANTED_IN.get(question.key, "")
    own = (x for x in whole_effects_in(results) if question.is_tested_by(x))
    tests = [x for x in own if x.test == question.tests[0] and words in f"{x.measure} {x.term}"]
    return min(tests, key=distance_hz, default=None)
