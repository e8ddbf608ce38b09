"""The look that all figures share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import FixedLocator, NullLocator, ScalarFormatter

# The Okabe-Ito palette, which colour-blind readers can tell apart.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442")
INK, GREY = "#222222", "#999999"
BAND_COLOURS = {"slow": PALETTE[0], "medium": PALETTE[1], "fast": PALETTE[3], "none": GREY}
SEQUENTIAL, DIVERGING = "magma", "RdBu_r"


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def p_in_words(p: float) -> str:
    return "not tested" if np.isnan(p) else "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def phase_axis(ax: Axes, cycles: int = 1) -> None:
    """Label an x axis whose data are theta phase in degrees."""
    ax.set(
        xlim=(0, 360 * cycles),
        xticks=np.linspace(0, 360 * cycles, 5),
        xlabel="Theta phase (°, 0 = peak)",
    )


def log_frequency_axis(ax: Axes, which: str = "y") -> None:
    ax.set(**{f"{which}scale": "log", f"{which}label": "Frequency (Hz)"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_major_locator(FixedLocator([1, 2, 5, 10, 20, 30, 50, 80, 120, 200, 300]))
    axis.set_major_formatter(ScalarFormatter())
    axis.set_minor_locator(NullLocator())


def colour_bar(ax: Axes, image: ScalarMappable, label: str) -> None:
    ax.figure.colorbar(image, ax=ax, label=label, pad=0.02).outline.set_visible(False)


def legend_beside(ax: Axes, title: str | None = None) -> None:
    ax.legend(title=title, loc="center left", bbox_to_anchor=(1, 0.5))
