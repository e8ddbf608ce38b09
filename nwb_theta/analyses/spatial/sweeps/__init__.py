"""Theta sweeps, measured from all cycles of a recording at once."""

from nwb_theta.analyses.spatial.sweeps.fitting import SweepFit, SweepParameters, fit_sweeps
from nwb_theta.analyses.spatial.sweeps.forks import sweep_forks
from nwb_theta.analyses.spatial.sweeps.lengths import sweep_lengths
from nwb_theta.analyses.spatial.sweeps.per_cycle import cycle_sweeps
from nwb_theta.analyses.spatial.sweeps.predictors import sweep_effects

__all__ = [
    "SweepFit",
    "SweepParameters",
    "cycle_sweeps",
    "fit_sweeps",
    "sweep_effects",
    "sweep_forks",
    "sweep_lengths",
]
