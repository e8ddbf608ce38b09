"""How measures of theta cycles differ between stages, trials and zones."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from nwb_theta.analyses.coupling.modulation import modulation_index
from nwb_theta.analyses.coupling.rhythms import CycleCoupling
from nwb_theta.analyses.rows import columns_of
from nwb_theta.analyses.stages.contrasts import MIN_SIDE_CYCLES, Contrast
from nwb_theta.analyses.stages.tables import StageCoupling, StageEffects
from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.stats.covariates import effective_number
from nwb_theta.stats.drift import allowing_for_drift
from nwb_theta.stats.estimate import Estimate
from nwb_theta.stats.jackknife import jackknife_error
from nwb_theta.stats.regression import regress


def standardised(values: Floats, baseline: Bools) -> Floats:
    """Z-score each column by its mean and SD in the baseline (Equation 9)."""
    return (values - np.nanmean(values[baseline], axis=0)) / np.nanstd(values[baseline], axis=0)


def compare_stages(measures: Mapping[str, Floats], contrasts: Sequence[Contrast]) -> StageEffects:
    """Compare measures of theta cycles between stages, trials or zones, at equal speed.

    Parameters
    ----------
    measures
        By name: one value, or one row of values, per cycle. NaN cycles are left out.
    contrasts
        From `find_contrasts`.

    Returns
    -------
    StageEffects
        A row per contrast and measure, in SDs of the baseline: Equation 10 of Lopes-dos-Santos et
        al. 2018, and the same between cycles matched for speed and place.
    """
    rows = [
        {"measure": name, "component": component, **row}
        for contrast in contrasts
        for name, component, values in with_progress([*_columns(measures)])
        if (row := _compare(contrast, values, is_rate=name == "frequency"))
    ]
    if not rows:
        raise NotApplicableError(
            f"No measure varies over at least {MIN_SIDE_CYCLES} cycles on both sides of a "
            "comparison. Check stages.columns and stages.baseline."
        )
    table = StageEffects(**columns_of(rows))
    untested = np.isnan(table.p_value) & (table.comparison != "trials")
    if untested.any():
        warn(
            f"Some effects of {', '.join(dict.fromkeys(table.condition[untested]))} have no "
            "interval: a side spans under three blocks of time (stages.block_s)."
        )
    return table


def compare_coupling(
    couplings: Mapping[str, CycleCoupling], contrasts: Sequence[Contrast]
) -> StageCoupling | None:
    """Estimate the change in each signal's modulation index, in all cycles and in matched ones."""
    rows = []
    for contrast in contrasts:
        for signal, coupling in couplings.items():
            used = coupling.counts[contrast.rows].sum(axis=1) > 0
            for matched, weights in enumerate((used * 1.0, contrast.matched_weights(used))):
                if contrast.enough_cycles(weights > 0) and contrast.enough_blocks(weights > 0):
                    names = {"signal": signal, "band": coupling.band, "matched": bool(matched)}
                    row = names | _coupling_change(contrast, coupling, weights)
                    if matched:
                        row |= {"p_paper": np.nan, "controls": ", ".join(contrast.matched_by)}
                    else:
                        row |= {"p_value": np.nan, "p_paper": row["p_value"], "controls": ""}
                    rows.append(row)
    return StageCoupling(**columns_of(rows)) if rows else None


def _columns(measures: Mapping[str, Floats]) -> Iterator[tuple[str, int, Floats]]:
    for name, values in measures.items():
        values = np.asarray(values, dtype=float)
        if values.ndim == 1:
            yield name, -1, values
        else:
            yield from ((name, index, column) for index, column in enumerate(values.T))


