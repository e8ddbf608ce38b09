"""Any two columns of the cycle table against each other, to pick cycles from."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from bokeh import layouts, models
from bokeh.plotting import figure

from nwb_theta.numerics.arrays import Ints

_MOST_POINTS = 10_000
_FIRST_CHOICES = ("speed", "gamma_coefficient", "amplitude", "start_time", "stop_time")


def cycle_scatter(cycles: pd.DataFrame, on_selection: Callable[[Ints], None]) -> Any:
    """Draw a scatter of the cycles. A long recording shows evenly spaced ones, and says so."""
    names = [
        name for name, values in cycles.select_dtypes("number").items() if values.notna().any()
    ]
    first = [name for name in _FIRST_CHOICES if name in names]
    x, y = (
        models.Select(title=axis, value=name, options=names, width=165)
        for axis, name in zip("xy", first, strict=False)
    )
    shown = cycles[:: -(-len(cycles) // _MOST_POINTS)]
    source = models.ColumnDataSource(name="scatter")
    plot = figure(
        width=350,
        height=290,
        tools="box_select,tap",
        active_drag="box_select",
        toolbar_location=None,
        title=f"{len(shown):,} of {len(cycles):,} cycles. Drag to pick",
        name="scatter plot",
    )

    def draw(*_: object) -> None:
        source.data = {"x": shown[x.value].to_numpy(), "y": shown[y.value].to_numpy()}

    def picked(_: str, __: object, points: list[int]) -> None:
        if len(points):
            on_selection(np.sort(shown.index.to_numpy()[points]))

    draw()
    plot.scatter("x", "y", source=source, size=3, alpha=0.4, line_color=None)
    for select in (x, y):
        select.on_change("value", lambda name, old, new: draw())
    source.selected.on_change("indices", picked)
    return layouts.column(layouts.row(x, y), plot)
