"""The step table, and which of its rows a run needs."""

import difflib
import importlib.util
from collections.abc import Sequence

from nwb_theta.errors import ThetaError
from nwb_theta.parameters import Section
from nwb_theta.pipeline.step import Step

_MODULES = "theta components gamma fields glm sequences generators coupling ripples ensembles reactivation stages"


def _load() -> tuple[Step, ...]:
    found: list[Step] = []
    for name in _MODULES.split():
        if importlib.util.find_spec(f"nwb_theta.pipeline.steps.{name}"):
            found += getattr(
                importlib.import_module(f"nwb_theta.pipeline.steps.{name}"), "STEPS", ()
            )
    return tuple(found)


STEPS = _load()
"""In the order in which they run."""


def all_sections() -> tuple[type[Section], ...]:
    from nwb_theta.nwb.reading import SECTIONS

    return tuple(dict.fromkeys([*SECTIONS, *(kind for step in STEPS for kind in step.sections)]))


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
