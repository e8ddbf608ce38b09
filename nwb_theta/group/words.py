"""A row of a study's tests as a sentence for a paper."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nwb_theta.analyses.asking.words import (
    capitalised,
    change_in_words,
    held_in_words,
    readable,
    result_in_words,
    signed,
    spoken,
)
from nwb_theta.effects import ASKED, Effect, control_names
from nwb_theta.group.pooling import with_least_error
from nwb_theta.stats.estimate import Estimate


def described(test: Any) -> str:
    """Name a row's effect in words."""
    if test.test == ASKED:
        name, _, levels = test.term.partition(": ")
        outcome, predictor = (spoken(x, test.component) for x in (test.measure, name))
        return f"the effect of {predictor}{levels and f' ({levels})'} on {outcome}"
    measure = "" if test.analysis.endswith(test.measure) else test.measure
    details = ", ".join(filter(None, (measure, test.term, test.component)))
    return ": ".join(filter(None, (test.analysis, details))).replace("_", " ")


def sentences(tests: pd.DataFrame) -> list[str]:
    return list(map(_sentence, tests.itertuples()))


def _sentence(test: Any) -> str:
    """Give the estimates, the interval, the test, n, and what was held equal."""
    found, unit = best_test(test)
    effect = Effect.of(found, test.test, unit=test.unit, measure=test.measure, term=test.term)
    scale, effect = 1e6 if readable(effect) is not effect else 1, readable(effect)
    name, size = capitalised(described(test)), f"{signed(effect.estimate)} {effect.unit}".strip()
    if not test.reference:
        asked = test.test == ASKED
        said = change_in_words(effect, test.component) if asked else f"{name} was {size}"
        said += f" in {test.condition}" if test.condition else ""
    elif np.isnan(test.condition_mean):
        said = f"{name} differed by {size}, {test.condition} minus {test.reference}"
    else:
        said = (
            f"{name} was {scale * test.condition_mean:.3g} in {test.condition} and "
            f"{scale * test.reference_mean:.3g} in {test.reference}, a difference of {size}"
        )
    design = test.design if unit == "animals" else test.day_design
    kind = {"paired": "paired t test", "unpaired": "Welch's t test"}.get(design, "t test")
    facts = result_in_words(effect)
    facts += [f"two-sided {kind} across {unit}"] if facts else []
    facts.append(f"n = {_count(test.n_animals, 'animal')}, {_count(test.n_days, 'day')}")
    held = held_in_words(control_names(test.controls)) if test.controls else ""
    remarks = [
        "The test says nothing of other animals." if unit == "days" and len(facts) > 1 else "",
        "There are too few days for a test." if np.isnan(effect.error) else "",
        "It is a paper's own test, which may find what is not there." * (test.kind == "paper"),
        test.caveat,
    ]
    within = " within recordings" if held else ""
    return " ".join(filter(None, [f"{said} ({'; '.join(facts)}){held}{within}.", *remarks]))


def best_test(test: Any) -> tuple[Estimate, str]:
    """Take the test across animals if there are enough of them, and else that across days."""
    chance = 0.0 if test.reference else test.animal_chance
    if np.isfinite(test.animal_error):
        return replace(with_least_error(test), estimate=test.animal_mean, chance=chance), "animals"
    mean = test.day_mean if np.isfinite(test.day_mean) else test.animal_mean
    return Estimate(mean, test.day_error, test.day_freedom, chance=chance), "days"


def _count(number: float, thing: str) -> str:
    return f"{np.nan_to_num(number):.0f} {thing}{'s' * (number != 1)}"
