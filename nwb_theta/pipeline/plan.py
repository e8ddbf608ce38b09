"""The step table, and which of its rows a run needs."""

import difflib
from collections.abc import Sequence

from nwb_theta.errors import ThetaError
from nwb_theta.nwb import reading
from nwb_theta.parameters import Section
from nwb_theta.pipeline.step import Step
from nwb_theta.pipeline.steps import (
    coupling,
    ensembles,
    fields,
    gamma,
    generators,
    glm,
    reactivation,
    ripples,
    sequences,
    stages,
    theta,
    tsc,
)

STEPS = (
    *theta.STEPS,
    *tsc.STEPS,
    *fields.STEPS,
    *gamma.STEPS,
    *glm.STEPS,
    *sequences.STEPS,
    *generators.STEPS,
    *coupling.STEPS,
    *ripples.STEPS,
    *ensembles.STEPS,
    *reactivation.STEPS,
    *stages.STEPS,
)
"""In the order in which they run."""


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