def _compare(contrast: Contrast, values: Floats, is_rate: bool) -> dict[str, Any] | None:
    cycles = contrast.cycles
    baseline = values[(cycles.stage == cycles.baseline) & np.isfinite(values)]
    used = np.isfinite(values[contrast.rows])
    speed = None if cycles.speed is None else cycles.speed[contrast.rows]
    if speed is not None:
        used &= np.isfinite(speed)
    if len(baseline) < MIN_SIDE_CYCLES or not np.ptp(baseline) or not contrast.enough_cycles(used):
        return None
    response = (values[contrast.rows] - baseline.mean()) / baseline.std()
    has_speed = speed is not None and np.ptp(speed[used]) > 0
    regressors = np.c_[contrast.in_condition, speed if has_speed else np.zeros(len(used))]
    regressors -= regressors[used].mean(axis=0)
    design = regressors[:, : 1 + has_speed]

    weights = contrast.matched_weights(used)
    # A rate weighs by the cycle's duration, or an irregular theta would seem a fast one.
    duration = np.nan_to_num(1 / values[contrast.rows]) if is_rate else 1.0
    fit, matched = (_fit(contrast, design, response, w * duration) for w in (used, weights))
    return contrast.labels(used) | {
        "effect": fit.estimate[0],
        "standard_error": fit.error[0],
        "degrees_of_freedom": fit.degrees_of_freedom[0],
        "interval": fit.interval[0],
        "p_value": fit.p_value[0],
        "speed_slope": fit.estimate[1] if has_speed else np.nan,
        "n_matched": round(weights[contrast.in_condition].sum()),
        "matched_effect": matched.estimate[0],
        "matched_standard_error": matched.error[0],
        "matched_interval": matched.interval[0],
        "p_matched": matched.p_value[0],
        "controls": "speed" if has_speed else "",
        "matched_controls": ", ".join(contrast.matched_by),
        "baseline_mean": baseline.mean(),
        "baseline_sd": baseline.std(),
        "design_covariance": regressors[used].T @ regressors[used],
    }


def _fit(contrast: Contrast, design: Floats, response: Floats, weights: Floats) -> Estimate:
    used = weights > 0
    if not contrast.enough_cycles(used):
        return Estimate(*np.full((3, design.shape[1]), np.nan))
    # With a single group, `regress` gives the value and no error.
    blocks = contrast.blocks[used] * contrast.enough_blocks(used)
    design, response, weights = design[used], response[used], weights[used]
    fit = regress(response, design, weights=weights, clusters=blocks, serial=contrast.serial)
    if contrast.comparison != "stage" or np.isnan(fit.error[0]):
        return fit
    side, times = design[:, 0], contrast.cycles.times[contrast.rows[used]]
    return allowing_for_drift(fit, response - design @ fit.estimate, weights, side, times, blocks)


def _coupling_change(
    contrast: Contrast, coupling: CycleCoupling, weights: Floats
) -> dict[str, Any]:
    """Estimate the change in modulation index. The jackknife removes its bias in few cycles."""
    used = weights > 0
    block = np.zeros(len(used), np.int64)
    block[used] = np.unique(contrast.blocks[used], return_inverse=True)[1]
    indices, left_out, shares = [], [], np.zeros(block.max() + 1)
    for side in contrast.sides(used):
        rows, weight = contrast.rows[side], weights[side]
        parts = np.zeros((len(shares), 2, coupling.sums.shape[1]))
        per_cycle = np.stack([coupling.sums[rows], coupling.counts[rows]], axis=1)
        np.add.at(parts, block[side], per_cycle * weight[:, None, None])
        whole = _index(parts.sum(axis=0))
        left_out.append(_index(parts.sum(axis=0) - parts))
        remaining = 1 - np.bincount(block[side], weight, len(shares)) / weight.sum()
        indices.append(whole - remaining @ (left_out[-1] - whole))
        shares += np.bincount(block[side], (weight / weight.sum()) ** 2, len(shares))
    change = Estimate(
        indices[0] - indices[1],
        jackknife_error(left_out[0] - left_out[1], contrast.serial),
        np.maximum(effective_number(shares) - 1, 1),
    )
    return contrast.labels(used) | {
        "modulation_index": indices[0],
        "reference_modulation_index": indices[1],
        "effect": change.estimate,
        "standard_error": change.error,
        "interval": change.interval,
        "p_value": change.p_value,
    }


def _index(sums_and_counts: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return modulation_index(sums_and_counts[..., 0, :] / sums_and_counts[..., 1, :])
