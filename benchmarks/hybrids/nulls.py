"""False findings where the link is broken."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.hybrids._drawing import NULLS
from benchmarks.hybrids._rows import by_question, tally
from benchmarks.measuring import Measurement, share
from nwb_theta.analyses.findings.table import FOUND
from scenarios.hybrids.draws import REFUSED

DRAWS = NULLS


def measure(outcomes: pd.DataFrame) -> Iterator[Measurement]:
    files = (
        outcomes.assign(
            false=outcomes.verdict == FOUND,
            opposed=outcomes.opposite.notna(),
            tested=outcomes.p_value.notna(),
            refused=outcomes.verdict == REFUSED,
        )
        .groupby(["kind", "seed"], sort=False)[["false", "opposed", "tested", "refused"]]
        .any()
    )
    yield share('Null files with any false "found"', files.false.sum(), len(files), high=0.05)
    yield share("Those that report the opposite of an effect", files.opposed.sum(), len(files))
    yield share("Those that `annotate` refused", files.refused.sum(), len(files))
    yield share("Those in which some null question got a test", files.tested.sum(), len(files))
    for kind, own in files.groupby("kind", sort=False):
        yield share(f'Any false "found" in the kind `{kind}`', own.false.sum(), len(own))
    for key, own in by_question(outcomes):
        yield Measurement(
            f"`{key}`, where null and tested", tally(own.verdict[own.p_value.notna()])
        )
