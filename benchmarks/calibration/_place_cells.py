"""The sessions that the trials of place cells share."""

from collections.abc import Callable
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


def session(scenario: Callable[[int], Scenario], seed: int) -> PlantedSession:
    return PlantedSession.of(scenario(CELL_COUNTS[seed % len(CELL_COUNTS)]), seed)


def unordered(seed: int) -> PlantedSession:
    return session(partial(coding, run_s=300), seed)


def unlinked(seed: int, scenario: Callable[[int], Scenario] = sweeping) -> Gamma:
    return session(scenario, seed // _DRAWS_PER_SESSION).gamma(seed)


def longer_in_slow(seed: int) -> Gamma:
    return PlantedSession.of(sweeping(80, length_cm=33.5, gamma_step_cm=23), seed).gamma()


def precessing_in_medium(seed: int) -> Gamma:
    return PlantedSession.of(coding(20, code="precession", coded_under="medium"), seed).gamma()
