"""False and true findings on lifelike recordings."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd
from joblib import Parallel, delayed

from benchmarks.measuring import Measurement, share
from nwb_theta.analyses.findings.table import FOUND, NOT_FOUND
from nwb_theta.analyses.theta.step import theta_cycles
from nwb_theta.errors import warnings_to
from nwb_theta.numerics.parallel import available_cores, working_with
from nwb_theta.pipeline.concluding import findings
from nwb_theta.pipeline.observer import Observer
from nwb_theta.pipeline.options import Options
from nwb_theta.pipeline.plan import plan
from nwb_theta.pipeline.record import Record
from nwb_theta.pipeline.runner import run_steps
from nwb_theta.simulate import Scenario, lifelike, simulate
from scenarios.lifelike import planted_context

_WITHOUT_A_SIFT = ("gamma_balance", "glm", "sequences", "sweeps", "coupling")


@dataclass(frozen=True)
class Kind:
    """Five minutes on a track with 20 cells. Planted theta stands in for the step cycles."""

    name: str
    scenario: Scenario
    steps: tuple[str, ...]
    draws: int
    true: tuple[str, ...] = ()
    """The keys of the planted effects."""
    unknown: tuple[str, ...] = ()
    """Keys of which the simulation has no plain truth."""


KINDS = (
    Kind(
        "Cells with no order in a cycle, and no LFP",
        lifelike(run_s=300, sweeps=None, lfp=False),
        ("sequences", "sweeps"),
        draws=45,
    ),
    Kind(
        "The same with an LFP that has no gamma bursts",
        replace(lifelike(run_s=300, sweeps=None), bursts=()),
        _WITHOUT_A_SIFT,
        draws=7,
    ),
    Kind(
        "Sweeps and gamma that both follow speed, but not each other",
        lifelike(run_s=300),
        _WITHOUT_A_SIFT,
        draws=9,
        true=("coupling", "precession", "sequences", "sweeps"),
        unknown=("direction",),
    ),
)


def verdicts(kind: Kind, seed: int) -> pd.Series:
    context, record = planted_context(simulate(kind.scenario, seed), seed=seed), Record(Observer())
    context.stored["cycles"] = [theta_cycles(context)]
    context.on_caveat = record.doubted
    steps = [step for step in plan(kind.steps) if step.name != "cycles"]
    with working_with(jobs=1), warnings_to(lambda message: None):
        stored = run_steps(steps, context, record, named=False)
        *_, table = findings([*stored, record.provenance(None, Options(), context.sections)])
    if record.failures or not context.stored.keys() >= {"sequences", "sweeps"}:
        raise RuntimeError(record.failures | record.skips)
    return table.to_dataframe().set_index("key").dropna(subset="p_value")["verdict"]


def rows(kind: Kind, drawn: pd.DataFrame) -> Iterator[Measurement]:
    null = drawn.drop(columns=[*kind.true, *kind.unknown], errors="ignore")
    what = f"{kind.name}: recordings with any false finding, of {', '.join(null.columns)}"
    yield share(what, (null == FOUND).any(axis=1).sum(), len(null), high=0.05)
    yield share(
        "Their questions that are rightly not found",
        (null == NOT_FOUND).sum().sum(),
        null.count().sum(),
    )
    for key in kind.true:
        found = (drawn[key] == FOUND).sum() if key in drawn else 0
        yield share(f"Power for `{key}` in them", found, len(drawn))


def measure() -> Iterator[Measurement]:
    for kind in KINDS:
        draws = (delayed(verdicts)(kind, seed) for seed in range(kind.draws))
        yield from rows(kind, pd.DataFrame(Parallel(available_cores())(draws)))
