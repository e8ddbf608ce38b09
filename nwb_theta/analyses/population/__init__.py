"""Spectral components and the population (Lopes-dos-Santos et al. 2018)."""

from nwb_theta.analyses.population.activity import CycleActivity, cycle_activity
from nwb_theta.analyses.population.contrasts import StagedCycles, find_contrasts
from nwb_theta.analyses.population.ensembles import (
    EnsembleParameters,
    Ensembles,
    EnsembleWeights,
    predict_strength,
)
from nwb_theta.analyses.population.firing import firing_by_component
from nwb_theta.analyses.population.firing_tables import (
    FiringContrasts,
    FiringParameters,
    PopulationFiring,
    UnitFiring,
)
from nwb_theta.analyses.population.locking import (
    LockingParameters,
    PhaseSource,
    SpikeLocking,
    spike_locking,
)
from nwb_theta.analyses.population.reactivation import RestRunRest, measure_reactivation
from nwb_theta.analyses.population.reactivation_tables import (
    PairCofiring,
    Reactivation,
    ReactivationControls,
    ReactivationParameters,
)
from nwb_theta.analyses.population.ripple_channels import RippleChannels
from nwb_theta.analyses.population.ripple_table import RippleParameters, Ripples
from nwb_theta.analyses.population.ripples import detect_ripples
from nwb_theta.analyses.population.stage_tables import StageEffects, StageParameters
from nwb_theta.analyses.population.stages import compare_stages

__all__ = [
    "CycleActivity",
    "EnsembleParameters",
    "EnsembleWeights",
    "Ensembles",
    "FiringContrasts",
    "FiringParameters",
    "LockingParameters",
    "PairCofiring",
    "PhaseSource",
    "PopulationFiring",
    "Reactivation",
    "ReactivationControls",
    "ReactivationParameters",
    "RestRunRest",
    "RippleChannels",
    "RippleParameters",
    "Ripples",
    "SpikeLocking",
    "StageEffects",
    "StageParameters",
    "StagedCycles",
    "UnitFiring",
    "compare_stages",
    "cycle_activity",
    "detect_ripples",
    "find_contrasts",
    "firing_by_component",
    "measure_reactivation",
    "predict_strength",
    "spike_locking",
]
