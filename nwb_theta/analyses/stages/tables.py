"""Comparisons between task stages, trials and zones: the parameters and tables."""

from dataclasses import dataclass
from typing import Self

from pydantic import Field, PositiveFloat, model_validator

from nwb_theta.analyses.components.tsc import SpectralComponents
from nwb_theta.analyses.coupling.signal_names import signal_item
from nwb_theta.analyses.stages.periods import Period
from nwb_theta.effects import PaperTest, Row, SpeedSlope, StoredTest, alike
from nwb_theta.numerics.arrays import Bools, Floats, Ints, Texts
from nwb_theta.parameters import Band, Section
from nwb_theta.tables import Table, column, controls_of, error_of, interval_of


class StageParameters(Section):
    """Comparisons between stages, trials and zones (Lopes-dos-Santos et al. 2018)."""

    section = "stages"

    periods: dict[str, Period] = Field(default_factory=dict)
    """The stages, as name = tag or name = [start, stop] in seconds. Default: the file's epochs,
    else the bouts of movement."""
    baseline: Period | None = None
    """A stage's name, an epoch's tag, or [start, stop]. Default: tsc.fit_epoch, else a stage
    called baseline, else the first that is not a rest."""
    columns: tuple[str, ...] | None = None
    """Columns of the cycle table to compare. Default: every measure that earlier steps added,
    except pair_icpc."""
    slow_gamma_hz: Band = (22.0, 55.0)
    """The first fixed band."""
    mid_gamma_hz: Band = (60.0, 100.0)
    """The second fixed band."""
    trials: str | None = None
    """The intervals table that holds the trials. Default: trials, else the laps of the track."""
    n_trials: int = Field(default=3, ge=3)
    """The first and the last this many trials of each stage are compared."""
    circles_cm: dict[str, tuple[tuple[float, float, PositiveFloat], ...]] = Field(
        default_factory=dict
    )
    """Zones, as name = [[x, y, radius], ...]."""
    boxes_cm: dict[str, tuple[tuple[float, float, float, float], ...]] = Field(default_factory=dict)
    """Zones, as name = [[x, y, x, y], ...] with opposite corners."""
    paths_cm: dict[str, tuple[tuple[float, float, PositiveFloat], ...]] = Field(
        default_factory=dict
    )
    """Zones, as name = [[x, y, reach], ...]: within that distance of the point along the track."""
    reference_zone: str | None = None
    """The zone that the others are compared with. Default: each with everywhere else."""
    match_speed_cm_s: float = Field(default=0.5, gt=0)
    """A matched cycle differs in speed by no more than this."""
    match_distance_cm: float = Field(default=5.0, gt=0)
    """A matched cycle is no further away than this. Zones are matched by speed alone."""
    block_s: float = Field(default=15.0, gt=0)
    """Cycles within a block of this length may be correlated in any way. Errors come from the
    differences between blocks."""

    @property
    def zones(self) -> list[str]:
        return list({**self.circles_cm, **self.boxes_cm, **self.paths_cm})

    @model_validator(mode="after")
    def _zone_exists(self) -> Self:
        if self.reference_zone not in (None, *self.zones):
            raise ValueError("reference_zone must be a name in circles_cm, boxes_cm or paths_cm")
        return self


@dataclass(frozen=True, kw_only=True, eq=False)
class BaselineComponents(SpectralComponents):
    """Theta-nested spectral components fitted on the baseline stage, by rising frequency."""

    name = "baseline_tsc"
    nwb_type = "BaselineTSC"


