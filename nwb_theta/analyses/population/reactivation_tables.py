"""Reactivation in ripples: the parameters and tables."""

from dataclasses import dataclass
from operator import itemgetter

import numpy as np
from pydantic import Field

from nwb_theta.analyses.stages.periods import Period
from nwb_theta.effects import PaperTest, Row, StoredTest, alike
from nwb_theta.numerics.arrays import Bools, Floats, Ints, Texts
from nwb_theta.parameters import Section, Shuffles
from nwb_theta.tables import Table, column, constant, interval_of


class ReactivationParameters(Section):
    """Reactivation of theta co-firing in later ripples (Lopes-dos-Santos et al. 2018)."""

    section = "reactivation"

    pre: Period | None = None
    """The rest before: an epoch's tag, or [start, stop] in seconds. Default: from the epochs, else
    all the time before the run."""
    run: Period | None = None
    """The exploration. Default: the epoch, or else the bout, with the most movement."""
    post: Period | None = None
    """The rest after, chosen like `pre`."""
    window_ms: float = Field(default=100.0, gt=0)
    """Spikes are counted in this window, centred on the peak of each ripple or population burst.
    Without components, the run is cut into such windows too."""
    min_ripples: int = Field(default=20, ge=3)
    """Each rest needs this many ripples, or else population bursts."""
    min_cycles: int = Field(default=20, ge=3)
    """A component needs this many strong cycles in the run."""
    controls: Shuffles = 1000
    """Sets of cycles drawn for each kind of control."""
    match_speed_cm_s: float = Field(default=0.5, gt=0)
    """A matched cycle differs in speed by no more than this."""
    match_distance_cm: float = Field(default=5.0, gt=0)
    """A matched cycle is no further away than this."""


def _slope_weight(row: Row) -> float:
    """The sum of squares of theta co-firing, given that of the rest before."""
    pairs = row.tables["cofiring"]
    pairs = pairs[np.isfinite(pairs["pre"] + pairs["post"])]
    theta = np.fromiter(map(itemgetter(row.component), pairs["run_strong"].to_numpy()), float)
    known = np.isfinite(theta)
    products = np.cov(theta[known], pairs["pre"].to_numpy()[known], bias=True) * known.sum()
    return float(products[0, 0] - products[0, 1] ** 2 / products[1, 1])


CONTROLS = ("the rest before", "firing rates")
CHANGE = "post minus pre co-firing"


@dataclass(frozen=True, kw_only=True, eq=False)
class Reactivation(Table):
    """How co-firing in each spectral component's strong cycles returns in later ripples."""

    name = "reactivation"
    nwb_type = "TSCReactivation"
    tests = (
        *alike(
            PaperTest(
                "reactivation, given the rest before",
                "slope",
                "p_paper",
                measure="post co-firing, given pre",
            ),
            PaperTest("reactivation, as a change", "change_slope", "p_change", measure=CHANGE),
            StoredTest(
                "reactivation, at equal rates",
                "controlled_slope",
                "p_controlled",
                controls=CONTROLS,
                measure=f"{CHANGE} at equal rates",
            ),
            where=lambda row: not np.isnan(row.slope),
            analysis="reactivation",
            term="theta co-firing",
            n="n_pairs",
            weight=_slope_weight,
        ),
        StoredTest(
            "reactivation",
            "overall_slope",
            "p_overall",
            controls=CONTROLS,
            measure=CHANGE,
            term="co-firing in all cycles",
            n="n_overall_pairs",
        ),
    )

    component: Ints = column("The component", refers_to="tsc")
    n_cycles: Ints = column("Its strong cycles in the run")
    n_pairs: Ints = column("The pairs whose co-firing is defined in those and in both rests")
    slope: Floats = column("Of post co-firing on theta co-firing, given pre (Equation 6)", "r/r")
    slope_interval: Floats = interval_of("slope")
    p_paper: Floats = column(
        "Of the paper's slope; two-sided, allowing for pairs that share a cell. Co-firing that "
        "both rests share can make it small too, unlike p_controlled",
        optional=True,
    )
    partial_correlation: Floats = column("Of post with theta co-firing, given pre", "r")
    change_slope: Floats = column(
        "Of post minus pre on theta co-firing, given the other components' (Equation 7)", "r/r"
    )
    change_interval: Floats = interval_of("change_slope")
    p_change: Floats = column(
        "Of the paper's change_slope; two-sided, allowing for pairs that share a cell. More firing "
        "in the later ripples can make it small too, unlike p_controlled"
    )
    controlled_slope: Floats | None = column(
        "The same slope, with bursts counted once and each cell thinned to the lower of its rates "
        "in the two rests",
        "r/r",
        optional=True,
    )
    controlled_interval: Floats | None = interval_of("controlled_slope", optional=True)
    p_controlled: Floats | None = column("Of controlled_slope; two-sided", optional=True)
    n_pre_ripples: int = constant("The ripples, or population bursts, of the rest before")
    n_post_ripples: int = constant("Those of the rest after")
    overall_slope: float | None = constant(
        "Of post minus pre co-firing, at equal rates, on co-firing in all cycles of the run",
        "r/r",
        optional=True,
    )
    overall_interval: Floats | None = interval_of("overall_slope", optional=True)
    p_overall: float | None = constant(
        "Of overall_slope; two-sided, allowing for pairs that share a cell", optional=True
    )
    n_overall_pairs: int | None = constant("The pairs behind overall_slope", optional=True)


