"""What predicts ICPC over two conditions' sessions (López-Madrona et al. 2020, Figure 6d)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nwb_theta.analyses.coupling.regression import ranked_regression
from nwb_theta.group.cycle_means import exploring_cycles
from nwb_theta.group.effects import KEYS
from nwb_theta.group.member import Member
from nwb_theta.group.pooling import across_animals

ANALYSIS = "icpc over sessions"

_UNITS = {"beta": "SD of ranks per SD of ranks", "unique variance": "fraction"}


def icpc_predictors(
    members: Sequence[Member], factor: str, condition: str, reference: str
) -> pd.DataFrame:
    """Fit a rank regression per animal over both conditions' cycles, and test it across animals."""
    sessions: dict[tuple[str, str], list[pd.DataFrame]] = {}
    for member in members:
        level = member.factors[factor]
        if level in (condition, reference) and "icpc" in member.results.get("cycles", ()):
            for signal, cycles in _by_signal(member, level == condition):
                sessions.setdefault((member.animal, signal), []).append(cycles)
    fits = pd.DataFrame(
        {"animal": animal, "day": ""} | row
        for (animal, signal), frames in sessions.items()
        for row in _rows(pd.concat(frames), signal)
    )
    if fits.empty:
        return fits
    tests = across_animals(fits, KEYS).reset_index()
    labels = {"condition": condition, "reference": reference, "design": "paired"}
    return tests.assign(estimate=tests["animal_mean"], **labels).drop(columns=["n_days", "p_days"])


def is_covariate(tests: pd.DataFrame) -> pd.Series:
    """Mark the covariates, such as speed. Only the term `session` tells the conditions apart."""
    return (tests["analysis"] == ANALYSIS) & (tests["term"] != "session")


def _by_signal(member: Member, in_condition: bool) -> Iterator[tuple[str, pd.DataFrame]]:
    """Collect the cycles with each signal's theta. Older files have only the reference's."""
    cycles = exploring_cycles(member)
    if cycles.empty:
        return
    thetas = {"reference": (cycles["amplitude"] ** 2, cycles["frequency"])}
    if "signal_theta_power" in cycles:
        power, frequency = (np.stack(cycles[f"signal_theta_{x}"]).T for x in ("power", "frequency"))
        thetas = {x: (power[n], frequency[n]) for n, x in enumerate(cycles.attrs["signal_names"])}
    for signal, theta in thetas.items():
        columns = {
            "icpc": cycles["icpc"],
            "theta_power": theta[0],
            "theta_frequency": theta[1],
            "speed": cycles["speed"],
            "session": np.full(len(cycles), in_condition),
            "time": cycles["start_time"] - cycles["start_time"].min(),
        }
        yield str(signal), pd.DataFrame({x: np.asarray(y, float) for x, y in columns.items()})


def _rows(cycles: pd.DataFrame, signal: str) -> Iterator[dict[str, Any]]:
    predictors = {name: cycles[name].to_numpy() for name in cycles.columns.drop("icpc")}
    fit = ranked_regression(cycles["icpc"].to_numpy(), predictors)
    if fit is None or "session" not in fit.betas:
        return
    for measure, values in (("beta", fit.betas), ("unique variance", fit.unique_variances)):
        for predictor, value in values.items():
            yield {
                "analysis": ANALYSIS,
                "measure": f"{measure} ({signal})",
                "term": predictor,
                "component": "",
                "test": ANALYSIS,
                "kind": "calibrated",
                "controls": "the other predictors",
                "unit": _UNITS[measure],
                "estimate": value,
                "chance": 0.0 if measure == "beta" else np.nan,  # a variance is never below 0
            }