@dataclass(frozen=True, kw_only=True, eq=False)
class CycleStages(Table):
    """Each cycle's stage, and the measures that only the comparison of stages needs."""

    name = "cycles"
    of_gamma = True

    stage: Texts = column("The task stage; empty if it is in none")
    baseline_tsc_strength: Floats | None = column(
        "Strength in each row of the baseline_tsc table (Equation 9)",
        "SD from the baseline's mean",
        dims=("component",),
        optional=True,
        compared=True,
    )
    slow_gamma_amplitude: Floats | None = column(
        "The mean envelope in stages.slow_gamma_hz", "V", optional=True, compared=True
    )
    mid_gamma_amplitude: Floats | None = column(
        "The mean envelope in stages.mid_gamma_hz", "V", optional=True, compared=True
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class _Compared(Table):
    comparison: Texts = column("stage, trials or zone")
    stage: Texts = column("The stage that the condition's cycles are in")
    condition: Texts = column("The stage, late for its last trials, or a zone")
    reference: Texts = column("The baseline, early for the first trials, a zone, or elsewhere")
    n_cycles: Ints = column("The condition's cycles")
    n_reference_cycles: Ints = column("The reference's cycles")


COMPONENT_TABLES = {
    "tsc_strength": "tsc",
    "tsc_strong": "tsc",
    "baseline_tsc_strength": "baseline_tsc",
}
SWEEPS_BY_STAGE = "sweeps by stage"
"""The test of the sweeps' length, whose rows are in `effects` alone."""
_MATCHED = {"stage": "matched stages", "trials": "matched trials", "zone": "matched zones"}


def contrast_name(row: Row) -> str:
    within = "" if row.comparison == "stage" or not row.stage else f" in {row.stage}"
    return f"{row.condition} minus {row.reference}{within}"


@dataclass(frozen=True, kw_only=True, eq=False)
class StageEffects(_Compared):
    """How a measure of theta cycles differs between stages, trials or zones, at equal speed."""

    name = "stage_effects"
    nwb_type = "StageEffect"
    tests = alike(
        StoredTest(
            "stages",
            "effect",
            controls=("speed",),
            weight=lambda row: row.design_covariance[0, 0],
            speed_slope=lambda row: SpeedSlope(row.speed_slope, *row.design_covariance[:, 1]),
        ),
        StoredTest(
            "matched stages",
            "matched_effect",
            "p_matched",
            controls=("speed", "position"),
            analysis=lambda row: _MATCHED[row.comparison],
            n="n_matched",
        ),
        measure="{measure}",
        term=contrast_name,
        component_of=lambda row: COMPONENT_TABLES.get(row.measure, ""),
    )

    measure: Texts = column("The column of the cycle table")
    component: Ints = column("The position along that column's second axis; -1 if it has none")
    effect: Floats = column("Condition minus reference, given speed (Equation 10)", "baseline SD")
    standard_error: Floats = error_of(
        "effect", "Its jackknife error over blocks of time; between stages, widened for slow drift"
    )
    degrees_of_freedom: Floats = column("Of that error")
    interval: Floats = column("Its 95% confidence interval", "baseline SD", dims=("bound",))
    p_value: Floats = column("Of the effect; two-sided and uncorrected")
    speed_slope: Floats = column("The change with speed; NaN without speed", "baseline SD per cm/s")
    n_matched: Ints = column("The cycles of the smaller side that have a match on the other")
    matched_effect: Floats = column(
        "The effect between cycles of like speed and, except for zones, location", "baseline SD"
    )
    matched_standard_error: Floats = column("Its jackknife error", "baseline SD")
    matched_interval: Floats = interval_of("matched_effect")
    p_matched: Floats = column("Of the matched effect; two-sided and uncorrected")
    controls: Texts | None = controls_of("effect")
    matched_controls: Texts | None = controls_of("matched_effect")
    baseline_mean: Floats = column("The measure's mean in the baseline", "that of the measure")
    baseline_sd: Floats = column("Its standard deviation there", "that of the measure")
    design_covariance: Floats = column(
        "Centred sums of products of condition (1 or 0) and speed: the weights of effect and "
        "speed_slope when Equation 10 is pooled over recordings",
        "cycles, times cm/s for each speed in the product",
        dims=("regressor", "other_regressor"),
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class StageCoupling(_Compared):
    """How theta-gamma coupling differs between stages, trials or zones."""

    name = "stage_coupling"
    nwb_type = "StageCoupling"
    tests = alike(
        PaperTest(
            "coupling by stage", p="p_paper", analysis="coupling", where=lambda row: not row.matched
        ),
        StoredTest(
            "matched coupling", controls=("speed", "position"), where=lambda row: row.matched
        ),
        estimate="effect",
        measure="{signal}, {band} gamma",
        term=contrast_name,
        item=signal_item,
    )

    signal: Texts = column("reference, or a generator")
    band: Texts = column("Its gamma band")
    matched: Bools = column("Whether cycles were matched by speed and, except for zones, location")
    modulation_index: Floats = column("In the condition, less its bias from few cycles")
    reference_modulation_index: Floats = column("The same in the reference")
    effect: Floats = column("The first minus the second")
    standard_error: Floats = column("Its jackknife error over blocks of time")
    interval: Floats = interval_of("effect")
    p_value: Floats = column("Of the effect, two-sided and uncorrected; NaN unless matched")
    p_paper: Floats = column(
        "The same where not matched, else NaN: the paper's test, which a difference in speed can "
        "make small",
        optional=True,
    )
    controls: Texts | None = controls_of("effect")
