"""Firing in each component's strong cycles: the parameters and tables."""

from dataclasses import dataclass

from pydantic import Field

from nwb_theta.effects import PaperTest, StoredTest, alike
from nwb_theta.numerics.arrays import Floats, Ints, Texts
from nwb_theta.parameters import Section, Shuffles
from nwb_theta.tables import Table, column, constant, controls_of, interval_of

CONTROLS = ("speed", "position", "direction", "drift", "duration", "acceleration")
"""What was held equal in a file that does not store it."""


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
        *alike(
            StoredTest("firing at the peak", "peak_change", "p_peak", measure="at the peak"),
            StoredTest(
                "firing at the trough", "trough_change", "p_trough", measure="at the trough"
            ),
            controls=CONTROLS,
            analysis="firing",
            term="strong cycles minus the others",
        ),
        PaperTest("firing by phase", p="p_phase"),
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
    peak_interval: Floats | None = interval_of("peak_change", optional=True)
    p_peak: Floats | None = column("Of peak_change; two-sided", optional=True)
    trough_change: Floats | None = column(_CHANGE.format("trough"), _PERCENT, optional=True)
    trough_interval: Floats | None = interval_of("trough_change", optional=True)
    p_trough: Floats | None = column("Of trough_change; two-sided", optional=True)
    controls: Texts | None = controls_of("peak_change", "trough_change")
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
    tests = alike(
        StoredTest("firing between components", "controlled_difference", "p_controlled", CONTROLS),
        PaperTest("firing between components, over cells", "difference"),
        measure="at the {landmark}",
        item=lambda row: f"against tSC{row.other_component + 1}",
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
    controlled_interval: Floats | None = interval_of("controlled_difference", optional=True)
    p_controlled: Floats | None = column("Of that difference; two-sided", optional=True)
    controls: Texts | None = controls_of("controlled_difference")
