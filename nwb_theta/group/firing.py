"""Spike probability change by theta phase, over all cells (Lopes-dos-Santos et al. 2018, Eq. 3)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import ndimage

from nwb_theta.group.matching import component_names
from nwb_theta.group.member import Member
from nwb_theta.group.pooling import across_animals
from nwb_theta.numerics.arrays import Bools

_ALPHA = 0.05
_CONSECUTIVE_PHASES = 5


def firing_by_phase(members: Sequence[Member], matched: pd.DataFrame) -> pd.DataFrame:
    """Test the change in firing across recordings, with one row per component and phase."""
    cells = pd.concat([pd.DataFrame(), *(_cells(member, matched) for member in members)]).dropna()
    if cells.empty:
        return pd.DataFrame()
    fits = pd.concat([_equation_3(group) for _, group in cells.groupby("phase")])
    recordings = cells.groupby(["component", "phase", *members[0].labels], as_index=False).mean()
    tests = across_animals(recordings.assign(chance=0.0), ["component", "phase"]).reset_index()
    table = fits.merge(tests).sort_values(["component", "phase"], ignore_index=True)
    below = table["p_cells"] < _ALPHA / len(table)
    return table.assign(significant=below.groupby(table["component"]).transform(_in_long_runs))


def _cells(member: Member, matched: pd.DataFrame) -> pd.DataFrame:
    if (table := member.results.get("tsc_unit_firing")) is None:
        return pd.DataFrame()
    phases, names = np.asarray(table.attrs["phases"]), component_names(matched, member)
    columns = {
        "component": np.repeat(table["component"].map(names).to_numpy(), len(phases)),
        "phase": np.tile(phases, len(table)),
        "estimate": np.concatenate(list(table["spike_probability_change"])),
    }
    return pd.DataFrame(member.labels | columns)


def _equation_3(cells: pd.DataFrame) -> pd.DataFrame:
    """Fit Equation 3 with animal effects that sum to 0, so each term is that of the mean animal."""
    from statsmodels.regression.linear_model import OLS

    components = pd.get_dummies(cells["component"], dtype=float)
    animals = pd.get_dummies(cells["animal"], dtype=float).to_numpy()
    design = np.c_[components, animals[:, 1:] - animals[:, :1]]
    fit, count = OLS(cells["estimate"].to_numpy(float), design).fit(), components.shape[1]
    return pd.DataFrame(
        {
            "component": components.columns,
            "phase": cells["phase"].iloc[0],
            "estimate": fit.params[:count],
            "standard_error": fit.bse[:count],
            "p_cells": fit.pvalues[:count],
            "n_cells": components.sum().to_numpy(int),
        }
    )


def _in_long_runs(below: pd.Series) -> Bools:
    return ndimage.grey_opening(below.to_numpy(), _CONSECUTIVE_PHASES, mode="wrap")
