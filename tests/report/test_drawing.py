"""The report's own layout and lettering, against matplotlib's measures and pixels."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from nwb_theta.report.drawing import drawn
from nwb_theta.report.lettering import LetteringCanvas
from nwb_theta.report.style import colour_bar, legend_beside


def curve(ax):
    ax.plot([0, 123_456], [-0.0012, 0.0031], label="a line with a long name")
    ax.set(xlabel="Time (s)", ylabel="Two\nlines", title="A title\non two lines")


def with_legend_beside(ax):
    curve(ax)
    legend_beside(ax)


def with_wide_legend_above(ax):
    for number in range(3):
        ax.plot([0, number], label=f"generator {number}")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)


def with_long_ticks(ax):
    ax.barh(["slow gamma power, at equal speed", "speed"], [12_000, 34_000])
    ax.text(1.02, 0.5, "beside", transform=ax.transAxes)


def with_colour_bar(ax):
    colour_bar(ax, ax.imshow(np.arange(12).reshape(3, 4) * -1234.5), "Change (µV)")
    ax.set(xlabel="x (cm)", ylabel="y (cm)")


KINDS = [curve, with_legend_beside, with_wide_legend_above, with_long_ticks, with_colour_bar]


@pytest.mark.parametrize("panels", [*([kind] for kind in KINDS), KINDS])
def test_no_label_is_cut_off_or_runs_into_another(panels):
    axes = []
    drawn([lambda ax, draw=draw: [draw(ax), axes.append(ax)] for draw in panels], (4.6, 3.2))
    canvas = axes[0].figure
    boxes = [ax.get_tightbbox() for ax in canvas.axes]
    assert all(canvas.bbox.contains(*corner) for box in boxes for corner in box.corners())
    whole = {ax: box for ax, box in zip(canvas.axes, boxes, strict=True) if ax in axes}
    assert not any(one.overlaps(other) for one, other in combinations(whole.values(), 2))
    for axis in (axis for ax in canvas.axes for axis in (ax.xaxis, ax.yaxis)):
        texts = [text for text in (axis.label, *axis.get_ticklabels()) if text.get_text()]
        pairs = combinations([text.get_window_extent() for text in texts], 2)
        assert not any(one.overlaps(other) for one, other in pairs)
    assert min(ax.bbox.width for ax in axes) > canvas.dpi  # an inch


def test_labels_too_long_for_the_figure_leave_the_panel_a_place():
    axes = []
    drawn([lambda ax: [ax.barh(["long " * 40], [1]), axes.append(ax)]], (3, 2))
    assert axes[0].bbox.width > 0


@pytest.mark.parametrize("style", [{}, {"rotation": 90}, {"rotation": 30}, {"alpha": 0.5}])
def test_stamped_text_looks_like_matplotlibs(style):
    def ink(kind):
        canvas = Figure((3, 3), 144)
        for x, colour, size in ((0.1, "black", 9), (0.3, "red", 9), (0.5, "red", 14)):
            canvas.text(x, x, "Åg (µV²) −1|j", color=colour, size=size, **style)
        (pixels := kind(canvas)).draw()
        return 255.0 - np.asarray(pixels.buffer_rgba())[..., :3]

    ours, theirs = ink(LetteringCanvas), ink(FigureCanvasAgg)
    np.testing.assert_allclose(ours.sum(axis=(0, 1)), theirs.sum(axis=(0, 1)), rtol=0.02)
    blurred = [gaussian_filter(each, (1, 1, 0)).ravel() for each in (ours, theirs)]
    assert np.corrcoef(blurred)[0, 1] > 0.95  # stamps lie on whole pixels
