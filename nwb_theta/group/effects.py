"""Each recording's own estimate of each effect, with its weight in the pooled model."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nwb_theta.analyses.catalogue import effects_in
from nwb_theta.group.matching import component_names
from nwb_theta.group.study import Member

KEYS = ["analysis", "measure", "term", "component"]
_VALUES = ["estimate", "standard_error", "degrees_of_freedom", "weight", "n"]


def recording_effects(members: Sequence[Member], matched: pd.DataFrame) -> pd.DataFrame:
    rows = [member.labels | row for member in members for row in _rows(member, matched)]
    if not rows:
        return pd.DataFrame()
    effects = _with_one_speed_slope(pd.DataFrame(rows).dropna(subset="estimate"))
    return effects[[*KEYS, "animal", "day", "file", *_VALUES]]


def _rows(member: Member, matched: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Without the effects of single items, and of components that match no other recording's."""
    names = {table: component_names(matched, member, table) for table in ("tsc", "baseline_tsc")}
    for effect in effects_in(member.results):
        known = names.get(effect.component_of, {})
        component = "" if effect.component < 0 else known.get(effect.component)
        if component is not None and not effect.item:
            slope = effect.speed_slope._asdict() if effect.speed_slope else {}
            yield vars(effect) | slope | {"component": component, "standard_error": effect.error}


def _with_one_speed_slope(effects: pd.DataFrame) -> pd.DataFrame:
    """Equation 10 has one speed slope for all days. Each effect becomes what it is with that slope.

    Their weighted mean is then exactly the coefficient of one regression over all cycles.
    """
    if "slope" not in effects:
        return effects
    for _, group in effects.dropna(subset="slope").groupby(KEYS):
        effect, slope, weight, shared, squares = (
            group[name] for name in ("estimate", "slope", "weight", "shared", "squares")
        )
        gram = [[weight.sum(), shared.sum()], [shared.sum(), squares.sum()]]
        moments = [
            (weight * effect + shared * slope).sum(),
            (shared * effect + squares * slope).sum(),
        ]
        common_slope = np.linalg.lstsq(gram, moments)[0][1]
        effects.loc[group.index, "estimate"] = effect + shared / weight * (slope - common_slope)
    return effects
