"""Whatever a question can name, as one value for each theta cycle."""

import difflib
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nwb_theta.analyses.asking import derived
from nwb_theta.analyses.asking.given import given_variables, table_variables
from nwb_theta.analyses.asking.variable import Variable
from nwb_theta.analyses.catalogue import table_classes
from nwb_theta.analyses.findings.question import Tables
from nwb_theta.analyses.stages.tables import COMPONENT_TABLES, StageParameters
from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Floats
from nwb_theta.recording.variables import Periods, Trace, Unread
from nwb_theta.step import Context
from nwb_theta.tables import Entry, Table

_OWN_CONTROL = {"speed": "speed", "frequency": "duration", "amplitude": "theta amplitude"}
_OWN_CONTROL |= {"state": "state"}
_PRESUMES = {"sweep_": "sweeps", "tsc_": "components", "baseline_tsc_": "components"}
_PRESUMES |= {"coupling_": "coupling"}
_NUMBER = r"\s*([-+]?\d+\.?\d*)\s*"
_DIRECTIONS = ("laps.direction", "laps.journey")
_RADIANS, _DEGREES = ("rad", "radian", "radians"), ("°", "deg", "degree", "degrees")
_ROUND_DEG = 300  # a smaller range, as of an eye's angle or a temperature, does not wrap


class Offer(NamedTuple):
    """A name's group in the listing, its meaning, and how to compute it or one of its columns."""

    group: str
    meaning: str
    compute: Callable[[int | None], list[Variable]]


@dataclass(frozen=True, eq=False)
class Variables:
    """The variables of one run. Only those that a question names are read."""

    context: Context
    tables: Tables
    data: Any = None
    """Further ones, as Python objects by name."""

    @cached_property
    def cycles(self) -> ThetaCycles:
        found = (
            ThetaCycles.from_dataframe(self.tables["cycles"]) if "cycles" in self.tables else None
        )
        if found is None:
            raise NotApplicableError(
                "A question is asked of theta cycles, and these results have none. Annotate the "
                "file with the step cycles."
            )
        return found

    def __getitem__(self, name: str) -> list[Variable]:
        """Compute a variable: one for each component or column, unless `name[i]` picks one."""
        if name not in self.offers:
            if match := re.fullmatch(r"C\((.+)\)", name):
                return [variable.as_category() for variable in self[match[1].strip()]]
            if match := re.fullmatch(rf"distance\({_NUMBER},{_NUMBER}\)", name):
                return [derived.distance(self.context, self.cycles, *map(float, match.groups()))]
        whole, column = _split(name)
        found = self.offers[known_name(whole, self.offers)].compute(column)
        if not found:
            raise NotApplicableError(f"{whole} has no column {column}. They count from 0.")
        return found

    @cached_property
    def offers(self) -> dict[str, Offer]:
        """List the names. Of two variables with one name, the later is `group.name`."""
        found: dict[str, Offer] = {}
        for name, offer in self._offers():
            found[f"{offer.group}.{name}" if name in found else name] = offer
        return found

    def _offers(self) -> Iterator[tuple[str, Offer]]:
        context, cycles, recording = self.context, self.cycles, self.context.recording

        def sampled(group: str, unread: Mapping[str, Unread]) -> Iterator[tuple[str, Offer]]:
            for name, each in unread.items():
                yield name, Offer(group, each.description, partial(self._sampled, name, each.read))

        def computed(meaning: str, compute: Callable[..., Variable], *extra: Any) -> Offer:
            return Offer("derived", meaning, lambda _: [compute(context, cycles, *extra)])

        yield from sampled("data", {} if self.data is None else given_variables(self.data, cycles))
        for table, entry in cycle_columns():
            if entry.name in self.tables["cycles"]:
                meaning = entry.meaning.partition(". ")[0]
                yield entry.name, Offer("cycles", meaning, partial(self._column, table, entry))
        if "cells" in self.tables:
            meaning = "The mean firing rate of the principal cells"
            yield "firing_rate", computed(meaning, derived.firing_rate, self.tables["cells"])
        for name, (meaning, compute) in derived.OF_BEHAVIOUR.items():
            yield name, computed(meaning, compute)
        for name in context.parameters(StageParameters).zones:
            yield f"zones.{name}", computed("Inside it, against outside", derived.zone, name)
        if recording.epochs:
            yield "epochs", computed("Each epoch, against the first", derived.epochs)
        for tag in recording.epochs:
            yield f"epochs.{tag}", computed("Inside it, against outside", derived.epoch, tag)
        own = recording.variables()
        yield from sampled("file", own)
        prefix = f"{cycles.source}."
        yield from sampled(
            "file", {x.removeprefix(prefix): own[x] for x in own if x.startswith(prefix)}
        )
        for name in filter(self.tables.__contains__, ("laps", "ripples")):
            for suffix, rows in table_variables(self.tables[name]):
                read = partial(self._sampled, name + suffix, partial(lambda rows, _: rows, rows))
                yield (
                    name + suffix,
                    Offer("results", "" if suffix else "Inside, against outside", read),
                )

    def _column(self, table: type[Table], entry: Entry, column: int | None) -> list[Variable]:
        cells = self.tables["cycles"][entry.name].to_numpy()
        own = partial(
            Variable.of,
            in_order=entry.name == "stage",
            unit=_unit(entry, self.cycles),
            stands_for="drift"
            if entry.name.endswith("_time")
            else _OWN_CONTROL.get(entry.name, ""),
            of_gamma=table.of_gamma and entry.kind != "text",
            presumes=next(
                (x for start, x in _PRESUMES.items() if entry.name.startswith(start)), ""
            ),
        )
        if not entry.dims:
            return [] if column else [own(entry.name, cells)]
        chosen = [x for x in enumerate(np.stack(cells).T) if column in (None, x[0])]
        if of := COMPONENT_TABLES.get(entry.name):
            return [own(entry.name, values, component=i, component_of=of) for i, values in chosen]
        return [own(f"{entry.name}[{i}]", values) for i, values in chosen]

    def _sampled(
        self, name: str, read: Callable[[int | None], Trace | Periods], column: int | None
    ) -> list[Variable]:
        cycles, found = self.cycles, read(column)
        if isinstance(found, Periods):
            variable = Variable.during(name, found, cycles.peak_time)
            return [replace(variable, stands_for="direction" * (name in _DIRECTIONS))]
        means: NDArray[Any] = found.values
        names = [f"{name}[{i + (column or 0)}]" for i in range(means.shape[1])]
        names = [name] if len(names) == 1 and column is None else names
        if (angles := _in_radians(found)) is not None:  # it has no slope, but cosine and sine have
            names = [f"{part}({x})" for part in ("cos", "sin") for x in names]
            found = Trace(found.times, np.c_[np.cos(angles), np.sin(angles)])
        means = found.means(cycles.start_time, cycles.stop_time)
        return [Variable(*each, found.unit) for each in zip(names, means.T, strict=True)]


