"""One browser tab: the panels, and the controls that move them."""

from typing import Any

import numpy as np
from bokeh import events, layouts, models
from bokeh.document import Document
from bokeh.plotting import figure

from nwb_theta.errors import ThetaError
from nwb_theta.numerics.arrays import Ints
from nwb_theta.viewer import windows
from nwb_theta.viewer.panels import LONGEST_S, SHORTEST_S, Panels
from nwb_theta.viewer.scatter import cycle_scatter
from nwb_theta.viewer.session import Session
from nwb_theta.viewer.tours import Tour, tour_behind, tours_of

_FIRST_WIDTH_S = 2.0
_HELP = (
    "Keys: n next, p previous, ← → scroll, ↑ ↓ zoom. Click a cycle to see its row. Blue is theta, "
    "grey lines bound cycles, orange bands are ripples. In the CSD, sinks are blue. Decoded "
    "position is grey, and the animal's is orange."
)
_FORWARD_KEYS = """
document.addEventListener("keydown", (event) => {
  const typing = event.composedPath()[0].tagName == "INPUT"
  const plain = !(event.ctrlKey || event.metaKey || event.altKey)
  if (!typing && plain && keys.includes(event.key)) {
    event.preventDefault()
    inbox.value = `${event.key} ${event.timeStamp}`
  }
})
"""


def _text(words: str, **options: Any) -> Any:
    """Make a text element that is never read as markup, since the words may come from the file."""
    return models.Div(text=words, render_as_text=True, disable_math=True, **options)


