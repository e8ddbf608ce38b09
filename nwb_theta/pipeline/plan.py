"""The step table, and which of its rows a run needs."""

import difflib
from collections.abc import Sequence
from importlib import import_module

from nwb_theta.errors import ThetaError
from nwb_theta.nwb import reading
from nwb_theta.parameters import Section
from nwb_theta.pipeline.step import Step

_NAMES = (
    "cycles",
    "tsc",
    "track",
    "cells",
    "fields",
    "basins",
    "gamma_balance",
    "glm",
    "sequences",
    "generators",
    "coupling",
    "sweeps",
    "ripples",
    "ensembles",
    "reactivation",
    "stages",
)
"""In the order in which they run. Each has a file of its name in `steps/`."""

STEPS: tuple[Step, ...] = tuple(
    import_module(f"{__package__}.steps.{name}").STEP for name in _NAMES
)


def all_sections() -> tuple[type[Section], ...]:
    return tuple(
        dict.fromkeys([*reading.SECTIONS, *(kind for step in STEPS for kind in step.sections)])
    )


def plan(names: Sequence[str]) -> list[Step]:
    """The named steps and what they need; with no names, every step."""
    known = {step.name: step for step in STEPS}
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"The steps are {', '.join(known)}."
            raise ThetaError(f"There is no step {name!r}. {hint}")
    wanted = set(names or known)
    for step in reversed(STEPS):
        if step.name in wanted:
            wanted.update(step.needs)
    return [step for step in STEPS if step.name in wanted]
