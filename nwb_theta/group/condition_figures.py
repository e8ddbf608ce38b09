"""The figures that compare a study's conditions."""

from collections.abc import Iterator, Sequence
from functools import partial
from textwrap import fill

import pandas as pd
from matplotlib.axes import Axes

from nwb_theta.group.conditions import animal_means, levels_of
from nwb_theta.group.effects import KEYS
from nwb_theta.group.figures import shade_of
from nwb_theta.group.member import Member
from nwb_theta.group.synchrony import ANALYSIS as ICPC_ANALYSIS
from nwb_theta.group.testing import described
from nwb_theta.report.drawing import panels_png
from nwb_theta.report.html import Picture

_MOST_PANELS = 8


def condition_pictures(
    members: Sequence[Member], effects: pd.DataFrame, tests: pd.DataFrame
) -> Iterator[Picture]:
    if tests.empty:
        return
    compared = tests[(tests["reference"] != "") & (tests["kind"] == "calibrated")]
    for factor, rows in compared.groupby("factor", sort=False):
        animals = animal_means(effects, levels_of(effects, members, factor))
        rows = rows[rows["test"].isin(effects["test"])].sort_values(["p_corrected", "p_animals"])
        panels = [partial(_plot_difference, x, animals) for _, x in rows[:_MOST_PANELS].iterrows()]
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
    ax.plot([0, 1], own.to_numpy().T, "o-", color=shade_of(test), markersize=4, linewidth=0.8)
    ax.set_xticks([0, 1], levels)
    ax.set(xlim=(-0.4, 1.4), ylabel=fill(test["unit"], 26))
    ax.set_title(fill(described(test), 36), fontsize=9)


def predictor_pictures(tests: pd.DataFrame) -> Iterator[Picture]:
    if tests.empty:
        return
    rows = tests[(tests["analysis"] == ICPC_ANALYSIS) & tests["measure"].str.startswith("unique")]
    contrasts = rows.groupby(["condition", "reference", "measure"], sort=False)
    if panels := [partial(_plot_predictors, group) for _, group in contrasts][:_MOST_PANELS]:
        yield Picture(
            "What predicts theta synchrony over sessions",
            "The variance of ICPC that each predictor alone explains, with its standard error over "
            "animals. tests.csv tests their betas.",
            *panels_png(panels, (4.1, 2.6)),
        )


def _plot_predictors(rows: pd.DataFrame, ax: Axes) -> None:
    names = rows["term"].str.replace("_", " ")
    ax.barh(names, 100 * rows["estimate"], xerr=100 * rows["animal_error"].fillna(0))
    condition, reference, measure = rows[["condition", "reference", "measure"]].iloc[0]
    title = f"{condition} and {reference} {measure.removeprefix('unique variance ')}"
    ax.set(title=title, xlabel="Unique variance (%)")
