"""The tests of spectral components."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.calibration._trials import MAIN_DRAWS, Trial
from nwb_theta.analyses.components import ComponentParameters
from nwb_theta.analyses.components.modulation import speed_slopes
from nwb_theta.analyses.components.profiles import ComponentProfiles
from nwb_theta.analyses.components.step import STEP
from nwb_theta.analyses.theta import SiftParameters
from nwb_theta.simulate import lifelike, simulate
from nwb_theta.simulate.presets import BURSTS
from nwb_theta.step import Context
from nwb_theta.tables import Stored, Table
from scenarios.rhythms import clipped

_SIFT = SiftParameters(ensembles=8, cache_gb=0)


def _whole_step(bursts: bool, seed: int, clipped_share: float = 0) -> Iterator[Stored]:
    scenario = replace(lifelike(cells=0, run_s=60), bursts=BURSTS if bursts else ())
    # With bursts, no component is to spare. 99 draws decide at 5% as 999 would.
    tsc = ComponentParameters(components=3 if bursts else 5, surrogates=99)
    simulation = simulate(scenario, seed)
    recording = (clipped(simulation, clipped_share) if clipped_share else simulation).recording
    return STEP.run(Context(recording, {"sift": _SIFT, "tsc": tsc}, seed))


def _planted_strengths(follows_speed: bool, seed: int) -> list[Table]:
    """A cycle's strength is its burst's size over its duration, and noise."""
    bursts = BURSTS if follows_speed else tuple(replace(burst, speed_gain=0) for burst in BURSTS)
    simulation = simulate(replace(lifelike(cells=0, lfp=False), bursts=bursts), seed)
    planted = simulation.planted_cycles()
    cycles, count = planted.cycles, len(bursts)
    sizes = np.transpose([burst.amplitudes[planted.rows] for burst in simulation.truth.bursts])
    strength = sizes / (cycles.stop_time - cycles.start_time)[:, None]
    strength = strength / strength.std(axis=0) + np.random.default_rng(seed).normal(
        0, 0.4, sizes.shape
    )
    slopes = speed_slopes(strength, cycles, cycles.state == "moving", simulation.recording.position)
    unused = np.zeros((count, 1))
    return [
        ComponentProfiles(
            preferred_phase=unused,
            strength_by_phase=unused,
            amplitude_by_phase=unused,
            autocorrelation=unused,
            phases=unused,
            mean_amplitude_by_phase=unused,
            speed_slope=slopes.estimate,
            speed_slope_interval=slopes.interval,
            p_speed=slopes.p_value,
        )
    ]


TRIALS = (
    Trial(
        tests=("component bursts", "component nesting"),
        null=partial(_whole_step, False),
        null_is="60 s of uneven theta on coloured noise, with drifting gain, sifted by 8 members",
        planted=partial(_whole_step, True),
        planted_is="three kinds of burst",
        draws=MAIN_DRAWS,
    ),
    Trial(
        tests=("component speed",),
        null=partial(_planted_strengths, False),
        null_is="ten minutes in which bursts follow place and drift, and the period follows speed",
        planted=partial(_planted_strengths, True),
        planted_is="bursts that change by 6-10% per 10 cm/s",
        draws=MAIN_DRAWS,
        planted_draws=200,
    ),
    Trial(
        tests=("component bursts", "component nesting"),
        null=partial(_whole_step, False, clipped_share=0.035),
        null_is="the first null, with 3.5% of the samples clipped",
    ),
)
