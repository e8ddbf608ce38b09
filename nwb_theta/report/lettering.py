"""A canvas that sets each text once. Figures repeat their labels, and glyphs are slow to draw."""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.font_manager import FontProperties
from numpy.typing import NDArray

_TEXTS_KEPT = 1024


class LetteringCanvas(FigureCanvasAgg):
    """For a figure whose size stays as it is."""

    @cached_property
    def _stamping(self) -> RendererAgg:
        return _Stamping(*self.get_width_height(physical=True), self.figure.dpi)

    def get_renderer(self) -> RendererAgg:
        return self._stamping


class _Stamping(RendererAgg):
    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        return _extent(s, prop.copy(), ismath, self.dpi)

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        colour = tuple(gc.get_rgb())
        if ismath or angle not in (0, 90) or colour[3] != 1:
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
            return
        pixels, right, up = _stamp(s, prop.copy(), angle, colour, self.dpi)
        self.draw_image(gc, round(x) - right, round(self.height - y) - up, pixels)


@lru_cache(maxsize=_TEXTS_KEPT)
def _extent(text: str, font: FontProperties, ismath: Any, dpi: float) -> tuple[float, float, float]:
    return _ruler(dpi).get_text_width_height_descent(text, font, ismath)


@lru_cache(maxsize=1)
def _ruler(dpi: float) -> RendererAgg:
    return RendererAgg(1, 1, dpi)


@lru_cache(maxsize=_TEXTS_KEPT)
def _stamp(
    text: str, font: FontProperties, angle: float, colour: Any, dpi: float
) -> tuple[NDArray[np.uint8], int, int]:
    """The text's pixels from the bottom row up, and where among them its baseline starts."""
    em = math.ceil(font.get_size_in_points() * dpi / 72)
    length = math.ceil(_extent(text, font, False, dpi)[0]) + 2 * em
    width, height, right, up = (2 * em, length, 3 * em // 2, em)
    if angle == 0:
        width, height, right, up = (length, 2 * em, em, em // 2)
    sheet = RendererAgg(width, height, dpi)
    (pen := sheet.new_gc()).set_foreground(colour)
    sheet.draw_text(pen, right, height - up, text, font, angle)
    return np.array(sheet.buffer_rgba())[::-1].copy(), right, up
