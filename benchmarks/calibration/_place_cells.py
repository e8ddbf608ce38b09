"""The sessions that the trials of place cells share."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from nwb_theta.simulate import Scenario
from scenarios.place_coding import CELL_COUNTS, Gamma, PlantedSession, coding, sweeping

_DRAWS_PER_SESSION = 10
UNLINKED = (
    "20, 40 or 80 cells whose sweeps grow with speed, and gamma that follows speed and place, "
    f"drawn {_DRAWS_PER_SESSION} times for each session"
)
LONGER_IN_SLOW = "sweeps of 45 cm in slow gamma and 22 cm in medium, 80 cells"
UNORDERED = "20, 40 or 80 theta-locked cells with no order in the cycle, for 5 min"
FAST_THETA = (
    "24 cells with no order in the cycle, and 0, 1 or 3 interneurons, for 5 min; theta is from "
    "their spikes, and runs at 9.5 Hz"
)


def session(scenario: Callable[[int], Scenario], seed: int) -> PlantedSession:
    return PlantedSession.of(scenario(CELL_COUNTS[seed % len(CELL_COUNTS)]), seed)


def unordered(seed: int) -> PlantedSession:
    return session(partial(coding, run_s=300), seed)


def at_fast_theta(seed: int) -> Scenario:
    """Near the edge of the theta band, where a filter shifts the phase of pooled spiking."""
    scenario = coding(24, run_s=300)
    theta = replace(scenario.theta, frequency_hz=9.5)
    return replace(scenario, theta=theta, interneurons=(0, 1, 3)[seed % 3])


def unlinked(seed: int, scenario: Callable[[int], Scenario] = sweeping) -> Gamma:
    return session(scenario, seed // _DRAWS_PER_SESSION).gamma(seed)


def longer_in_slow(seed: int) -> Gamma:
    return PlantedSession.of(sweeping(80, length_cm=33.5, gamma_step_cm=23), seed).gamma()


def precessing_in_medium(seed: int) -> Gamma:
    return PlantedSession.of(coding(20, code="precession", coded_under="medium"), seed).gamma()
