"""Theta-gamma coupling, its direction, and theta synchrony"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.calibration._trials import MAIN_DRAWS, Trial
from nwb_theta.analyses.coupling import CouplingParameters, measure_coupling
from nwb_theta.analyses.coupling.gamma_profiles import gamma_by_phase
from nwb_theta.analyses.coupling.levels import features_by_level
from nwb_theta.analyses.coupling.parameters import SynchronyParameters
from nwb_theta.analyses.coupling.regression import regress_cycles
from nwb_theta.analyses.coupling.rhythms import describe_rhythm
from nwb_theta.analyses.coupling.step import artefact_depth, source_signals, theta_sample
from nwb_theta.analyses.coupling.synchrony import (
    cycle_icpc,
    measure_synchrony,
    pairs_of,
    theta_intervals,
)
from nwb_theta.analyses.theta.step import theta_phase
from nwb_theta.tables import Table
from scenarios.lifelike import planted_context
from scenarios.rhythms import GAMMA, clipped, lifelike_lfp, pathway_signals

_NEAR = CouplingParameters(phase_range_hz=(7, 9), amplitude_range_hz=(40, 90))
_FEW_LEVELS = SynchronyParameters(levels=5, min_level_cycles=40, level_surrogates=39)


def _one_electrode(seed: int, gamma_uv: float = 0, clipped_share: float = 0) -> Iterator[Table]:
    bursts = (replace(GAMMA, amplitude_uv=gamma_uv),) if gamma_uv else ()
    simulation = lifelike_lfp(120, seed, rest_s=20, bursts=bursts)
    context = planted_context(clipped(simulation, clipped_share) if clipped_share else simulation)
    signals, sample = source_signals(context), theta_sample(context)
    yield measure_coupling(signals, sample.theta, seed=seed, artefact_depth=artefact_depth(context))
    yield gamma_by_phase(signals, theta_phase(context), sample, seed=seed)


def _lead(seed: int, lead_ms: float = 0) -> Iterator[Table]:
    phase_deg = np.random.default_rng(seed).uniform(0, 360)
    burst = replace(GAMMA, phase_deg=phase_deg, lead_ms=lead_ms, speed_gain=0.1)
    context = planted_context(lifelike_lfp(150, seed, bursts=(burst,)))
    yield measure_coupling(source_signals(context), theta_sample(context).theta, _NEAR, seed)


def _specificity(seed: int, own_theta: bool = False) -> Iterator[Table]:
    signals, cycles = pathway_signals(150, seed, own_theta)
    yield measure_coupling(signals, theta_intervals(cycles, cycles.in_theta_state), _NEAR, seed)


def _synchrony(seed: int, related: bool = False) -> Iterator[Table]:
    signals, cycles = pathway_signals(120, seed)
    if not related:
        signals["Schaffer"] = pathway_signals(120, seed + 10**7)[0]["Schaffer"]
    rhythms = {name: describe_rhythm(x, cycles, _NEAR) for name, x in signals.items()}
    names, grid = list(signals), signals["Schaffer"].grid
    pairs = pairs_of(names, rhythms)
    icpc = cycle_icpc(rhythms, pairs, names).icpc
    yield measure_synchrony(rhythms, pairs, names, icpc, cycles, grid, seed=seed)


def _with_synchrony(seed: int, gain: float = 0) -> Iterator[Table]:
    signals, cycles = pathway_signals(300, seed, synchrony_gain=gain)
    rhythms = {
        name: describe_rhythm(signal, cycles, _NEAR, band)
        for (name, signal), band in zip(signals.items(), ("slow", "medium"), strict=True)
    }
    icpc = cycle_icpc(rhythms, pairs_of(list(signals), rhythms), list(signals)).icpc
    yield regress_cycles(rhythms, cycles.speed, icpc)
    yield features_by_level(icpc, rhythms, np.zeros(len(icpc), int), _FEW_LEVELS, seed)


TRIALS = (
    Trial(
        tests=("gamma coupling", "modulation index", "gamma profile"),
        null=_one_electrode,
        null_is="2 min of lifelike, asymmetric theta without gamma, and rest with ripples",
        planted=partial(_one_electrode, gamma_uv=15),
        planted_is="80 Hz bursts of 15 µV",
        draws=MAIN_DRAWS,
    ),
    Trial(
        tests=("gamma coupling",),
        null=partial(_one_electrode, clipped_share=0.035),
        null_is="the same, with 3.5% of the samples clipped",
    ),
    Trial(
        tests=("gamma lead", "directionality", "directionality against surrogates"),
        null=_lead,
        null_is="150 s of gamma that keeps to one phase of lifelike theta",
        planted=partial(_lead, lead_ms=50),
        planted_is="gamma leads by 50 ms",
        draws=MAIN_DRAWS,
    ),
    Trial(
        tests=("pathway specificity",),
        null=_specificity,
        null_is="two gammas follow one rhythm, about which thetas of unequal noise wander; 150 s",
        planted=partial(_specificity, own_theta=True),
        planted_is="each follows its own theta",
        draws=MAIN_DRAWS,
    ),
    Trial(
        tests=("theta synchrony",),
        null=_synchrony,
        null_is="independent thetas of one frequency, 2 min",
        planted=partial(_synchrony, related=True),
        planted_is="they wander about one rhythm",
    ),
    Trial(
        tests=("gamma with synchrony", "levels of synchrony"),
        null=_with_synchrony,
        null_is="synchrony, theta, gamma and its modulation all follow speed; 5 min",
        planted=partial(_with_synchrony, gain=0.2),
        planted_is="gamma and its modulation rise by a fifth per SD of synchrony",
        draws=MAIN_DRAWS,
        is_null=lambda effect: not effect.measure.startswith("theta"),
        is_planted=lambda effect: not effect.measure.startswith("theta"),
    ),
)
