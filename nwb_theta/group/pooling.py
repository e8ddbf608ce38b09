"""From each recording's effects to the study's."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nwb_theta.group.effects import KEYS
from nwb_theta.group.matching import component_names
from nwb_theta.group.study import Member
from nwb_theta.numerics.jackknife import Estimate
from nwb_theta.numerics.surrogates import p_value

_FEWEST_FOR_A_TEST = 3


def pooled_tests(effects: pd.DataFrame) -> pd.DataFrame:
    """One row per effect, tested within these recordings, across days, and across animals."""
    if effects.empty:
        return pd.DataFrame()
    rows = [
        dict(zip(KEYS, keys, strict=True)) | _pooled(group) | across_animals(group)
        for keys, group in effects.groupby(KEYS)
    ]
    tests = pd.DataFrame(rows)
    family = tests.groupby(["analysis", "measure"])["p_animals"].transform("count")
    return tests.assign(p_animals_bonferroni=np.minimum(tests["p_animals"] * family, 1))


def _pooled(group: pd.DataFrame) -> dict[str, float]:
    """The coefficient of one model with a term for each recording, and so each animal and day."""
    shares = (group["weight"] / group["weight"].sum()).to_numpy()
    estimate = shares @ group["estimate"].to_numpy()
    variances = (shares * group["standard_error"].to_numpy()) ** 2
    error = np.sqrt(variances.sum())
    with np.errstate(divide="ignore", invalid="ignore"):  # Welch-Satterthwaite
        freedom = error**4 / np.sum(variances**2 / group["degrees_of_freedom"].to_numpy())
    return {
        "estimate": estimate,
        "standard_error": error,
        "p_pooled": float(Estimate(estimate, error, freedom).p_value),
        "n": group["n"].sum(),
        "n_recordings": len(group),
    }


def across_animals(group: pd.DataFrame) -> dict[str, float]:
    """t tests of the days' means, and of the animals' means of those."""
    days = group.groupby(["animal", "day"])["estimate"].mean()
    animals = days.groupby("animal").mean()
    by_day, by_animal = _mean(days), _mean(animals)
    return {
        "n_days": len(days),
        "p_days": float(by_day.p_value),
        "n_animals": len(animals),
        "animal_mean": float(by_animal.value),
        "animal_low": float(by_animal.interval[0]),
        "animal_high": float(by_animal.interval[1]),
        "p_animals": float(by_animal.p_value),
    }


def _mean(values: pd.Series) -> Estimate:
    error = values.sem() if len(values) >= _FEWEST_FOR_A_TEST else np.nan
    return Estimate(*map(np.asarray, (values.mean(), error, len(values) - 1.0)))


def pooled_reactivation_controls(
    members: Sequence[Member], matched: pd.DataFrame, effects: pd.DataFrame
) -> pd.DataFrame:
    """Equation 6 over all pairs, against the same with other cycles in every recording."""
    frames = [
        table.assign(file=member.file, component=table["component"].map(names))
        for member in members
        if (table := member.results.get("reactivation_controls")) is not None
        and (names := component_names(matched, member))
    ]
    if not frames or effects.empty:
        return pd.DataFrame()
    slopes = effects[effects["measure"] == "post co-firing, given pre"]
    controls = pd.concat(frames).merge(slopes, on=["file", "component"])
    rows = []
    for (component, control), group in controls.groupby(["component", "control"]):
        draws = min(map(len, group["slopes"]))
        drawn, weights = (
            np.nan_to_num([cell[:draws] for cell in group[name]])
            for name in ("slopes", "slope_weights")
        )
        null = np.sum(drawn * weights, axis=0) / np.where(weights.any(0), weights.sum(0), np.nan)
        slope = np.average(group["estimate"], weights=group["weight"])
        low, middle, high = np.nanquantile(null, [0.025, 0.5, 0.975])
        rows.append(
            {
                "component": component,
                "control": control,
                "slope": slope,
                "control_median": middle,
                "control_low": low,
                "control_high": high,
                "p_value": float(p_value(slope, null)),
                "n_recordings": len(group),
            }
        )
    return pd.DataFrame(rows)
