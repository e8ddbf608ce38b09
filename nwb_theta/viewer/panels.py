"""The stack of plots that share one time axis."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from bokeh import models, palettes
from bokeh.plotting import figure
from bokeh.transform import linear_cmap

from nwb_theta.viewer import windows
from nwb_theta.viewer.session import Session

SHORTEST_S, LONGEST_S = 0.1, 30.0
_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#888888"
_TICKS_HZ = (20, 40, 80, 160)


class Panels:
    """The panels that the recording has data for."""

    def __init__(self, session: Session, start_s: float, stop_s: float) -> None:
        self.session = session
        self.time = models.Range1d(start_s, stop_s, min_interval=SHORTEST_S, max_interval=LONGEST_S)
        self.plots: list[Any] = []
        self._sources: list[tuple[Any, Callable[..., windows.Columns]]] = []
        # Not an annotation: moving one makes bokeh walk through the whole page.
        self._mark = models.ColumnDataSource({"start": [], "stop": []})
        self._cycles = self._source(partial(windows.intervals, table="cycles"))
        self._ripples = self._source(partial(windows.intervals, table="ripples"))
        recording = session.recording
        if recording.lfp:
            self._add_trace()
            self._add_spectrogram()
        if session.currents:
            self._add_currents(session.currents[1])
        if recording.units:
            self._add_spikes()
        if session.results.has_posteriors:
            self._add_decoding()
        if recording.position:
            plot = self._plot("Speed (cm/s)", 90)
            plot.line("time", "speed", source=self._source(windows.speed), color="black")
            plot.y_range.start = 0
        if not self.plots:
            self._plot("Cycles", 120, y_range=(0, 1))
        self.plots[-1].xaxis.update(visible=True, axis_label="Time on the file's clock (s)")
        self.plots[-1].height += 40

    def show(self, start_s: float, stop_s: float) -> None:
        self.time.update(start=start_s, end=stop_s)
        for source, columns in self._sources:
            source.data = columns(self.session, start_s, stop_s)

    def mark(self, start_s: float, stop_s: float) -> None:
        self._mark.data = {"start": [start_s], "stop": [stop_s]}

    def _source(self, columns: Callable[..., windows.Columns]) -> Any:
        source = models.ColumnDataSource(columns(self.session, self.time.start, self.time.end))
        self._sources.append((source, columns))
        return source

    def _plot(self, label: str, height: int, **options: Any) -> Any:
        plot = figure(
            x_range=self.time,
            height=height,
            sizing_mode="stretch_width",
            tools="xpan,xwheel_zoom",
            active_scroll="xwheel_zoom",
            toolbar_location=None,
            y_axis_label=label,
            min_border_left=70,
            name=label,
            **options,
        )
        plot.grid.visible = plot.xaxis.visible = False
        plot.xaxis.formatter = models.BasicTickFormatter(use_scientific=False)
        plot.axis.axis_label_text_font_style = "normal"
        bounds = {
            "fill_color": None,
            "line_color": _GREY,
            "line_alpha": 0.35,
            "level": "annotation",
        }
        plot.vstrip("start", "stop", source=self._cycles, **bounds)
        plot.vstrip("start", "stop", source=self._ripples, color=_ORANGE, alpha=0.2)
        plot.vstrip("start", "stop", source=self._mark, color="gold", alpha=0.2, level="annotation")
        self.plots.append(plot)
        return plot

    def _image(self, plot: Any, columns: Any, palette: Any, low: float, high: float) -> None:
        colours = models.LinearColorMapper(palette, low=low, high=high)
        source = self._source(columns)
        plot.image("image", "x", "y", "dw", "dh", source=source, color_mapper=colours)

    def _add_trace(self) -> None:
        ids = self.session.recording.require_lfp().electrodes.ids
        plot = self._plot(f"Electrode {ids[self.session.reference_channel]} (µV)", 170)
        source = self._source(windows.trace)
        plot.line("time", "lfp", source=source, color="black", line_width=0.7)
        plot.line("time", "theta", source=source, color=_BLUE, line_width=2)

    def _add_spectrogram(self) -> None:
        octaves = np.log2([windows.LOWEST_HZ, windows.highest_hz(self.session)])
        plot = self._plot("Frequency (Hz)", 130, y_range=tuple(octaves))
        self._image(plot, windows.spectrogram, palettes.Viridis256, 0.5, 3.5)
        labels = {float(np.log2(hz)): str(hz) for hz in _TICKS_HZ}
        plot.yaxis.update(ticker=list(labels), major_label_overrides=labels)

    def _add_currents(self, depths: Any) -> None:
        plot = self._plot("CSD, depth (µm)", 130, y_range=(depths[-1], depths[0]))
        self._image(plot, windows.currents, palettes.interp_palette(palettes.RdBu11, 256), -1, 1)

    def _add_spikes(self) -> None:
        count = len(self.session.recording.require_units())
        label = "Units, by field" if self.session.unit_order[1] else "Units"
        plot = self._plot(label, 170, y_range=(-1, count))
        colour = linear_cmap("shade", palettes.Turbo256[20:], 0, 1, nan_color=_GREY)
        ticks = {"marker": "dash", "angle": np.pi / 2, "size": max(4, min(150 // count, 12))}
        source = self._source(windows.spikes)
        plot.scatter("time", "rank", source=source, line_color=colour, line_width=2, **ticks)

    def _add_decoding(self) -> None:
        places = self.session.results.constant("sequences", "positions")
        plot = self._plot("Position (cm)", 150, y_range=(places[0], places[-1]))
        self._image(plot, windows.posteriors, palettes.Greys256[::-1], 0, 1)
        plot.scatter("time", "place", source=self._source(windows.place), color=_ORANGE, size=3)
