"""From a figure's declaration to a picture."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogFormatter, NullFormatter
from PIL import Image

from nwb_theta.nwb.results import Results
from nwb_theta.report.chapter import Figure, Panel
from nwb_theta.report.layout import lay_out
from nwb_theta.report.lettering import LetteringCanvas
from nwb_theta.report.style import INK, PALETTE

Format = Literal["svg", "pdf"]

_PAGE_INCHES = 12.5
_DOTS_PER_INCH = 144
_PRINT_DOTS_PER_INCH = 300
_PNG_EFFORT = 3  # the usual 6 takes two thirds longer, for a tenth less size
_LOOK: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # or matplotlib measures every label again to place the title
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.edgecolor": INK,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    # Labels may come from the file, and a dollar sign in one is no formula.
    "text.parse_math": False,
    "text.usetex": False,
    # Text stays text that a drawing program can edit.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class Drawing:
    png: bytes
    width_inches: float
    vector: bytes = b""


def png(figure: Figure, results: Results) -> tuple[bytes, float]:
    """The picture, and its width in inches."""
    return panels_png(figure.panels(results), figure.panel_inches)


def panels_png(panels: Sequence[Panel], inches: tuple[float, float]) -> tuple[bytes, float]:
    drawing = drawn(panels, inches)
    return drawing.png, drawing.width_inches


def drawn(
    panels: Sequence[Panel], inches: tuple[float, float], also: Format | None = None
) -> Drawing:
    """Panels of one size, in as few rows as fit the page."""
    width, height = inches
    rows = math.ceil(len(panels) / max(int(_PAGE_INCHES / width), 1))
    columns = math.ceil(len(panels) / rows)
    picture, vector = io.BytesIO(), io.BytesIO()
    with mpl.rc_context(_LOOK):
        canvas = Canvas((columns * width, rows * height), _DOTS_PER_INCH)
        pixels = LetteringCanvas(canvas)
        lay_out(canvas, [partial(_with_plain_ticks, panel) for panel in panels], columns)
        pixels.draw()
        opaque = Image.fromarray(np.asarray(pixels.buffer_rgba())).convert("RGB")
        opaque.save(picture, "png", compress_level=_PNG_EFFORT)
        if also:
            canvas.savefig(vector, format=also, dpi=_PRINT_DOTS_PER_INCH)
    return Drawing(picture.getvalue(), columns * width, vector.getvalue())


def _with_plain_ticks(panel: Panel, ax: Axes) -> None:
    """The usual labels of a logarithmic axis are formulas."""
    earlier = len(ax.figure.axes) - 1
    panel(ax)
    for axis in (axis for own in ax.figure.axes[earlier:] for axis in (own.xaxis, own.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatter):
            axis.set_major_formatter("{x:g}")
        if isinstance(axis.get_minor_formatter(), LogFormatter):
            axis.set_minor_formatter(NullFormatter())