def _against(control: str, statistic: str) -> StoredTest:
    """Only matched cycles hold speed and place equal. The others ask the paper's question."""
    own = "slope" if statistic == "slope" else "partial_correlation"
    drawn = f"{own}s"
    return (StoredTest if control == "matched" else PaperTest)(
        f"reactivation against {control} cycles, {own.replace('_', ' ')}",
        p=f"p_{statistic}",
        controls=("speed", "position") if control == "matched" else (),
        where=lambda row: row.control == control,
        estimate=lambda row: (
            row.tables["reactivation"][own][row.component] - np.nanmean(getattr(row, drawn))
        ),
        error=lambda row: np.nanstd(getattr(row, drawn)),
        alternative="greater",
        unit="r/r" if statistic == "slope" else "r",
        n=lambda row: row.tables["reactivation"]["n_pairs"][row.component],
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class ReactivationControls(Table):
    """Reactivation with other cycles in place of a spectral component's strong ones."""

    name = "reactivation_controls"
    nwb_type = "TSCReactivationControl"
    tests = tuple(
        _against(control, statistic)
        for control in ("random", "shifted", "matched")
        for statistic in ("slope", "partial")
    )

    component: Ints = column("The component", refers_to="tsc")
    control: Texts = column(
        "random: as many cycles, drawn at random. matched: each replaced by one of like speed and "
        "location. shifted: the set moved circularly, which keeps its clustering in time"
    )
    p_slope: Floats = column(
        "That a control's slope is as large as the component's: the paper's test. Only the "
        "matched control allows for components that prefer some places or speeds"
    )
    p_partial: Floats = column("That a control's partial correlation is as large")
    slopes: Floats = column("Equation 6 for each draw", "r/r", dims=("draw",))
    partial_correlations: Floats = column("The same as correlations", "r", dims=("draw",))
    slope_weights: Floats = column(
        "The sum of squares of theta co-firing, given pre: each slope's weight when recordings "
        "are pooled",
        dims=("draw",),
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class PairCofiring(Table):
    """The correlation between two principal cells' spike counts; NaN if either is silent."""

    name = "cofiring"
    nwb_type = "PairCofiring"
    tests = tuple(
        StoredTest(name.replace("_", " "), name, p=None, kind="paper", chance=np.nan, n=np.nan)
        for name in ("explained_variance", "reverse_explained_variance")
    )

    unit: Ints = column("The first cell", refers_to="units")
    other_unit: Ints = column("The second cell", refers_to="units")
    same_group: Bools = column("Whether both are known to be on one tetrode or shank")
    pre: Floats = column("In the events of the rest before", "r")
    post: Floats = column("In the events of the rest after", "r")
    run: Floats = column("In all theta cycles of the run or, without components, its movement", "r")
    run_strong: Floats | None = column(
        "In each component's strong cycles", "r", dims=("component",), optional=True
    )
    events: str | None = constant("ripples, or population bursts", optional=True)
    explained_variance: float | None = constant(
        "The squared partial correlation of post with run, given pre (Kudrimoti et al. 1999)",
        "fraction",
        optional=True,
    )
    reverse_explained_variance: float | None = constant(
        "That of pre with run, given post: what to expect without reactivation",
        "fraction",
        optional=True,
    )
