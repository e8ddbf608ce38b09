"""Each recording's own estimate of each effect, with its weight in the pooled model."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from nwb_theta.group.matching import component_names
from nwb_theta.group.study import Member
from nwb_theta.numerics.arrays import Floats

KEYS = ["analysis", "measure", "term", "component"]
Row = dict[str, Any]

_COMPONENT_MEASURES = {"tsc_strength": "tsc", "baseline_tsc_strength": "baseline_tsc"}
_SEQUENCE_TESTS = {
    "power_regression": "{} gamma power",
    "power_interaction_clustered": "slow minus fast gamma power",
    "x_span_regression": "x_span in {} gamma",
    "x_span_interaction": "x_span, slow minus fast gamma",
    "mann_whitney": "slow minus fast sequences",
    "wilcoxon": "mean of {} sequences",
}
_RANK_TESTS = ("mann_whitney", "wilcoxon")


def recording_effects(members: Sequence[Member], matched: pd.DataFrame) -> pd.DataFrame:
    sources = {
        "stage_effects": _stages,
        "stage_coupling": _stage_coupling,
        "reactivation": _reactivation,
        "sequence_tests": _sequences,
        "cycle_regressions": _betas,
    }
    rows = [
        member.labels | row
        for table, source in sources.items()
        for member in members
        if table in member.results
        for row in source(member, matched)
    ]
    if not rows:
        return pd.DataFrame()
    effects = _with_one_speed_slope(pd.DataFrame(rows).dropna(subset="estimate"))
    values = ["estimate", "standard_error", "degrees_of_freedom", "weight", "n"]
    return effects[[*KEYS, "animal", "day", "file", *values]]


def _row(*keys: str, estimate: float, n: int, error: float = np.nan, weight: float = 1.0) -> Row:
    values = {"estimate": estimate, "standard_error": error, "weight": weight, "n": n}
    return dict(zip(KEYS, keys, strict=True)) | values | {"degrees_of_freedom": np.inf}


def _error_of(interval: Floats) -> float:
    """The normal error with this 95% interval, which allows for few degrees of freedom."""
    return float(np.ptp(interval) / (2 * stats.norm.ppf(0.975)))


def _contrast(row: Any) -> str:
    within = "" if row.comparison == "stage" or not row.stage else f" in {row.stage}"
    return f"{row.condition} minus {row.reference}{within}"


def _stages(member: Member, matched: pd.DataFrame) -> Iterator[Row]:
    """Equation 10, and its matched control, of Lopes-dos-Santos et al. 2018."""
    names = {key: component_names(matched, member, x) for key, x in _COMPONENT_MEASURES.items()}
    for row in member.results["stage_effects"].itertuples():
        component = "" if row.component < 0 else names.get(row.measure, {}).get(row.component)
        if component is None:
            continue
        keys = (row.measure, _contrast(row), component)
        (weight, shared), (_, speed_squares) = row.design_covariance
        speed = {"slope": row.speed_slope, "shared": shared, "squares": speed_squares}
        error, n = row.standard_error, row.n_cycles
        effect = _row("stages", *keys, estimate=row.effect, error=error, weight=weight, n=n)
        yield effect | speed | {"degrees_of_freedom": row.degrees_of_freedom}
        error, n = _error_of(row.matched_interval), row.n_matched
        yield _row("matched stages", *keys, estimate=row.matched_effect, error=error, n=n)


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


def _stage_coupling(member: Member, matched: pd.DataFrame) -> Iterator[Row]:
    for row in member.results["stage_coupling"].itertuples():
        analysis = "matched coupling" if row.matched else "coupling"
        keys = (analysis, f"{row.signal}, {row.band} gamma", _contrast(row), "")
        yield _row(*keys, estimate=row.effect, error=_error_of(row.interval), n=row.n_cycles)


def _reactivation(member: Member, matched: pd.DataFrame) -> Iterator[Row]:
    """Equations 6 and 7 of Lopes-dos-Santos et al. 2018."""
    names, pairs = component_names(matched, member), member.results["cofiring"]
    for row in member.results["reactivation"].itertuples():
        if row.component not in names or np.isnan(row.slope):
            continue
        theta = np.stack(pairs["run_strong"])[:, row.component]
        known = np.isfinite(theta + pairs["pre"] + pairs["post"]).to_numpy()
        weight = _residual_squares(theta[known], pairs["pre"].to_numpy()[known])
        for measure, estimate, interval in (
            ("post co-firing, given pre", row.slope, row.slope_interval),
            ("post minus pre co-firing", row.change_slope, row.change_interval),
        ):
            keys = ("reactivation", measure, "theta co-firing", names[row.component])
            error = _error_of(interval)
            yield _row(*keys, estimate=estimate, error=error, weight=weight, n=row.n_pairs)


def _residual_squares(values: Floats, given: Floats) -> float:
    covariance = np.cov(values, given, bias=True) * len(values)
    return float(covariance[0, 0] - covariance[0, 1] ** 2 / covariance[1, 1])


def _sequences(member: Member, matched: pd.DataFrame) -> Iterator[Row]:
    """Zheng et al. 2016. Ranks are taken within each recording, so its weight is its size."""
    for row in member.results["sequence_tests"].itertuples():
        if row.test in _SEQUENCE_TESTS:
            keys = ("sequences", row.measure, _SEQUENCE_TESTS[row.test].format(row.gamma_class), "")
            has_t = row.test not in _RANK_TESTS and row.statistic != 0
            error = abs(row.estimate / row.statistic) if has_t else np.nan
            yield _row(*keys, estimate=row.estimate, error=error, weight=row.n, n=row.n)


def _betas(member: Member, matched: pd.DataFrame) -> Iterator[Row]:
    """López-Madrona et al. 2020."""
    for row in member.results["cycle_regressions"].itertuples():
        keys = ("betas", f"{row.response} ({row.signal})", row.predictor, "")
        yield _row(*keys, estimate=row.beta, n=row.n_cycles)
