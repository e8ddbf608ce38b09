"""Firing in each component's strong cycles: the parameters and tables."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from pydantic import Field

from nwb_theta.analyses.population.confounds import CONTROLS
from nwb_theta.effects import StoredTest
from nwb_theta.numerics.arrays import Floats, Ints, Texts
from nwb_theta.parameters import Section, Shuffles
from nwb_theta.tables import Table, column, constant


class FiringParameters(Section):
    """Firing in each component's strong cycles (Lopes-dos-Santos et al. 2018)."""

    section = "firing"

    lag_smoothing_ms: float = Field(default=10.0, gt=0, le=50)
    """The standard deviation of the Gaussian that smooths peak-triggered rates."""
    phase_smoothing_deg: float = Field(default=24.0, gt=0, le=180)
    """The standard deviation of the Gaussian that smooths the spike probability change."""
    shifts: Shuffles = 1000
    """Circular shifts of the strong cycles, against which the population's change is tested."""


_CHANGE = (
    "Summed firing in the half cycle around theta's {}, in strong cycles minus the others, at "
    "equal speed, place, heading, duration and drift"
)
_PERCENT = "% of the mean"


def _at(landmark: str) -> StoredTest:
    return StoredTest(
        name=f"firing at the {landmark}",
        p=f"p_{landmark}",
        kind="calibrated",
        controls=CONTROLS,
        analysis="firing",
        measure=f"at the {landmark}",
        term="strong cycles minus the others",
        component="component",
        estimate=f"{landmark}_change",
        interval=f"{landmark}_interval",
        n="n_cycles",
    )


_of_a_pair = partial(
    StoredTest,
    measure="at the {landmark}",
    component="component",
    item=lambda row: f"against tSC{row.other_component + 1}",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class UnitFiring(Table):
    """A principal cell's firing in the strong cycles of one spectral component."""

    name = "tsc_unit_firing"
    nwb_type = "TSCUnitFiring"

    unit: Ints = column("The cell", refers_to="units")
    component: Ints = column("The component", refers_to="tsc")
    rate_at_peak: Floats = column(
        "The rate within 10 ms of theta's peak", "SD of the cell's average over all cycles"
    )
    rate_at_trough: Floats = column("The same at the following trough", "SD")
    spike_probability_change: Floats = column(
        "The rate relative to that of all cycles (Equation 2)", "%", dims=("phase",)
    )
    phases: Floats = constant("Theta phase", "rad", dims=("phase",))


@dataclass(frozen=True, kw_only=True, eq=False)
class PopulationFiring(Table):
    """The mean firing of principal cells in the strong cycles of each spectral component."""

    name = "tsc_firing"
    nwb_type = "TSCFiring"
    tests = (
        _at("peak"),
        _at("trough"),
        StoredTest(
            name="firing by phase",
            p="p_phase",
            p_value=lambda row: np.fmin.reduce(row.p_phase),
            kind="paper",
            component="component",
            n="n_cycles",
        ),
    )

    component: Ints = column("The component", refers_to="tsc")
    n_cycles: Ints = column("Its strong cycles")
    peak_triggered_rate: Floats = column(
        "The smoothed rate", "SD of each cell's average over all cycles", dims=("lag",)
    )
    spike_probability_change: Floats = column(
        "The rate relative to that of all cycles (Equation 2)", "%", dims=("phase",)
    )
    p_phase: Floats = column(
        "Of the change, against circular shifts; two-sided, and corrected for all phases. Like "
        "the paper's test it holds nothing equal: see p_peak and p_trough",
        dims=("phase",),
    )
    change_by_slice: Floats = column(
        "The change in cycles that are strong, above the median but not strong, and below it",
        "%",
        dims=("slice", "phase"),
    )
    change_by_decile: Floats = column(
        "The change in each tenth of cycles, by rising strength", "%", dims=("decile", "phase")
    )
    peak_change: Floats | None = column(_CHANGE.format("peak"), _PERCENT, optional=True)
    peak_interval: Floats | None = column(
        "Its 95% confidence interval", _PERCENT, dims=("bound",), optional=True
    )
    p_peak: Floats | None = column("Of peak_change; two-sided", optional=True)
    trough_change: Floats | None = column(_CHANGE.format("trough"), _PERCENT, optional=True)
    trough_interval: Floats | None = column(
        "Its 95% confidence interval", _PERCENT, dims=("bound",), optional=True
    )
    p_trough: Floats | None = column("Of trough_change; two-sided", optional=True)
    overall_triggered_rate: Floats = constant(
        "The peak-triggered rate in all cycles", "SD", dims=("lag",)
    )
    lags: Floats = constant("Time from theta's peak", "s", dims=("lag",))
    phases: Floats = constant("Theta phase", "rad", dims=("phase",))
    n_units: int = constant("The principal cells averaged")


@dataclass(frozen=True, kw_only=True, eq=False)
class FiringContrasts(Table):
    """The firing of principal cells at theta's peak or trough, compared between two components."""

    name = "tsc_firing_contrasts"
    nwb_type = "TSCFiringContrast"
    tests = (
        _of_a_pair(
            name="firing between components",
            p="p_controlled",
            kind="calibrated",
            controls=CONTROLS,
            estimate="controlled_difference",
            interval="controlled_interval",
        ),
        _of_a_pair(
            name="firing between components, over cells",
            p="p_value",
            kind="paper",
            estimate="difference",
        ),
    )

    component: Ints = column("The first component", refers_to="tsc")
    other_component: Ints = column("The second component", refers_to="tsc")
    landmark: Texts = column("peak or trough")
    difference: Floats = column("The mean over cells of the first rate minus the second", "SD")
    p_value: Floats = column(
        "The paper's Wilcoxon test over cells, which takes them as independent: see p_controlled"
    )
    controlled_difference: Floats | None = column(
        "The same for summed firing in that half of the cycle, at equal speed, place, heading, "
        "duration and drift",
        _PERCENT,
        optional=True,
    )
    controlled_interval: Floats | None = column(
        "Its 95% confidence interval", _PERCENT, dims=("bound",), optional=True
    )
    p_controlled: Floats | None = column("Of that difference; two-sided", optional=True)
