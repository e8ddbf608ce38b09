"""Statistics across animals."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.measuring import Measurement, share
from nwb_theta import annotate, summarize
from nwb_theta.errors import warnings_to
from nwb_theta.simulate import Epoch, Scenario, simulate

_ANIMALS = 4
_QUICK = {"sift.ensembles": 16, "tsc.surrogates": 0, "tsc.components": 3}


def _tests(study: int, gain: float) -> pd.DataFrame:
    epochs = (
        Epoch(tag="familiar", duration_s=90),
        Epoch(tag="novel", duration_s=90, burst_gains=(1, gain, 1)),
    )
    with tempfile.TemporaryDirectory() as folder, warnings_to(lambda message: None):
        for animal in range(_ANIMALS):
            scenario = Scenario(epochs=epochs, subject_id=f"animal{animal}")
            path = simulate(scenario, _ANIMALS * study + animal).write(
                Path(folder, f"{animal}.nwb")
            )
            annotate(path, steps="tsc,stages", parameters=_QUICK, quiet=True)
        return summarize(folder).tests.query("analysis == 'stages'")


def measure() -> Iterator[Measurement]:
    planted = pd.concat([_tests(study, 1.3) for study in range(3)])
    planted = planted.query("term == 'novel minus familiar' and component == 'tSC2'")
    null = pd.concat([_tests(study, 1.0) for study in range(10, 22)])
    for p in ("p_pooled", "p_animals"):
        what = (
            f"`{p}` ≤ 0.05 for a burst planted 30% larger in one stage ({_ANIMALS} animals a study)"
        )
        yield share(what, (planted[p] <= 0.05).sum(), len(planted), low=0.9)
        what = f"`{p}` ≤ 0.05 with nothing planted (every measure and contrast of 12 studies)"
        yield share(what, (null[p] <= 0.05).sum(), null[p].count(), 0.02, 0.09)
