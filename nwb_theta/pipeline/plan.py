"""The step table, and which of its rows a run needs."""

import difflib
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module

from nwb_theta.analyses.asking.formula import AskParameters
from nwb_theta.errors import ThetaError
from nwb_theta.nwb import reading
from nwb_theta.parameters import Section
from nwb_theta.step import Step

_MODULES = (
    "theta.step",
    "components.step",
    "spatial.track.step",
    "cells.step",
    "spatial.fields.step",
    "laminar.basins_step",
    "coupling.gamma_balance_step",
    "spatial.glm.step",
    "spatial.sequences.step",
    "laminar.generators.step",
    "coupling.step",
    "spatial.sweeps.step",
    "ripples.step",
    "population.ensembles_step",
    "population.reactivation_step",
    "stages.step",
)
"""The modules of `analyses` that hold a step, in the order in which the steps run."""

STEPS: tuple[Step, ...] = tuple(
    import_module(f"nwb_theta.analyses.{name}").STEP for name in _MODULES
)


def all_sections() -> tuple[type[Section], ...]:
    of_steps = (kind for step in STEPS for kind in step.sections)
    return tuple(dict.fromkeys([*reading.SECTIONS, *of_steps, AskParameters]))


def plan(names: Sequence[str]) -> list[Step]:
    """The named steps and what they need; with no names, every step."""
    known = {step.name: step for step in STEPS}
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"The steps are {', '.join(known)}."
            raise ThetaError(f"There is no step {name!r}. {hint}")
    needed, wanted = set(names or known), set(names or known)
    for step in reversed(STEPS):
        if step.name in needed:
            needed.update(step.needs)
        if step.name in wanted:
            wanted.update(step.needs, step.prefers)
    return [
        step if step.name in needed else replace(step, dispensable=True)
        for step in STEPS
        if step.name in wanted
    ]
