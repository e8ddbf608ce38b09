"""From a figure's declaration to a picture."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import matplotlib as mpl
from matplotlib.axis import Axis
from matplotlib.figure import Figure as Canvas
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogFormatter, NullFormatter

from nwb_theta.report.chapter import Panel
from nwb_theta.report.style import INK, PALETTE

Format = Literal["svg", "pdf"]

_PAGE_INCHES = 12.5
_DOTS_PER_INCH = 144
_PRINT_DOTS_PER_INCH = 300
_LOOK: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.edgecolor": INK,
    "savefig.bbox": "tight",  # a label that the layout cannot fit widens the picture
    "savefig.pad_inches": 0.05,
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


def panels_png(panels: Sequence[Panel], inches: tuple[float, float]) -> tuple[bytes, float]:
    drawing = drawn(panels, inches)
    return drawing.png, drawing.width_inches


def drawn(
    panels: Sequence[Panel], inches: tuple[float, float], also: Format | None = None
) -> Drawing:
    """Draw panels of one size, in as few rows as fit the page."""
    width, height = inches
    rows = math.ceil(len(panels) / max(int(_PAGE_INCHES / width), 1))
    columns = math.ceil(len(panels) / rows)
    picture, vector = io.BytesIO(), io.BytesIO()
    with mpl.rc_context(_LOOK):
        canvas = Canvas((columns * width, rows * height), _DOTS_PER_INCH, layout="constrained")
        for place, panel in enumerate(panels, start=1):
            panel(canvas.add_subplot(rows, columns, place))
        for ax in canvas.axes:
            _label_plainly(ax.xaxis)
            _label_plainly(ax.yaxis)
        canvas.savefig(picture, format="png", dpi=_DOTS_PER_INCH)
        if also:
            canvas.savefig(vector, format=also, dpi=_PRINT_DOTS_PER_INCH)
    return Drawing(picture.getvalue(), columns * width, vector.getvalue())


def _label_plainly(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers, since its usual labels are formulas."""
    if isinstance(axis.get_major_formatter(), LogFormatter):
        axis.set_major_formatter("{x:g}")
    if isinstance(axis.get_minor_formatter(), LogFormatter):
        axis.set_minor_formatter(NullFormatter())
