from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from nwb_theta.analyses.findings.question import Question
from nwb_theta.analyses.findings.verdicts import judged
from scenarios.studies import effect

QUESTION = Question(
    key="sweeps", text="?", step="", table="", tests=("sweeps",), worth_having=5, counted="cells"
)


def measured(estimate, error, chance=0.0, **others):
    p = 2 * stats.norm.sf(abs(estimate - chance) / error)
    interval = estimate - 1.96 * error, estimate + 1.96 * error
    numbers = {"estimate": estimate, "error": error, "chance": chance, "interval": interval}
    return effect(p_value=p, **numbers, **others)


def answers(effects, questions=(QUESTION,)):
    found = judged(questions, effects, untested=lambda _: "untested", about=lambda x: x.term)
    return found.to_dataframe()


@pytest.mark.parametrize(
    ("effects", "verdict", "limit"),
    [
        ([measured(10, 2)], "found", ""),
        ([measured(2, 0.3)], "found", "smaller than the 5 cm"),
        ([measured(0.5, 1)], "not found", "below 5 cm"),
        ([measured(-10, 2)], "not found", "opposite"),
        ([measured(50.5, 1, chance=50)], "not found", "below 5 cm beyond chance"),
        ([measured(1, 2.66, n=9)], "cannot tell", "9 cells; about 20 are needed"),
        ([measured(0.5, 1), measured(1, 4)], "cannot tell", "are needed"),
        ([effect(p_value=0.6, error=np.nan)], "cannot tell", "no interval"),
        ([measured(10, 2, kind="paper")], "cannot tell", "untested"),
        ([measured(10, 2, item="unit 3")], "cannot tell", "untested"),
        ([effect(estimate=np.nan)], "cannot tell", "untested"),
    ],
)
def test_a_verdict_needs_its_evidence(effects, verdict, limit):
    row = answers(effects).iloc[0]
    assert row["verdict"] == verdict
    assert limit in row["limit"] and bool(limit) == bool(row["limit"])


def test_the_clearest_effect_is_quoted():
    row = answers([measured(1, 1, term="slow"), measured(9, 1, term="fast")]).iloc[0]
    assert (row["about"], row["estimate"], row["low"]) == ("fast", 9, pytest.approx(7.04))


def test_many_questions_of_many_tests_give_few_false_findings():
    questions = [replace(QUESTION, tests=(str(x),), sign=0) for x in range(10)]
    tests = [measured(0, 1, test=str(x % 10)) for x in range(30)]
    draws = np.random.default_rng(0).random((200, len(tests)))
    verdicts = [
        answers([replace(x, p_value=p) for x, p in zip(tests, draw, strict=True)], questions)[
            "verdict"
        ]
        for draw in draws
    ]
    assert 0.01 < np.mean([any(row == "found") for row in verdicts]) < 0.09


def test_a_component_that_could_not_be_tested_is_not_ruled_out():
    question = replace(QUESTION, of_each_component=True)
    tested = measured(0.5, 1, component=0, component_of="tsc")
    other = replace(tested, test="another", component=1)
    assert answers([tested], [question])["verdict"][0] == "not found"
    assert answers([tested, other], [question])["verdict"][0] == "cannot tell"
