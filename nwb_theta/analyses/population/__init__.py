"""Spectral components and the population (Lopes-dos-Santos et al. 2018)."""

from nwb_theta.analyses.population.activity import CycleActivity, cycle_activity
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
from nwb_theta.analyses.population.locking import PhaseSource, spike_locking
from nwb_theta.analyses.population.locking_tables import LockingParameters, SpikeLocking
from nwb_theta.analyses.population.reactivation import RestRunRest, measure_reactivation
from nwb_theta.analyses.population.reactivation_tables import (
    PairCofiring,
    Reactivation,
    ReactivationControls,
    ReactivationParameters,
)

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
    "SpikeLocking",
    "UnitFiring",
    "cycle_activity",
    "firing_by_component",
    "measure_reactivation",
    "predict_strength",
    "spike_locking",
]
