"""Every test of a study in one table, corrected within its family."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from nwb_theta.analyses.findings.evidence import ALPHA
from nwb_theta.group.conditions import condition_tests, levels_of
from nwb_theta.group.effects import KEYS
from nwb_theta.group.member import Member
from nwb_theta.group.pooling import FEWEST_ANIMALS, pooled_tests, with_least_error
from nwb_theta.group.synchrony import icpc_predictors, is_covariate
from nwb_theta.group.words import sentences
from nwb_theta.stats.multiplicity import holm

_CONTRAST = ["factor", "condition", "reference", "design"]
_OF_DIFFERENCES = ["condition_mean", "reference_mean", "day_design"]


def study_tests(
    members: Sequence[Member], effects: pd.DataFrame, factors: Mapping[str, Sequence[str]]
) -> pd.DataFrame:
    """Run every test, first those of the whole study, which have an empty `condition`."""
    if effects.empty:
        return pd.DataFrame()
    parts = [pooled_tests(effects).assign(**dict.fromkeys(_CONTRAST, ""))]
    for factor, order in factors.items():
        parts += [x.assign(factor=factor) for x in _of_factor(members, effects, factor, order)]
    tests = pd.concat(parts, ignore_index=True).fillna(dict.fromkeys(_CONTRAST, ""))
    first = [*KEYS[:4], *_CONTRAST]
    tests = corrected(tests.reindex(columns=[*dict.fromkeys([*first, *tests, *_OF_DIFFERENCES])]))
    tests = tests.assign(caveat=_caveats(members, tests))
    return tests.assign(sentence=sentences(tests))


def _caveats(members: Sequence[Member], tests: pd.DataFrame) -> list[str]:
    """Say of each row what its recordings could not hold equal, or that they understate it."""
    confounded, remarks = Counter[tuple[str, str, str]](), {}
    for member in members:
        for key, effect in {x.key[:3]: x for x in member.effects if x.caveat}.items():
            if effect.standing == "confounded":
                confounded[key] += 1
                cause = effect.caveat.replace(
                    "this recording", f"{confounded[key]} of the recordings,"
                )
                remarks[key] = f"{cause} Pooling does not remove a confound that they share."
            elif effect.standing == "lower bound":
                remarks.setdefault(key, "The true effect may be larger.")
    return [remarks.get(key, "") for key in zip(*(tests[x] for x in KEYS[:3]), strict=True)]


def _of_factor(
    members: Sequence[Member], effects: pd.DataFrame, factor: str, order: Sequence[str]
) -> Iterator[pd.DataFrame]:
    yield from condition_tests(effects, levels_of(effects, members, factor), order)
    for reference, condition in combinations(order, 2):
        if len(table := icpc_predictors(members, factor, condition, reference)):
            yield table


def corrected(tests: pd.DataFrame) -> pd.DataFrame:
    """Correct p-values by family: one analysis over the study, in conditions or between them."""
    p, is_difference = tests["p_animals"], tests["reference"] != ""
    family = [tests["analysis"], tests["kind"], tests["factor"], is_difference]
    terms = p.groupby([*family, tests["measure"]]).transform("count")
    cautious = p.mask(p.notna(), with_least_error(tests).p_value)
    in_family = cautious.groupby(family).transform(lambda values: holm(values.to_numpy()))
    families = tests["analysis"].where(p.notna()).groupby(family[1:]).transform("nunique")
    return tests.assign(
        p_animals_bonferroni=np.minimum(p * terms, 1),
        p_corrected=in_family,
        p_all_families=np.minimum(in_family * families, 1),
        note=["; ".join(_notes(row)) for row in tests.itertuples()],
    )


def _notes(test: Any) -> Iterator[str]:
    if test.kind == "paper":
        yield "the paper's own test, which may find effects that are not there"
    if test.design == "unpaired" and np.isnan(test.animal_error):
        yield f"too few animals for a test: each condition needs {FEWEST_ANIMALS} that differ"
    elif test.n_animals < FEWEST_ANIMALS:
        yield f"too few animals for a test: {FEWEST_ANIMALS} are needed"
    if np.isnan(test.p_animals) and np.isfinite(test.p_days):
        yield "p_days says nothing of other animals"


def between_conditions(tests: pd.DataFrame) -> pd.Series:
    """Select the differences. A regression over two conditions has other terms too."""
    return (tests["reference"] != "") & ~is_covariate(tests)


def holds(tests: Any) -> Any:
    """Test whether each row is a conclusion: a calibrated test that survives correction."""
    return (tests["kind"] == "calibrated") & (tests["p_corrected"] <= ALPHA)


def strength(test: pd.Series) -> str:
    """Say how sure a difference that `holds` is: among many families, one often holds by chance."""
    return "differs" if test["p_all_families"] <= ALPHA else "may differ"
