"""The table of Zheng's tests, each beside its controlled twin."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nwb_theta.analyses.rows import columns_of
from nwb_theta.analyses.spatial.contrasts.controls import CONTROLLED
from nwb_theta.effects import PaperTest, Row, StoredTest
from nwb_theta.numerics.arrays import Floats, Ints, Texts
from nwb_theta.stats.estimate import Estimate
from nwb_theta.tables import Table, column, controls_of, error_of

_TERMS = {
    "mann_whitney": "slow minus fast sequences",
    "mann_whitney_strongest": "strongest slow minus strongest fast sequences",
    "wilcoxon": "mean of {} sequences",
    "power_regression": "{} gamma power",
    "power_interaction": "slow minus fast gamma power, each sequence twice",
    "power_interaction_clustered": "slow minus fast gamma power",
    "x_span_regression": "x_span in {} gamma",
    "x_span_interaction": "x_span, slow minus fast gamma",
    "mardia_watson_wheeler": "{} gamma sequences",
    "circular_regression": "{} gamma",
    "mock_cycles": "{} gamma against mock cycles",
    "paired_t": "slow minus fast sequences",
    "chi_square": "slow minus fast sequences",
}
_CONTROLLED_TERMS = _TERMS | {"wilcoxon": "{} minus other sequences"}
_WITH_T = ("power_", "x_span_", "circular_", "paired_")
_REPEATS = ("power_interaction", "mock_cycles", "gamma_phase_by_cycle")
"""Tests and measures whose controlled columns are those of another row."""
_UNITS = {
    "slope": "cm/s",
    "x_span": "cm",
    "t_span": "s",
    "prediction_error": "cm",
    "gamma_cycles": "gamma cycles per cm",
    "gamma_phase_shift": "rad per gamma cycle",
    "theta_phase": "rad",
    "precession_slope": "cycles per field",
    "precession_rho": "correlation",
}
_OWN_UNIT = "the measure's unit, ranks or radians: see the manual"


def _unit(row: Row) -> str:
    return "rank per rank" if row.test.startswith("power_") else _UNITS.get(row.measure, "rad")


def _papers(test: str) -> StoredTest:
    def error(row: Row) -> float:
        has_t = test.startswith(_WITH_T) and row.statistic != 0
        return abs(row.estimate / row.statistic) if has_t else np.nan

    return PaperTest(
        f"sequences: {test}",
        "estimate",
        "p_paper",
        where=lambda row: row.test == test,
        analysis="sequences, uncontrolled",
        measure="{measure}",
        term=lambda row: _TERMS[test].format(row.gamma_class),
        unit=_unit,
        error=error,
        n="n",
        weight="n",  # ranks are taken within each recording
    )


def _controlled(test: str) -> StoredTest:
    return StoredTest(
        f"sequences: {test}, controlled",
        "estimate_controlled",
        "p_controlled",
        controls=CONTROLLED,
        where=lambda row: row.test == test and row.measure not in _REPEATS,
        analysis="sequences",
        measure="{measure}",
        term=lambda row: _CONTROLLED_TERMS[test].format(row.gamma_class),
        unit=_unit,
        n="n_controlled",
        weight="n_controlled",
    )


class TestRow(NamedTuple):
    """One row of `SequenceTests`."""

    measure: str
    test: str
    gamma_class: str
    n: int
    estimate: float
    statistic: float
    p_paper: float
    controlled: Estimate = Estimate()


@dataclass(frozen=True, kw_only=True, eq=False)
class SequenceTests(Table):
    """Tests on the forward sequences of slow and fast gamma (Zheng et al. 2016), one per row: as
    in the paper, and at equal speed, position, time, spike count and cycle duration."""

    name = "sequence_tests"
    nwb_type = "SequenceTests"
    tests = (*map(_papers, _TERMS), *(_controlled(x) for x in _TERMS if x not in _REPEATS))

    measure: Texts = column("What is tested: a column of sequences, or a measure of their spikes")
    test: Texts = column("The test, as listed in the manual")
    gamma_class: Texts = column("slow, fast, or both for a contrast of slow minus fast")
    n: Ints = column("The number of sequences, spikes or fields tested")
    estimate: Floats = column(
        "The effect with nothing held equal: a regression's coefficient, a mean, or a difference "
        "of means; NaN for distributions",
        _OWN_UNIT,
    )
    statistic: Floats = column(
        "t, U, W or χ²; for mock cycles, the shift beyond theirs", "that of the statistic"
    )
    p_paper: Floats = column(
        "The paper's own test, or one as uncontrolled: it finds effects that speed or the cycle's "
        "duration alone produce. Use p_controlled",
        optional=True,
    )
    estimate_controlled: Floats | None = column(
        "The effect at equal speed, position, time, spike count and cycle duration",
        _OWN_UNIT,
        optional=True,
    )
    error_controlled: Floats | None = error_of(
        "estimate_controlled", "Its standard error, over blocks of time", optional=True
    )
    degrees_of_freedom: Floats | None = column("Of that error", optional=True)
    n_controlled: Ints | None = column("The sequences or spikes behind it", optional=True)
    p_controlled: Floats | None = column(
        "Its calibrated two-sided test, not corrected for the number of tests; NaN with too little "
        "data",
        optional=True,
    )
    controls: Texts | None = controls_of("estimate_controlled")

    @classmethod
    def of(cls, tests: Iterable[TestRow]) -> "SequenceTests":
        rows = [
            dict(zip(TestRow._fields[:-1], paper, strict=True))
            | {
                "estimate_controlled": controlled.estimate,
                "error_controlled": controlled.error,
                "degrees_of_freedom": controlled.degrees_of_freedom,
                "n_controlled": controlled.n,
                "p_controlled": controlled.p_value,
                "controls": ", ".join(controlled.controls),
            }
            for *paper, controlled in tests
        ]
        return cls(**columns_of(rows))