class Page:
    """Each tab has its own place in the recording."""

    def __init__(self, document: Document, session: Session, first: Tour | None = None) -> None:
        self.document, self.session, self.results = document, session, session.results
        self.tours = {tour.label: tour for tour in tours_of(self.results)}
        self.table, self.rows, self.at = "cycles", np.empty(0, int), 0
        self.shown = session.span_s[0], session.span_s[0] + _FIRST_WIDTH_S
        self.panels = Panels(session, *self.shown)
        self.status = _text("", width=340, name="status")
        self.details = models.PreText(
            width=340,
            disable_math=True,
            name="row",
            styles={"font-size": "11px", "max-height": "330px", "overflow": "auto"},
        )
        self.choice = models.Select(title="Step through", options=list(self.tours), width=340)
        self.choice.value = first.label if first else next(iter(self.tours), "")
        self.conditions = models.TextInput(
            title="Only where", placeholder="speed > 10, state = moving", width=340
        )
        self.cursor = models.ColumnDataSource({"time": [self.shown[0]]})
        for widget in (self.choice, self.conditions):
            widget.on_change("value", lambda name, old, new: self.start_tour())
        for plot in self.panels.plots:
            plot.on_event(events.Tap, lambda event: self.pick(event.x))
            plot.on_event(events.RangesUpdate, lambda event: self.show(event.x0, event.x1))
        document.title = "nwb-theta"
        # Else the browser asks for an icon without the secret, and is refused.
        document.template = '{% block postamble %}<link rel="icon" href="data:,">{% endblock %}'
        self.start_tour()
        document.add_root(self._layout())

    def show(self, start_s: float, stop_s: float) -> None:
        if (start_s, stop_s) != self.shown:
            self.shown = start_s, stop_s
            self.document.hold("combine")
            try:
                self.cursor.data = {"time": [(start_s + stop_s) / 2]}
                self.panels.show(start_s, stop_s)
            except ThetaError as error:
                self.status.text = str(error)
            finally:
                self.document.unhold()

    def centre(self, time_s: float, zoom: float = 1.0) -> None:
        half_s = float(np.clip(zoom * np.ptp(self.shown), SHORTEST_S, LONGEST_S)) / 2
        first_s, last_s = self.session.span_s
        time_s = float(max(min(time_s, last_s - half_s), first_s + half_s))
        self.show(time_s - half_s, time_s + half_s)

    def start_tour(self) -> None:
        if tour := self.tours.get(self.choice.value):
            try:
                self.follow(tour.table, tour.rows(self.results, self.conditions.value))
            except ThetaError as error:
                self.status.text = str(error)

    def follow(self, table: str, rows: Ints) -> None:
        self.table, self.rows, self.at = table, rows, 0
        self.step(0)

    def step(self, by: int) -> None:
        if not len(self.rows):
            self.status.text = f"No row of {self.table} matches."
            return
        self.at = (self.at + by) % len(self.rows)
        self.status.text = f"{self.at + 1:,} of {len(self.rows):,} {self.table}"
        self.centre(sum(self._describe(self.table, self.rows[self.at])) / 2)

    def pick(self, time_s: float) -> None:
        for table in ("ripples", "cycles"):
            if len(rows := self.results.rows_between(table, time_s, time_s)):
                self._describe(table, rows.index[0])
                return
        self.details.text = f"No cycle or ripple at {time_s:.3f} s."

    def _describe(self, table: str, number: int) -> tuple[float, float]:
        row = self.results.table(table).iloc[[number]].to_dict("records")[0]
        lines = (f"{name:<26} {_written(name, value)}" for name, value in row.items())
        self.details.text = "\n".join([f"Row {number} of {table}", *lines])
        self.panels.mark(row["start_time"], row["stop_time"])
        return row["start_time"], row["stop_time"]

    def _layout(self) -> Any:
        buttons = [models.Button(label=label, width=165) for label in ("Previous", "Next")]
        buttons[0].on_click(lambda: self.step(-1))
        buttons[1].on_click(lambda: self.step(1))
        side = [
            *self._findings(),
            self.choice,
            self.conditions,
            layouts.row(buttons),
            self.status,
            self.details,
        ]
        if not (cycles := self.results.table("cycles")).empty:
            side.append(cycle_scatter(cycles, lambda rows: self.follow("cycles", rows)))
        heading = _text(
            f"{self.session.title}  {self.session.notice}", styles={"font-weight": "bold"}
        )
        stack = [heading, self._overview(), *self.panels.plots, _text(_HELP), self._keyboard()]
        return layouts.row(
            layouts.column(stack, sizing_mode="stretch_width"),
            layouts.column(side),
            sizing_mode="stretch_width",
        )

    def _findings(self) -> list[Any]:
        if (findings := self.results.table("findings")).empty:
            return []
        options = [(row.key, f"{row.verdict}: {row.question}") for row in findings.itertuples()]
        select = models.Select(title="See what lies behind a finding", options=options, width=340)

        def chosen(_: str, __: str, key: str) -> None:
            if tour := tour_behind(key, self.results):
                self.choice.value = tour.label

        select.on_change("value", chosen)
        return [select]

    def _overview(self) -> Any:
        """Draw an overview of the whole recording, to click in."""
        span = self.session.span_s
        plot = figure(
            x_range=span,
            height=60,
            sizing_mode="stretch_width",
            tools="",
            toolbar_location=None,
            min_border_left=70,
            name="overview",
        )
        plot.grid.visible = plot.yaxis.visible = False
        plot.xaxis.formatter = models.BasicTickFormatter(use_scientific=False)
        if self.session.recording.position:
            plot.line("time", "speed", source=windows.speed(self.session, *span), color="grey")
        else:
            plot.line(span, [0, 0], color="grey")
        plot.vspan("time", source=self.cursor, color="red")
        plot.on_event(events.Tap, lambda event: self.centre(event.x))
        return plot

    def _keyboard(self) -> Any:
        """Bind the keys. Bokeh has no key events, so the browser types each into a hidden box."""

        def move(by: float, zoom: float) -> None:
            self.centre(np.mean(self.shown) + by * np.ptp(self.shown), zoom)

        actions = {
            "n": lambda: self.step(1),
            "p": lambda: self.step(-1),
            "ArrowRight": lambda: move(0.5, 1),
            "ArrowLeft": lambda: move(-0.5, 1),
            "ArrowUp": lambda: move(0, 0.5),
            "ArrowDown": lambda: move(0, 2),
        }
        inbox = models.TextInput(visible=False)
        inbox.on_change("value", lambda name, old, new: actions[new.split()[0]]())
        forward = models.CustomJS(args={"inbox": inbox, "keys": list(actions)}, code=_FORWARD_KEYS)
        self.document.js_on_event(events.DocumentReady, forward)
        return inbox


def _written(name: str, value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.4f}" if name.endswith("_time") else f"{value:.4g}"