def cycle_columns() -> Iterator[tuple[type[Table], Entry]]:
    """List the columns that any step can add to the cycles."""
    for table in (x for x in table_classes() if x.name == "cycles"):
        yield from ((table, x) for x in table.entries() if x.per_row and not x.ragged)


def require_possible(name: str, context: Context) -> None:
    """Refuse, before a run has computed anything, a name that none of its steps could give."""
    while match := re.fullmatch(r"C\((.+)\)", name):
        name = match[1].strip()
    recording, zones = context.recording, context.parameters(StageParameters).zones
    names = [*(entry.name for _, entry in cycle_columns()), "firing_rate", *derived.OF_BEHAVIOUR]
    names += ["epochs", *(f"epochs.{x}" for x in recording.epochs), *(f"zones.{x}" for x in zones)]
    names += [x for own in recording.variables() for x in (own, own.partition(".")[2]) if x]
    if not re.match(r"distance\(|(laps|ripples)\b|(file|results)\.", name):
        known_name(_split(name)[0], dict.fromkeys(names))


def known_name(name: str, known: Mapping[str, Any]) -> str:
    """Find a name as it is, or else whatever its case and punctuation."""
    if name in known:
        return name
    plain = partial(re.sub, r"[\W_]", "")
    alike = [x for x in known if plain(x.lower()) == plain(name.lower().removeprefix("cycles."))]
    if len(alike) == 1:
        return alike[0]
    if any(entry.name == name for _, entry in cycle_columns()) or name == "firing_rate":
        raise NotApplicableError(
            f"These results have no {name}. Their provenance says which steps ran, and why others "
            "did not; results of an earlier version need annotating again."
        )
    close = alike or [x for x in known if x.lower().endswith(f"/{name.lower()}")]
    close = close or difflib.get_close_matches(name, known, n=1)
    hint = f" Did you mean {' or '.join(close)}?" if close else ""
    raise NotApplicableError(f"There is no variable {name}.{hint} There are: {', '.join(known)}.")


def _in_radians(trace: Trace) -> Floats | None:
    """Convert an angle that wraps round; None for any other series."""
    unit, known = trace.unit.lower(), trace.values[np.isfinite(trace.values)]
    if unit in _DEGREES and known.size and np.ptp(known) > _ROUND_DEG:
        return np.radians(trace.values)
    return trace.values if unit in _RADIANS else None


def _split(name: str) -> tuple[str, int | None]:
    match = re.fullmatch(r"(.+?)\s*\[(\d+)\]", name)
    return (match[1], int(match[2])) if match else (name, None)


def _unit(entry: Entry, cycles: ThetaCycles) -> str:
    if entry.name == "amplitude":
        return "spikes/s" if cycles.reference == "spikes" else "V"
    return "SD" if entry.unit.startswith("SD") else entry.unit
