"""Theta cycles compared between stages of a task, trials and zones."""

from nwb_theta.analyses.stages.comparison import compare_stages
from nwb_theta.analyses.stages.contrasts import StagedCycles, find_contrasts
from nwb_theta.analyses.stages.tables import StageEffects, StageParameters

__all__ = ["StageEffects", "StageParameters", "StagedCycles", "compare_stages", "find_contrasts"]
