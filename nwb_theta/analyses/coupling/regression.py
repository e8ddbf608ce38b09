"""Multiple regressions on ranks, over cycles, with each predictor's unique variance."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import rankdata

from nwb_theta.analyses.coupling.rhythms import Rhythm
from nwb_theta.analyses.rows import columns_of
from nwb_theta.effects import StoredTest
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Floats, Ints, Texts
from nwb_theta.tables import Table, column

_MIN_CYCLES = 50


@dataclass(frozen=True, kw_only=True, eq=False)
class CycleRegressions(Table):
    """Ranked multiple regressions over cycles (López-Madrona et al. 2020), one row per predictor.

    Neighbouring cycles are not independent, so the betas are tested across recordings, not here.
    """

    name = "cycle_regressions"
    nwb_type = "CycleRegressionTable"
    tests = (
        StoredTest(
            name="betas",
            p=None,
            kind="calibrated",
            measure="{response} ({signal})",
            term="{predictor}",
            estimate="beta",
            n="n_cycles",
        ),
    )

    response: Texts = column("icpc, or a band's gamma_power in this signal")
    signal: Texts = column("Whose theta gives the predictors. With response, it names the model")
    predictor: Texts = column("theta_power, theta_frequency, an asymmetry of theta, or speed")
    beta: Floats = column("The coefficient", "SD of ranks per SD of ranks")
    unique_variance: Floats = column("r2 minus that of the model without it", "fraction")
    r2: Floats = column("The variance that the whole model explains", "fraction")
    n_cycles: Ints = column("The cycles fitted")


@dataclass(frozen=True)
class RankedFit:
    betas: dict[str, float]
    unique_variances: dict[str, float]
    r2: float
    n: int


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
    correlations = np.corrcoef(rankdata(data[:, varies], axis=0), rowvar=False)

    def fit(columns: Ints) -> tuple[Floats, float]:
        betas = np.linalg.pinv(correlations[np.ix_(columns, columns)]) @ correlations[0, columns]
        return betas, float(betas @ correlations[0, columns])

    every = np.arange(1, len(correlations))
    betas, r2 = fit(every)
    unique = {name: r2 - fit(np.delete(every, i))[1] for i, name in enumerate(names)}
    return RankedFit(dict(zip(names, betas.tolist(), strict=True)), unique, r2, len(data))


def regress_cycles(
    rhythms: Mapping[str, Rhythm], speed: Floats, icpc: Floats | None = None
) -> CycleRegressions:
    """For each signal: ICPC on its theta, and its gamma power on the asymmetry of its theta."""
    rows = []
    for name, rhythm in rhythms.items():
        for response, values, predictors in _models(rhythm, icpc):
            if fit := ranked_regression(values, {**predictors, "speed": speed}):
                rows += _rows(fit, response=response, signal=name)
    if not rows:
        raise NotApplicableError(
            f"No regression over cycles was fitted: each needs {_MIN_CYCLES} cycles with theta "
            "well above delta. Analyse more time, or lower coupling.min_theta_delta_ratio."
        )
    return CycleRegressions(**columns_of(rows))


def _models(rhythm: Rhythm, icpc: Floats | None) -> Iterator[tuple[str, Floats, dict[str, Floats]]]:
    power = {"theta_power": rhythm.theta_power}
    if icpc is not None:
        yield "icpc", icpc, {**power, "theta_frequency": rhythm.theta_frequency}
    shape = {
        "rise_decay_asymmetry": rhythm.rise_decay_asymmetry,
        "peak_trough_asymmetry": rhythm.peak_trough_asymmetry,
    }
    for band, gamma in rhythm.gamma_power.items():
        yield f"{band}_gamma_power", np.where(rhythm.has_theta, gamma, np.nan), power | shape


def _rows(fit: RankedFit, response: str, signal: str) -> list[dict[str, Any]]:
    model = {"response": response, "signal": signal, "r2": fit.r2, "n_cycles": fit.n}
    return [
        {**model, "predictor": name, "beta": beta, "unique_variance": fit.unique_variances[name]}
        for name, beta in fit.betas.items()
    ]
