"""Each effect in each condition, and its difference between conditions."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from nwb_theta.errors import warn
from nwb_theta.group.effects import KEYS
from nwb_theta.group.member import Member
from nwb_theta.group.pooling import FEWEST_ANIMALS, day_means, excess_of, mean_of, pooled_tests
from nwb_theta.numerics.jackknife import Estimate

_MOST_LEVELS = 6
_ANGLES = ("radians", "rad", "degrees", "°")


def compared_factors(members: Sequence[Member]) -> dict[str, list[str]]:
    """The levels of each, in the sheet's order. A column of notes or weights is no factor."""
    factors = {}
    for factor in members[0].factors:
        counts = Counter(level for member in members if (level := member.factors[factor]))
        repeated = sum(count > 1 for count in counts.values())
        if len(counts) > 1 and (
            factor == "condition" or (repeated > 1 and len(counts) <= _MOST_LEVELS)
        ):
            factors[factor] = list(counts)
        elif counts:
            warn(
                f"The sheet's column {factor} is not compared: a factor needs 2 to {_MOST_LEVELS} "
                "values, two of them in more than one row."
            )
    return factors


def levels_of(effects: pd.DataFrame, members: Sequence[Member], factor: str) -> pd.Series:
    """The level of each row's recording."""
    levels = {(member.file, member.results.name): member.factors[factor] for member in members}
    recordings = zip(effects["file"], effects["name"], strict=True)
    return pd.Series([levels[recording] for recording in recordings], effects.index)


def condition_tests(
    effects: pd.DataFrame, levels: pd.Series, order: Sequence[str]
) -> Iterator[pd.DataFrame]:
    """Each level by itself, and then each level against each earlier one."""
    for level in order:
        if (levels == level).any():
            yield pooled_tests(effects[levels == level]).assign(condition=level)
    is_phase = effects["chance"].isna() & effects["unit"].isin(_ANGLES)
    animals = animal_means(effects[~is_phase], levels[~is_phase]).reindex(columns=order)
    for reference, condition in combinations(order, 2):
        table = differences(animals[condition], animals[reference])
        if len(table):
            yield table.reset_index().assign(condition=condition, reference=reference)


def animal_means(effects: pd.DataFrame, levels: pd.Series) -> pd.DataFrame:
    """Beyond chance; one row per effect and animal, and one column per level."""
    labelled = effects.assign(excess=excess_of(effects, KEYS), level=levels)
    days = day_means(labelled, [*KEYS, "level"], ["excess"])["excess"]
    return days.groupby([*KEYS, "animal", "level"]).mean().unstack("level")


def differences(condition: pd.Series, reference: pd.Series) -> pd.DataFrame:
    """For each effect, a t test of animals' means: paired if the design is, else Welch's.

    Which animals count depends on the design alone, never on their values.
    """
    keys = [name for name in condition.index.names if name != "animal"]

    def count(animals: pd.Series) -> pd.Series:
        return animals.groupby(keys).transform("sum")

    both = condition.notna() & reference.notna()
    pairs, own, others = (
        count(both),
        count(condition.notna() & ~both),
        count(reference.notna() & ~both),
    )
    apart = np.minimum(np.minimum(own, others) + pairs, np.maximum(own, others))
    paired = (pairs >= apart) | (pairs >= np.maximum(np.minimum(own, others), FEWEST_ANIMALS))
    # In an unpaired test, an animal that has both counts once, for the smaller group.
    first = condition.mask(both & (own > others)).groupby(keys)
    second = reference.mask(both & (own <= others)).groupby(keys)
    by_pairs = _described(mean_of((condition - reference).groupby(keys)))
    by_groups = _described(_welch(mean_of(first), mean_of(second)))
    is_paired = paired.groupby(keys).first()
    sizes = pairs.groupby(keys).first(), first.count() + second.count()
    table = pd.DataFrame(
        {name: np.where(is_paired, by_pairs[name], by_groups[name]) for name in by_pairs},
        is_paired.index,
    )
    table["design"] = np.where(is_paired, "paired", "unpaired")
    table["n_animals"] = np.where(is_paired, *sizes)
    return table.assign(estimate=table["animal_mean"]).dropna(subset="estimate")


def _welch(one: Estimate, other: Estimate) -> Estimate:
    variances = np.array([one.standard_error, other.standard_error]) ** 2
    freedoms = np.array([one.degrees_of_freedom, other.degrees_of_freedom])
    total = variances.sum(axis=0)
    freedom = total**2 / np.sum(variances**2 / freedoms, axis=0)
    return Estimate(one.value - other.value, np.sqrt(total), freedom)


def _described(difference: Estimate) -> dict[str, np.ndarray]:
    return {
        "animal_mean": difference.value,
        "animal_error": difference.standard_error,
        "animal_low": difference.interval[:, 0],
        "animal_high": difference.interval[:, 1],
        "p_animals": difference.p_value,
    }
