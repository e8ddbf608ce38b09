"""From effects to verdicts."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nwb_theta.analyses.findings.question import Question
from nwb_theta.analyses.findings.table import CANNOT_TELL, FOUND, NOT_FOUND, Findings, rounded
from nwb_theta.analyses.rows import columns_of
from nwb_theta.effects import Effect
from nwb_theta.stats.multiplicity import holm, simes

ALPHA = 0.05

_ERRORS_FOR_POWER = 2.8
"""An effect of this many standard errors is found four times in five."""


def judged(
    questions: Sequence[Question],
    effects: Sequence[Effect],
    *,
    untested: Callable[[Question], str],
    about: Callable[[Effect], str],
) -> Findings:
    """Give each question a verdict from its effects, with Holm's correction across questions.

    `untested` says why a question has no p-value, and `about` names an effect.
    """
    evidence = [[x for x in effects if question.concerns(x)] for question in questions]
    p_values = np.array([_p_value(*pair) for pair in zip(questions, evidence, strict=True)])
    rows = []
    for question, own, p, corrected in zip(
        questions, evidence, p_values, holm(p_values), strict=True
    ):
        clearest = min(own, key=lambda x: _rank(question, x), default=None)
        if clearest is None or np.isnan(p):
            verdict, limit = CANNOT_TELL, untested(question)
        else:
            verdict, limit = _verdict(question, own, clearest, p, corrected)
        if verdict == NOT_FOUND and question.of_each_component:
            tested = {x.component for x in own}
            if left := {x.component for x in effects if x.component_of == "tsc"} - tested - {-1}:
                verdict = CANNOT_TELL
                limit = f"None in {len(tested)} of the components; {len(left)} had too few spikes."
        rows.append(
            {
                "key": question.key,
                "question": question.text,
                "verdict": verdict,
                "about": about(clearest) if clearest else "",
                **_numbers(question, clearest),
                "p_value": p,
                "p_corrected": corrected,
                "paper": question.paper,
                "paper_value": question.paper_value,
                "source": question.table,
                "limit": limit,
            }
        )
    return Findings(**columns_of(rows))


def _p_value(question: Question, effects: Sequence[Effect]) -> float:
    return simes(np.array([_p_for(question, effect) for effect in effects]))


def _p_for(question: Question, effect: Effect) -> float:
    """Give an effect's p-value for a claim; one on the other side of chance is no evidence for
    it."""
    opposed = question.sign * (effect.estimate - effect.chance) < 0
    return 1.0 if opposed and np.isfinite(effect.p_value) else effect.p_value


def _rank(question: Question, effect: Effect) -> tuple[float, float]:
    excess = effect.estimate - np.nan_to_num(effect.chance)
    size = question.sign * excess if question.sign else abs(excess)
    return np.nan_to_num(_p_for(question, effect), nan=2), -np.nan_to_num(size, nan=-np.inf)


def _reach(question: Question, effect: Effect) -> float:
    """Return the largest effect of the kind claimed that the interval allows."""
    low, high = np.subtract(effect.interval, effect.chance)
    return float({1: high, -1: -low, 0: np.maximum(high, -low)}[question.sign])


def _verdict(
    question: Question, effects: Sequence[Effect], clearest: Effect, p: float, corrected: float
) -> tuple[str, str]:
    worth = _worth(question, clearest)
    undecided = [x for x in effects if not _reach(question, x) < question.worth_having]
    if corrected <= ALPHA:
        return FOUND, "" if undecided else f"It is smaller than the {worth} worth having."
    if doubted := next((x.caveat for x in effects if x.caveat), ""):
        return CANNOT_TELL, doubted
    if not undecided:
        reversed_ = all(_reach(question, x) < 0 for x in effects)
        return NOT_FOUND, "The opposite is seen." if reversed_ else f"It is below {worth}, if any."
    if p <= ALPHA:
        return CANNOT_TELL, f"p = {p:.2g} is not small enough among this many questions."
    return CANNOT_TELL, _shortfall(question, undecided)


def _shortfall(question: Question, undecided: Sequence[Effect]) -> str:
    """Say how much more data would decide a question, as errors shrink with the root of n."""
    sized = [x for x in undecided if np.isfinite(x.error + x.n + x.chance)]
    if not sized:
        return f"There is no interval to rule out {_worth(question, undecided[0])}."
    widest = max(sized, key=lambda effect: effect.error)
    have, worth = f"{widest.n:,.0f} {question.counted}", _worth(question, widest)
    needed = widest.n * (_ERRORS_FOR_POWER * widest.error / question.worth_having) ** 2
    if needed < 1.2 * widest.n:
        return f"{have} leave room for both no effect and one of {worth}."
    rough = np.ceil(float(f"{needed:.2g}"))
    return f"{have}; about {rough:,.0f} are needed to see {worth}."


def _worth(question: Question, effect: Effect) -> str:
    size = f"{rounded(question.shown(question.worth_having))} {_unit(question, effect)}".strip()
    return f"{size} beyond chance" if abs(effect.chance) > 0 else size


def _unit(question: Question, effect: Effect | None) -> str:
    return question.unit or (effect.unit if effect else "")


def _numbers(question: Question, effect: Effect | None) -> dict[str, Any]:
    values = (effect.estimate, *effect.interval, effect.chance) if effect else (np.nan,) * 4
    shown = dict(
        zip(("estimate", "low", "high", "chance"), map(question.shown, values), strict=True)
    )
    return shown | {"unit": _unit(question, effect), "n": effect.n if effect else np.nan}
