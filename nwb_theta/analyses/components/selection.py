"""Which cycles the components are fitted on and averaged over."""

import numpy as np

from nwb_theta.analyses.components.tsc import FEWEST_CYCLES
from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Bools, Floats

_ENOUGH_INTACT = 3 * FEWEST_CYCLES


def clear_cycles(cycles: ThetaCycles, among: Bools, min_ratio: float) -> tuple[Bools, str]:
    """Select the cycles of exploration or, as in sleep, those with clear theta, and say which."""
    if np.sum(among & (cycles.state == "moving")) >= FEWEST_CYCLES:
        return among & cycles.exploring, "The paper fits on active exploration"
    clear = among & (cycles.exploring | (cycles.theta_delta_ratio >= min_ratio))
    if not clear.any():
        raise NotApplicableError(
            f"No cycle is known to be moving, or has {min_ratio:g} times as much theta as delta. "
            "Check the position, or lower cycles.min_theta_delta_ratio."
        )
    return clear, (
        f"Too few are known to be moving, so those with {min_ratio:g} times as much theta as delta "
        "are used (cycles.min_theta_delta_ratio)"
    )


def least_bridged(among: Bools, bridged_s: Floats) -> Bools:
    """Drop the cycles that hold clips or losses; if too few are left, keep the least affected."""
    rows = np.flatnonzero(among)
    chosen = among & (bridged_s == 0)
    wanted = min(_ENOUGH_INTACT, max(len(rows) // 2, FEWEST_CYCLES))
    chosen[rows[np.argsort(bridged_s[rows], kind="stable")[:wanted]]] = True
    return chosen
