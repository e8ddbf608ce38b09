"""Fitting panels and their labels into a grid.

Matplotlib's constrained layout measures each tick's label seven times, in a third of a report's
time. Here the panels start near their final size and keep their ticks, so most are measured once.
Boxes and margins are (left, bottom, right, top), in pixels.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import Bbox, ScaledTranslation

from nwb_theta.numerics.arrays import Floats, Ints

_USUAL_INCHES = np.array([0.65, 0.5, 0.1, 0.25])
_USUAL_BAR_INCHES = np.array([0, 0, 0.7, 0])
_GAP_INCHES = 0.06
_BAR_WIDTH = 0.05  # of its height
_TICKS_SUIT = 0.15
"""Ticks are chosen anew when a panel's size has changed by more than this share."""
_MOST_MARGIN = 0.8
_MOST_PASSES = 5
_INWARDS = np.array([1, 1, -1, -1])


def lay_out(canvas: Canvas, panels: Sequence[Callable[[Axes], object]], columns: int) -> None:
    """Draw the panels row by row, all of one size."""
    cells = [_Cell(canvas, panel) for panel in panels]
    places = np.divmod(np.arange(len(cells)), columns)
    needed = np.array([cell.usual_margins for cell in cells])
    boxes = _boxes(canvas, needed, *places)
    for _ in range(_MOST_PASSES):
        needed = np.array([cell.margins_at(box) for cell, box in zip(cells, boxes, strict=True)])
        previous, boxes = boxes, _boxes(canvas, needed, *places)
        if np.abs(boxes - previous).max() < 1:
            break
    for cell in cells:
        cell.keep_ticks()


def _boxes(canvas: Canvas, margins: Floats, row: Ints, column: Ints) -> Floats:
    left, right = _spans(canvas.bbox.width, column, margins[:, 0], margins[:, 2])
    top, bottom = canvas.bbox.height - _spans(canvas.bbox.height, row, margins[:, 3], margins[:, 1])
    return np.c_[left, bottom, right, top]


def _spans(length: float, place: Ints, before: Floats, after: Floats) -> Floats:
    """Where each panel starts and ends along one direction. Those in line share their margins."""
    margins = np.zeros((place.max() + 1, 2))
    np.maximum.at(margins, place, np.c_[before, after])
    margins *= min(_MOST_MARGIN * length / margins.sum(), 1)
    size = (length - margins.sum()) / len(margins)
    ends = np.cumsum(margins.sum(axis=1) + size) - margins[:, 1]
    return np.array([ends - size, ends])[:, place]


class _Cell:
    """A panel, with the colour bar that it may have added."""

    def __init__(self, canvas: Canvas, panel: Callable[[Axes], object]) -> None:
        self._canvas, self._gap, earlier = canvas, _GAP_INCHES * canvas.dpi, len(canvas.axes)
        panel(canvas.add_axes((0, 0, 1, 1)))
        self._ax, *self._bars = canvas.axes[earlier:]
        self.usual_margins = canvas.dpi * (_USUAL_INCHES + len(self._bars) * _USUAL_BAR_INCHES)
        self._size_measured: Floats = np.zeros(2)
        self._for_axes: Floats = np.zeros(4)
        self._ticks: dict[Axis, Any] = {}

    def margins_at(self, box: Floats) -> Floats:
        """Move there, and give the room that the labels then need."""
        self._move(self._ax, box)
        inner = self._ax.bbox.frozen()
        for bar in self._bars:
            left = inner.x1 + self._gap
            self._move(bar, [left, inner.y0, left + _BAR_WIDTH * inner.height, inner.y1])
        if np.abs(self._size_measured / inner.size - 1).max() > _TICKS_SUIT:
            drawn = [part for ax in (self._ax, *self._bars) for part in self._with_ticks(ax)]
            self._size_measured, self._for_axes = np.array(inner.size), _overhang(inner, drawn)
        extras = [x for x in (*self._ax.texts, self._ax.get_legend()) if x and x.get_visible()]
        for_extras = _overhang(inner, [extra.get_tightbbox() for extra in extras])
        return np.maximum(self._for_axes, for_extras) + self._gap

    def keep_ticks(self) -> None:
        for axis, ticks in self._ticks.items():
            axis.set_major_locator(FixedLocator(ticks))

    def _move(self, ax: Axes, box: Any) -> None:
        ax.set_position(Bbox.from_extents(*box).transformed(self._canvas.transFigure.inverted()))
        ax.apply_aspect()

    def _with_ticks(self, ax: Axes) -> list[Bbox | None]:
        """The boxes of its frame, its ticks and its labels."""
        self._ticks |= {axis: axis.get_majorticklocs() for axis in (ax.xaxis, ax.yaxis)}
        title = _across(ax.title.get_window_extent(), 1) if ax.get_title() else None
        return [ax.bbox, title, *_labelled(ax, 0), *_labelled(ax, 1)]


def _labelled(ax: Axes, along: int) -> list[Bbox | None]:
    """Put the label of the x (0) or y (1) axis beyond its ticks, and give the boxes of both."""
    axis, across, canvas = (ax.xaxis, ax.yaxis)[along], 1 - along, ax.figure
    axis.set_label_coords(0.5, 0.5)  # or matplotlib measures the ticks again to place it
    axis.label.set_visible(False)
    ticks = axis.get_tightbbox()
    axis.label.set_visible(True)
    if not axis.get_label_text():
        return [ticks]
    far = axis.get_label_position() in ("top", "right")
    reach = max(_overhang(ax.bbox, [ticks])[across + 2 * far] / canvas.dpi, _GAP_INCHES)
    inches = (reach + axis.labelpad / 72) * (1 if far else -1)
    x, y = (far, 0.5) if along else (0.5, far)
    outwards = ScaledTranslation(inches * along, inches * across, canvas.dpi_scale_trans)
    axis.set_label_coords(x, y, ax.transAxes + outwards)
    return [ticks, _across(axis.label.get_window_extent(), across)]


def _across(box: Bbox, direction: int) -> Bbox:
    """Only a label's thickness counts, since a smaller panel would not make it shorter."""
    return box.expanded(1 - direction, direction)


def _overhang(inner: Bbox, boxes: Sequence[Bbox | None]) -> Floats:
    known = [box.extents for box in (inner, *boxes) if box and np.isfinite(box.extents).all()]
    return np.max((inner.extents - np.array(known)) * _INWARDS, axis=0)
