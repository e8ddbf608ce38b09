"""Multiple regressions on ranks, over cycles, with each predictor's unique variance."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import rankdata

from nwb_theta.analyses.coupling.modulation import bin_means
from nwb_theta.analyses.coupling.rhythms import Rhythm
from nwb_theta.analyses.coupling.signal_names import signal_item
from nwb_theta.analyses.rows import columns_of
from nwb_theta.effects import StoredTest, alike
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Floats, Ints, Texts
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.stats.estimate import Estimate
from nwb_theta.stats.regression import regress
from nwb_theta.tables import Table, column, controls_of, interval_of

_MIN_CYCLES = 50
_APART = 2
_BETA_UNIT = "SD of ranks per SD of ranks"


@dataclass(frozen=True, kw_only=True, eq=False)
class CycleRegressions(Table):
    """Ranked multiple regressions over cycles (López-Madrona et al. 2020), one row per predictor.

    Neighbouring cycles are not independent, so errors come from blocks of them.
    """

    name = "cycle_regressions"
    nwb_type = "CycleRegressionTable"
    tests = alike(
        StoredTest("betas", p=None, where=lambda row: row.predictor != "icpc"),
        StoredTest(
            "gamma with synchrony",
            controls=("speed", "theta power", "theta frequency"),
            where=lambda row: row.predictor == "icpc",
        ),
        estimate="beta",
        measure="{response} ({signal})",
        term="{predictor}",
        item=signal_item,
    )

    response: Texts = column(
        "icpc; a band's gamma_power in this signal; or, in the signal's own band, own_gamma_power "
        "or own_modulation_depth"
    )
    signal: Texts = column("Whose theta gives the predictors. With response, it names the model")
    predictor: Texts = column(
        "theta_power, theta_frequency, an asymmetry of theta, speed, icpc two cycles before and "
        "after, or weakest_theta_power, the lowest rank of any signal's"
    )
    beta: Floats = column("The coefficient", _BETA_UNIT)
    unique_variance: Floats = column("r2 minus that of the model without it", "fraction")
    r2: Floats = column("The variance that the whole model explains", "fraction")
    n_cycles: Ints = column("The cycles fitted")
    beta_interval: Floats | None = interval_of(
        "beta",
        "The 95% confidence interval of beta, by the jackknife over blocks of time",
        optional=True,
    )
    p_value: Floats | None = column(
        "Two-sided, for the predictor icpc. NaN for the others, which are tested across animals",
        optional=True,
    )
    controls: Texts | None = controls_of("beta")


@dataclass(frozen=True)
class RankedFit:
    betas: dict[str, float]
    unique_variances: dict[str, float]
    r2: float
    estimate: Estimate
    """The betas in their order, with errors that hold if the rows are in order of time."""


def ranked_regression(response: Floats, predictors: Mapping[str, Floats]) -> RankedFit | None:
    """Fit the complete rows. A predictor that is constant or mostly missing is left out."""
    known = ~np.isnan(response)
    names = [
        name
        for name, values in predictors.items()
        if np.sum(known & ~np.isnan(values)) > known.sum() / 2
    ]
    data = np.column_stack([response, *(predictors[name] for name in names)])
    data = data[~np.isnan(data).any(axis=1)]
    if len(data) < _MIN_CYCLES:
        return None
    varies = np.ptp(data, axis=0) > 0
    names = [name for name, kept in zip(names, varies[1:], strict=True) if kept]
    if not names or not varies[0]:
        return None
    ranks = rankdata(data[:, varies], axis=0)
    ranks = (ranks - ranks.mean(axis=0)) / ranks.std(axis=0)
    fit, correlations = regress(ranks[:, 0], ranks[:, 1:]), ranks.T @ ranks / len(ranks)
    inverse = np.linalg.pinv(correlations[1:, 1:], hermitian=True)
    r2 = float(correlations[0, 1:] @ inverse @ correlations[0, 1:])
    betas, unique = (
        dict(zip(names, each.tolist(), strict=True))
        for each in (fit.estimate, fit.estimate**2 / np.diag(inverse))
    )
    return RankedFit(betas, unique, r2, fit)


def regress_cycles(
    rhythms: Mapping[str, Rhythm], speed: Floats, icpc: Floats | None = None
) -> CycleRegressions:
    """Regress ICPC on each signal's theta, and its gamma on its theta's shape and on ICPC."""
    rows = []
    # Noise in the phase of any weak theta lowers ICPC, and weak theta goes with weak gamma.
    ranks = [rankdata(np.nan_to_num(rhythm.theta_power)) for rhythm in rhythms.values()]
    others = {"weakest_theta_power": np.min(ranks, axis=0)} if len(ranks) > 1 else {}
    for name, rhythm in rhythms.items():
        for response, values, predictors in with_progress([*_models(rhythm, icpc, others)]):
            if fit := ranked_regression(values, {**predictors, "speed": speed}):
                rows += _rows(fit, response=response, signal=name)
    if not rows:
        raise NotApplicableError(
            f"No regression over cycles was fitted: each needs {_MIN_CYCLES} cycles with theta "
            "well above delta. Analyse more time, or lower coupling.min_theta_delta_ratio."
        )
    return CycleRegressions(**columns_of(rows))


def _models(
    rhythm: Rhythm, icpc: Floats | None, others: dict[str, Floats]
) -> Iterator[tuple[str, Floats, dict[str, Floats]]]:
    power = {"theta_power": rhythm.theta_power}
    if icpc is not None:
        theta = {**power, "theta_frequency": rhythm.theta_frequency}
        yield "icpc", icpc, theta
        around = _around(icpc)
        own = {
            "own_gamma_power": rhythm.gamma_power[rhythm.coupling.band],
            "own_modulation_depth": rhythm.coupling.depths(rhythm.has_theta),
        }
        for response, values in own.items():
            values = np.where(rhythm.has_theta & ~np.isnan(around), values, np.nan)
            yield response, values, {"icpc": around, **theta, **others}
    shape = {
        "rise_decay_asymmetry": rhythm.rise_decay_asymmetry,
        "peak_trough_asymmetry": rhythm.peak_trough_asymmetry,
    }
    for band, gamma in rhythm.gamma_power.items():
        yield f"{band}_gamma_power", np.where(rhythm.has_theta, gamma, np.nan), power | shape


def _around(icpc: Floats) -> Floats:
    """Average the ICPC of the nearest cycles on either side whose troughs are not this cycle's.

    An error in a cycle's own phase lowers its ICPC and its coupling alike, without any link.
    """
    padded = np.pad(icpc, _APART, constant_values=np.nan)
    sides = np.stack([padded[: -2 * _APART], padded[2 * _APART :]])
    return bin_means(np.nansum(sides, axis=0), np.sum(~np.isnan(sides), axis=0))


def _rows(fit: RankedFit, response: str, signal: str) -> list[dict[str, Any]]:
    model = {"response": response, "signal": signal, "r2": fit.r2, "n_cycles": fit.estimate.n}
    return [
        {
            **model,
            "predictor": name,
            "beta": beta,
            "unique_variance": fit.unique_variances[name],
            "beta_interval": fit.estimate.interval[row],
            "p_value": fit.estimate.p_value[row] if name == "icpc" else np.nan,
            "controls": ", ".join(x.replace("_", " ") for x in fit.betas if x != name),
        }
        for row, (name, beta) in enumerate(fit.betas.items())
    ]
