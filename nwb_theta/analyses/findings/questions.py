"""The questions. docs/findings.md gives the reason for each effect worth having."""

from functools import partial

import numpy as np

from nwb_theta.analyses.findings.question import Question

_lopes = partial(Question, paper="Lopes-dos-Santos et al. 2018")
_guardamagna = partial(Question, paper="Guardamagna et al. 2023")
_lopez = partial(Question, paper="López-Madrona et al. 2020")
_zheng = partial(Question, paper="Zheng et al. 2016")


def _root(variance: float) -> float:
    return float(np.sqrt(np.maximum(variance, 0)))


QUESTIONS = (
    _lopes(
        key="reactivation",
        text="Is co-firing in theta reactivated in later ripples?",
        step="reactivation",
        table="reactivation",
        tests=("reactivation", "reactivation, as a change"),
        worth_having=0.1,
        counted="pairs of cells",
        paper_value="for 54 and 80 Hz",
    ),
    _lopes(
        key="stages",
        text="Do components change between stages, at equal speed?",
        step="stages",
        table="stage_effects",
        tests=("stages",),
        where=lambda effect: effect.measure == "baseline_tsc_strength",
        sign=0,
        worth_having=0.2,
        needs="It needs spectral components, and two stages, trials or zones to compare.",
    ),
    Question(
        key="sweeps",
        text="Does the represented position sweep ahead in a cycle?",
        step="sweeps",
        table="sweeps",
        tests=("sweep length",),
        worth_having=5,
    ),
    Question(
        key="sweeps_together",
        text="Do cells agree on the length of each cycle's sweep?",
        step="sweeps",
        table="sweeps",
        tests=("sweeps together",),
        where=lambda effect: not effect.term,
        worth_having=10**2,
        shown=_root,
        unit="cm SD",
    ),
)
SOURCES = frozenset(question.table for question in QUESTIONS)
