"""Simulated studies in which animals differ, drawn as each recording's effects."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nwb_theta.effects import Effect
from nwb_theta.group.conditions import compared_factors
from nwb_theta.group.effects import recording_effects
from nwb_theta.group.member import Member
from nwb_theta.group.testing import study_tests
from nwb_theta.nwb.results import Results

Design = Sequence[tuple[str, str, int]]
"""Each animal's name, a condition that it was recorded in, and on how many days."""

BOTH = ("familiar", "novel")
PAIRED: Design = [(f"rat{x}", condition, 1 + x % 3) for x in range(4) for condition in BOTH]
UNPAIRED: Design = [(f"rat{x}", BOTH[x > 2], 1 + x % 3) for x in range(9)]
MIXED: Design = [*PAIRED[:-1], ("rat4", "novel", 4), ("rat5", "familiar", 1)]


def effect(**values: object) -> Effect:
    """An effect with plain values, but for those given."""
    names = {"test": "sweeps", "analysis": "sweeps", "unit": "cm"}
    numbers = {"estimate": 1.0, "error": 0.001, "p_value": np.nan, "n": 100.0}
    return Effect(**names | numbers | values)


def members_of(
    design: Design, seed: int, difference: float = 0.0, effects: int = 1
) -> list[Member]:
    """Animals differ (SD 5), as do their responses to a condition and their days (SD 1 each)."""
    random = np.random.default_rng(seed)
    own = {animal: random.normal(20, 5, effects) for animal, _, _ in design}
    members = []
    for animal, condition, days in design:
        mean = own[animal] + random.normal(size=effects) + difference * (condition == "novel")
        for day in (f"{condition}{number}" for number in range(days)):
            values = mean + random.normal(size=effects)
            found = [effect(measure=str(place), estimate=x) for place, x in enumerate(values)]
            factors = {"condition": condition}
            members.append(Member(animal + day, animal, day, Results({}), found, factors))
    return members


def table_of_tests(members: Sequence[Member]) -> pd.DataFrame:
    effects = recording_effects(members, pd.DataFrame())
    return study_tests(members, effects, compared_factors(members))
