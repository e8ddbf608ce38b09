"""Reactivation over all pairs of cells of a study (Lopes-dos-Santos et al. 2018, Figure 4)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nwb_theta.group.matching import component_names
from nwb_theta.group.member import Member
from nwb_theta.stats.surrogates import p_value


def reactivation_by_condition(
    members: Sequence[Member], matched: pd.DataFrame, effects: pd.DataFrame
) -> pd.DataFrame:
    """Test reactivation in the whole study, with an empty `condition`, and in each condition."""
    groups = {"": list(members)}
    for member in members:
        if condition := member.factors.get("condition"):
            groups.setdefault(condition, []).append(member)
    tables = {name: _against_controls(group, matched, effects) for name, group in groups.items()}
    named = [table.assign(condition=name) for name, table in tables.items() if len(table)]
    return pd.concat(named, ignore_index=True) if named else pd.DataFrame()


def _against_controls(
    members: Sequence[Member], matched: pd.DataFrame, effects: pd.DataFrame
) -> pd.DataFrame:
    """Test Equation 6 over all pairs against the same with control cycles in every recording."""
    frames = [
        table.assign(**member.labels, component=table["component"].map(names))
        for member in members
        if (table := member.results.get("reactivation_controls")) is not None
        and (names := component_names(matched, member))
    ]
    if not frames or effects.empty:
        return pd.DataFrame()
    slopes = effects[effects["measure"] == "post co-firing, given pre"]
    controls = pd.concat(frames).merge(slopes, on=["file", "name", "component"])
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
