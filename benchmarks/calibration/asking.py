"""Questions of a lab's own, asked of real recordings, and sweeps between stages."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks.calibration._trials import Trial
from benchmarks.measuring import RECORDINGS, has_recordings
from nwb_theta import annotate
from nwb_theta.analyses.asking.answers import answer
from nwb_theta.analyses.asking.formula import Formula
from nwb_theta.analyses.asking.variables import Variables
from nwb_theta.analyses.stages.tables import SWEEPS_BY_STAGE
from nwb_theta.effects import ASKED, Effect
from nwb_theta.pipeline.asking import variables_of
from scenarios.predictors import KINDS, Kind, name_in, sweeps_by_stage

_OUTCOMES = {
    "barry_openfield": (
        "frequency",
        "sweep_length",
        "tsc_strength",
        "firing_rate",
        "coupling_depth",
    ),
    "hafting_track": ("frequency", "amplitude", "tsc_strength"),
    "frank_wtrack_lfp": ("frequency", "amplitude", "tsc_strength", "coupling_depth"),
    "hayman_openfield": ("frequency", "amplitude", "firing_rate"),
    "mizuseki_track": ("sweep_length", "firing_rate"),
}
_OPEN = ExitStack()


@cache
def _variables(name: str) -> Variables:
    """Annotate a recording once, and keep it open for all of this process's draws."""
    output = Path(_OPEN.enter_context(tempfile.TemporaryDirectory()), "results.nwb")
    steps = ["track", *(["cells", "sweeps"] * ("firing_rate" in _OUTCOMES[name]))]
    steps += ["tsc", "coupling"] * ("frequency" in _OUTCOMES[name])
    annotate(RECORDINGS / f"{name}.nwb", steps=steps, output=output, jobs=1, quiet=True)
    return _OPEN.enter_context(variables_of(output))


def _real(kind: Kind, seed: int) -> Iterator[Effect]:
    """Take the recordings in turn, and ask of two of each one's outcomes."""
    name, rng = list(_OUTCOMES)[seed % len(_OUTCOMES)], np.random.default_rng(seed)
    variables = _variables(name)
    drawn = kind(variables.context.recording.require_position(), rng)
    given = replace(variables, data={"x": drawn})
    for outcome in rng.choice(_OUTCOMES[name], 2, replace=False):
        yield from (x.effect for x in answer(Formula(str(outcome), name_in(drawn)), given))


TRIALS = (
    *(
        Trial(
            tests=(ASKED,),
            null=partial(_real, kind),
            null_is=f"five real recordings, and {kind.__doc__}",
        )
        for kind in KINDS
        if has_recordings()
    ),
    Trial(
        tests=(SWEEPS_BY_STAGE,),
        null=partial(sweeps_by_stage, gain_cm=0),
        null_is="two stages of 150 s that differ in speed, which sweeps follow; a zone; 30 cells",
        planted=partial(sweeps_by_stage, gain_cm=15),
        planted_is="15 cm longer in one stage",
        is_planted=lambda effect: effect.term == "novel minus familiar",
    ),
)
