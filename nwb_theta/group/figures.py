"""The figures of a study."""

from collections.abc import Iterator, Sequence
from functools import partial
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nwb_theta.group.conditions import animal_means, levels_of
from nwb_theta.group.effects import KEYS
from nwb_theta.group.matching import component_names
from nwb_theta.group.member import Member
from nwb_theta.group.synchrony import ANALYSIS as ICPC_ANALYSIS
from nwb_theta.group.testing import described, holds
from nwb_theta.report.drawing import panels_png
from nwb_theta.report.html import Picture
from nwb_theta.report.style import (
    GREY,
    INK,
    PALETTE,
    colour,
    legend_beside,
    log_frequency_axis,
    phase_axis,
)

_ANALYSES = {
    "stages": ("Stages, trials and zones at equal speed", "Effect (baseline SD)"),
    "coupling": ("Coupling between stages, trials and zones", "Change in modulation index"),
    "reactivation": ("Reactivation in ripples", "Slope (r/r)"),
    "sequences": ("Sequences against gamma power", "Slope (rank per rank)"),
    "betas": ("Regressions over cycles", "Beta (SD per SD of ranks)"),
}
_MOST_PANELS, _MOST_ROWS, _MOST_COMPARED = 12, 20, 8


def component_pictures(members: Sequence[Member], matched: pd.DataFrame) -> Iterator[Picture]:
    curves: dict[str, list[pd.DataFrame]] = {}
    for member in members:
        for row, name in component_names(matched, member).items():
            curves.setdefault(name, []).append(member.results["tsc"].iloc[[row]])
    if curves:
        yield Picture(
            "Matched components",
            "One line per recording: what rises in the spectrum with the component's strength. "
            "Grey lines do not differ from burst-free surrogates in their recording.",
            *panels_png([partial(_plot_matches, x, curves[x]) for x in sorted(curves)], (4.0, 2.6)),
        )


def _plot_matches(name: str, rows: list[pd.DataFrame], ax: Axes) -> None:
    for row in rows:
        curve = row["pattern" if "pattern" in row else "weights"].iloc[0]
        doubtful = "p_value" in row and row["p_value"].iloc[0] > 0.05
        shade = GREY if doubtful else _colour_of(name)
        ax.plot(row.attrs["frequencies"], curve / np.abs(curve).max(), color=shade, linewidth=1)
    log_frequency_axis(ax, "x")
    ax.set(title=f"{name} (n = {len(rows)})", ylabel="Amplitude (largest = 1)")


def _colour_of(component: str) -> str:
    return colour(int(component.removeprefix("tSC")) - 1)


def firing_pictures(firing: pd.DataFrame) -> Iterator[Picture]:
    if not firing.empty:
        yield Picture(
            "Firing in each component's strong cycles",
            "The change from the mean of all cycles, with its standard error over cells. Dots mark "
            "phases that pass the paper's rule, which takes cells to be independent.",
            *panels_png([partial(_plot_firing, firing)], (7.0, 3.4)),
        )


def _plot_firing(firing: pd.DataFrame, ax: Axes) -> None:
    for name, rows in firing.groupby("component"):
        degrees, change, error = np.rad2deg(rows["phase"]), rows["estimate"], rows["standard_error"]
        shade, marked = _colour_of(name), rows["significant"]
        ax.plot(degrees, change, color=shade, label=name)
        ax.fill_between(degrees, change - error, change + error, color=shade, alpha=0.2, lw=0)
        ax.plot(degrees[marked], change[marked], ".", color=shade)
    ax.axhline(0, color=GREY, linewidth=0.6)
    phase_axis(ax)
    ax.set(ylabel="Spike probability change (%)")
    legend_beside(ax)


def effect_pictures(effects: pd.DataFrame, tests: pd.DataFrame) -> Iterator[Picture]:
    for analysis, (title, unit) in _ANALYSES.items() if len(tests) else ():
        shown = tests[(tests["analysis"] == analysis) & (tests["condition"] == "")]
        if analysis == "sequences":  # its other effects each have a unit of their own
            shown = shown[shown["term"].str.endswith("power")]
        by_term = analysis in ("stages", "coupling")
        groups = list(shown.groupby("term" if by_term else "measure"))[:_MOST_PANELS]
        panels = [
            partial(_plot_effects, heading, rows[:_MOST_ROWS], effects, by_term, unit)
            for heading, rows in groups
        ]
        if panels:
            tallest = min(max(len(rows) for _, rows in groups), _MOST_ROWS)
            yield Picture(
                title,
                "Each grey dot is an animal. The diamond and bar are their mean and its 95% "
                "interval, blue if a calibrated test survives the correction for its family. "
                "A dagger marks a paper's own test. tests.csv has every effect.",
                *panels_png(panels, (5.9, 1.0 + 0.27 * tallest)),
            )


