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
from nwb_theta.stats.estimate import Estimate

_MOST_LEVELS = 6
_ANGLES = ("radians", "rad", "degrees", "°")


def compared_factors(members: Sequence[Member]) -> dict[str, list[str]]:
    """List each factor's levels, in the sheet's order. A column of notes or weights is none."""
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
    """Look up the level of each row's recording."""
    levels = {(member.file, member.results.name): member.factors[factor] for member in members}
    recordings = zip(effects["file"], effects["name"], strict=True)
    return pd.Series([levels[recording] for recording in recordings], effects.index)


def condition_tests(
    effects: pd.DataFrame, levels: pd.Series, order: Sequence[str]
) -> Iterator[pd.DataFrame]:
    """Test each level by itself, and then each level against each earlier one."""
    for level in order:
        if (levels == level).any():
            yield pooled_tests(effects[levels == level]).assign(condition=level)
    is_phase = effects["chance"].isna() & effects["unit"].isin(_ANGLES)
    compared, their_levels = effects[~is_phase], levels[~is_phase]
    days = _day_means(compared, their_levels).reindex(columns=order)
    means = days.groupby([*KEYS, "animal"]).mean()
    variances = _animal_variances(compared, their_levels).reindex(means.index, columns=order)
    freedom = compared.groupby(KEYS)["degrees_of_freedom"].min()
    for reference, condition in combinations(order, 2):
        pair = [condition, reference]
        if len(table := differences(means[pair], variances)):
            pooled = Estimate(table["estimate"], table["standard_error"], freedom[table.index])
            table = table.assign(p_pooled=pooled.p_value).join(_across_days(days[pair]))
            yield table.reset_index().assign(condition=condition, reference=reference)


def _day_means(effects: pd.DataFrame, levels: pd.Series) -> pd.DataFrame:
    """Average beyond chance, with one row per effect, animal and day, and one column per level."""
    labelled = effects.assign(excess=excess_of(effects, KEYS), level=levels)
    return day_means(labelled, [*KEYS, "level"], ["excess"])["excess"].unstack("level")


def _across_days(days: pd.DataFrame) -> pd.DataFrame:
    """Test the first column against the second with the day as the unit, within animals if any
    has both."""
    own = days.groupby([*KEYS, "animal"]).transform("mean").mean(axis=1, skipna=False)
    within = own.notna().groupby(KEYS).transform("any")
    found = differences(days.sub(own.where(within, 0), axis=0), days * np.nan)
    names = {x: x.replace("animal", "day") for x in found if "animal" in x}
    kept = found.rename(columns=names | {"design": "day_design"})
    return kept[["n_days", "day_mean", "day_error", "day_freedom", "p_days", "day_design"]]


def _animal_variances(effects: pd.DataFrame, levels: pd.Series) -> pd.DataFrame:
    """Compute the variance of each animal's mean, from the recordings' own errors."""
    variances = effects.assign(level=levels, variance=effects["standard_error"] ** 2)
    days = _of_mean(variances.groupby([*KEYS, "animal", "level", "day"])["variance"])
    return _of_mean(days.groupby([*KEYS, "animal", "level"])).unstack("level")


def _of_mean(variances: "pd.core.groupby.SeriesGroupBy") -> pd.Series:
    return variances.mean() / variances.count()


def differences(means: pd.DataFrame, variances: pd.DataFrame) -> pd.DataFrame:
    """Test each effect's first column against its second, by a paired t test or else Welch's."""
    paired, counted = _design(means.notna())
    condition, reference = (means[level].where(counted[level]) for level in means)
    by_pairs = _described(mean_of((condition - reference).groupby(KEYS)))
    by_groups = _described(_welch(*(mean_of(x.groupby(KEYS)) for x in (condition, reference))))
    table = pd.DataFrame(
        {name: np.where(paired, by_pairs[name], by_groups[name]) for name in by_pairs}, paired.index
    )
    own = sum(_of_mean(variances[x].where(counted[x]).groupby(KEYS)) for x in means)
    return table.assign(
        estimate=table["animal_mean"],
        condition_mean=condition.groupby(KEYS).mean(),
        reference_mean=reference.groupby(KEYS).mean(),
        standard_error=np.sqrt(own),
        design=np.where(paired, "paired", "unpaired"),
        n_animals=counted.any(axis=1).groupby(KEYS).sum(),
    ).dropna(subset="estimate")


def _design(present: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame]:
    """Decide which effects are paired, and which means count. Their values play no part."""
    both = present.all(axis=1)
    first, second = (present[level] & ~both for level in present)
    pairs, firsts, seconds = (x.groupby(KEYS).transform("sum") for x in (both, first, second))
    fewer, more = np.minimum(firsts, seconds), np.maximum(firsts, seconds)
    paired = pairs >= np.minimum(np.minimum(fewer + pairs, more), np.maximum(fewer, FEWEST_ANIMALS))
    # In an unpaired test, an animal that has both counts once, for the smaller group.
    apart = first | both & (firsts <= seconds), second | both & (firsts > seconds)
    counted = {level: both.where(paired, x) for level, x in zip(present, apart, strict=True)}
    return paired.groupby(KEYS).first(), pd.DataFrame(counted)


def _welch(one: Estimate, other: Estimate) -> Estimate:
    variances = np.array([one.error, other.error]) ** 2
    freedoms = np.array([one.degrees_of_freedom, other.degrees_of_freedom])
    total = variances.sum(axis=0)
    freedom = total**2 / np.sum(variances**2 / freedoms, axis=0)
    return Estimate(one.estimate - other.estimate, np.sqrt(total), freedom)


def _described(difference: Estimate) -> dict[str, np.ndarray]:
    return {
        "animal_mean": difference.estimate,
        "animal_error": difference.error,
        "animal_freedom": difference.degrees_of_freedom,
        "animal_low": difference.interval[:, 0],
        "animal_high": difference.interval[:, 1],
        "p_animals": difference.p_value,
    }
