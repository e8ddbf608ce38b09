"""One record for every stored test.

A table declares its tests as `StoredTest`s, which say how its rows read as `Effect`s. Pooling
across animals, the calibration benchmark and the findings all read those, and nothing else.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

Row = Any
"""A row's columns and its table's constants as attributes; `tables` holds the run's tables."""
Number = str | Callable[[Row], Any] | None
"""The name of a column or constant, or a function of the row."""
Words = str | Callable[[Row], str]
"""Text in which `{column}` stands for the row's value, or a function of the row."""
Kind = Literal["calibrated", "paper"]

Z_95 = NormalDist().inv_cdf(0.975)
"""A 95% interval reaches this many standard errors to each side."""


class SpeedSlope(NamedTuple):
    """What it takes to give several recordings one slope on speed in place of their own."""

    slope: float
    shared: float
    """The centred sum of products of condition and speed."""
    squares: float
    """That of speed with itself."""


@dataclass(frozen=True, kw_only=True)
class Effect:
    """The outcome of one test on one recording. What the table does not store is NaN."""

    test: str
    """The name of its `StoredTest`."""
    table: str
    analysis: str
    measure: str
    term: str
    component: int
    """A row of the table `component_of`; -1 for none."""
    component_of: str
    item: str
    """The unit, field or basin that was tested; empty for the recording as a whole."""
    estimate: float
    error: float
    unit: str
    p_value: float
    n: float
    degrees_of_freedom: float
    weight: float
    """Its share in a model over several recordings."""
    kind: Kind
    controls: tuple[str, ...]
    speed_slope: SpeedSlope | None = None
    chance: float = 0.0
    """What the estimate would be without the effect."""
    interval: tuple[float, float] = (np.nan, np.nan)
    """The 95% confidence interval of the estimate."""

    @property
    def key(self) -> tuple[str, str, str, int, str]:
        """Tells it from every other effect of its recording."""
        return self.analysis, self.measure, self.term, self.component, self.item


@dataclass(frozen=True, kw_only=True)
class StoredTest:
    """How the rows of a table read as effects. List these in the table's `tests`."""

    name: str
    """Unique in the package. Each name has its own false-positive rate."""
    p: str | None
    """The column or constant with the p-value; None for what is tested across recordings only."""
    kind: Kind
    """A paper's own test is stored for comparison, and may find effects that are not there."""
    controls: tuple[str, ...] = ()
    """What is held equal, such as speed."""
    where: Callable[[Row], bool] = lambda row: True
    analysis: Words | None = None
    """The family in which it is pooled; by default its name."""
    measure: Words = ""
    term: Words = ""
    item: Words = ""
    component: Number = None
    component_of: Words = "tsc"
    estimate: Number = None
    chance: Number = None
    """What the estimate would be without the effect, if not 0. NaN: it is never tested as such."""
    unit: Words | None = None
    """By default that of the column `estimate`."""
    error: Number = None
    interval: Number = None
    """A 95% interval, in place of `error`. It carries the allowance for few degrees of freedom."""
    n: Number = None
    degrees_of_freedom: Number = None
    weight: Number = None
    speed_slope: Callable[[Row], SpeedSlope] | None = None
    p_value: Number = None
    """In place of the column `p` itself, where that holds several values in each row."""

    def read(
        self, table: str, tables: Mapping[str, "pd.DataFrame"], units: Mapping[str, str]
    ) -> Iterator[Effect]:
        """Nothing, if a column is absent: the file is older, or its step did not run."""
        frame = tables[table]
        named = [x for x in (self.p, self.estimate) if isinstance(x, str)]
        if any(name not in frame and name not in frame.attrs for name in named):
            return
        of_whole_table = bool(named) and all(name in frame.attrs for name in named)
        for number, values in enumerate([{}] if of_whole_table else _records(frame)):
            row = SimpleNamespace(**{"row": number, **frame.attrs, **values, "tables": tables})
            if self.where(row):
                yield self._effect(table, row, units.get(str(self.estimate), ""))

    def _effect(self, table: str, row: Row, unit: str) -> Effect:
        estimate, error = _number(self.estimate, row), _number(self.error, row)
        freedom = _number(self.degrees_of_freedom, row, np.inf)
        if self.interval is None:
            low, high = confidence_interval(estimate, error, freedom)
        else:
            low, high = map(float, np.broadcast_to(_value(self.interval, row, np.nan), 2))
            error = abs(high - low) / (2 * Z_95)
        return Effect(
            test=self.name,
            table=table,
            analysis=_words(self.analysis or self.name, row),
            measure=_words(self.measure, row),
            term=_words(self.term, row),
            component=int(_number(self.component, row, -1)),
            component_of=_words(self.component_of, row),
            item=_words(self.item, row),
            estimate=estimate,
            error=error,
            unit=unit if self.unit is None else _words(self.unit, row),
            p_value=_number(self.p_value or self.p, row),
            n=_number(self.n, row),
            degrees_of_freedom=freedom,
            weight=_number(self.weight, row, 1.0),
            kind=self.kind,
            controls=self.controls,
            speed_slope=self.speed_slope(row) if self.speed_slope else None,
            chance=_number(self.chance, row, 0.0),
            interval=(low, high),
        )


def confidence_interval(estimate: float, error: float, freedom: float) -> tuple[float, float]:
    """Student's 95% interval."""
    from scipy.special import stdtrit

    margin = error * (Z_95 if np.isinf(freedom) else float(stdtrit(freedom, 0.975)))
    return estimate - margin, estimate + margin


def _records(frame: "pd.DataFrame") -> Iterator[dict[str, Any]]:
    """`to_dict` would copy the table's constants once for each column."""
    return (dict(zip(frame.columns, row, strict=True)) for row in frame.to_numpy(object))


def _value(source: Number, row: Row, default: float) -> Any:
    if source is None:
        return default
    return getattr(row, source, default) if isinstance(source, str) else source(row)


def _number(source: Number, row: Row, default: float = np.nan) -> float:
    return float(_value(source, row, default))


def _words(source: Words, row: Row) -> str:
    return source.format_map(vars(row)) if isinstance(source, str) else source(row)