def _plot_effects(
    heading: str, tests: pd.DataFrame, effects: pd.DataFrame, by_term: bool, unit: str, ax: Axes
) -> None:
    for place, (_, test) in enumerate(tests.iterrows()):
        own = effects[(effects[KEYS] == test[KEYS]).all(axis=1)]
        animals = own.groupby(["animal", "day"])["estimate"].mean().groupby("animal").mean()
        shade = _shade(test)
        ax.plot(animals, np.full(len(animals), place + 0.22), ".", color=GREY)
        ax.plot([test["animal_low"], test["animal_high"]], [place, place], color=shade)
        ax.plot(test["animal_mean"], place, "D", color=shade, markersize=4)
    labels = tests["measure" if by_term else "term"] + " " + tests["component"]
    labels += np.where(tests["kind"] == "paper", " †", "")
    ax.axvline(0, color=GREY, linewidth=0.6)
    ax.set_yticks(range(len(tests)), labels.str.replace("_", " ").str.strip())
    ax.set(title=heading.replace("_", " "), xlabel=unit, ylim=(len(tests) - 0.4, -0.6))
    ax.locator_params(axis="x", nbins=5)


def _shade(test: pd.Series) -> str:
    return PALETTE[0] if holds(test) else INK


def condition_pictures(
    members: Sequence[Member], effects: pd.DataFrame, tests: pd.DataFrame
) -> Iterator[Picture]:
    if tests.empty:
        return
    compared = tests[(tests["reference"] != "") & (tests["kind"] == "calibrated")]
    for factor, rows in compared.groupby("factor", sort=False):
        animals = animal_means(effects, levels_of(effects, members, factor))
        rows = rows[rows["test"].isin(effects["test"])].sort_values(["p_corrected", "p_animals"])
        panels = [
            partial(_plot_difference, x, animals) for _, x in rows[:_MOST_COMPARED].iterrows()
        ]
        if panels:
            yield Picture(
                f"The clearest differences by {factor}",
                "Each dot is an animal's value beyond chance, and a line joins its two conditions. "
                "Blue: the difference survives the correction for its family. These were picked "
                "for their p-values, so some look convincing by chance.",
                *panels_png(panels, (3.1, 2.9)),
            )


def _plot_difference(test: pd.Series, animals: pd.DataFrame, ax: Axes) -> None:
    levels = [test["reference"], test["condition"]]
    own = animals.loc[tuple(test[KEYS]), levels]
    ax.plot([0, 1], own.to_numpy().T, "o-", color=_shade(test), markersize=4, linewidth=0.8)
    ax.set_xticks([0, 1], levels)
    ax.set(xlim=(-0.4, 1.4), ylabel=fill(test["unit"], 26))
    ax.set_title(fill(described(test), 36), fontsize=9)


def predictor_pictures(tests: pd.DataFrame) -> Iterator[Picture]:
    if tests.empty:
        return
    rows = tests[(tests["analysis"] == ICPC_ANALYSIS) & (tests["measure"] == "unique variance")]
    contrasts = rows.groupby(["condition", "reference"], sort=False)
    if panels := [partial(_plot_predictors, group) for _, group in contrasts][:_MOST_PANELS]:
        yield Picture(
            "What predicts theta synchrony over sessions",
            "The variance of ICPC that each predictor alone explains, with its standard error over "
            "animals. tests.csv tests their betas.",
            *panels_png(panels, (4.6, 2.6)),
        )


def _plot_predictors(rows: pd.DataFrame, ax: Axes) -> None:
    names = rows["term"].str.replace("_", " ")
    ax.barh(names, 100 * rows["estimate"], xerr=100 * rows["animal_error"].fillna(0))
    title = f"{rows['condition'].iloc[0]} and {rows['reference'].iloc[0]}"
    ax.set(title=title, xlabel="Unique variance (%)")
