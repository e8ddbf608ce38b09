"""Comparisons between conditions."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measuring import Measurement, share
from nwb_theta.stats.multiplicity import holm
from scenarios.studies import MIXED, PAIRED, UNPAIRED, Design, members_of, table_of_tests

_STUDIES, _FAMILY = 2000, 10
_DESIGNS = {
    "4 animals in both conditions": PAIRED,
    "3 animals against 6": UNPAIRED,
    "3 animals in both and 3 in one": MIXED,
}


def _p_values(design: Design, difference: float) -> np.ndarray:
    """Each effect is drawn apart from the others, and so is a study of its own."""
    tests = table_of_tests(members_of(design, 0, difference, _STUDIES))
    return tests.query("reference != ''")["p_animals"].to_numpy()


def measure() -> Iterator[Measurement]:
    for name, design in _DESIGNS.items():
        null, planted = _p_values(design, 0), _p_values(design, 5)
        yield share(
            f"{name}: `p_animals` ≤ 0.05, no difference", np.sum(null <= 0.05), _STUDIES, high=0.06
        )
        families = [holm(family).min() <= 0.05 for family in null.reshape(-1, _FAMILY)]
        what = f"{name}: any `p_corrected` ≤ 0.05 in a family of {_FAMILY}, no difference"
        yield share(what, sum(families), len(families), high=0.08)
        what = f"{name}: `p_animals` ≤ 0.05, a difference of one SD between animals"
        yield Measurement(what, f"{np.mean(planted <= 0.05):.0%} of {_STUDIES:,}", "", None)
