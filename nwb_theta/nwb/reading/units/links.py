"""Where each unit was recorded: its tetrode or shank, and its brain area."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nwb_theta.numerics.arrays import Ints, Texts
from nwb_theta.nwb.reading.electrodes import electrodes_table, groups_of, locations_of
from nwb_theta.nwb.reading.options import Request, UnitParameters
from nwb_theta.nwb.reading.sources.catalogue import Catalogue, listed
from nwb_theta.nwb.reading.sources.columns import AREA_COLUMNS, Columns, first_known, known
from nwb_theta.nwb.reading.sources.nodes import Node

_GROUPS = (
    *("electrode_group", "group_name", "electrode_group_name"),
    *("tetrode", "shank", "shank_id", "group"),
)
_PHY_GROUPS = ("good", "mua", "noise", "unsorted")  # its column "group" holds the quality
_PEAKS = (
    *("peak_channel_id", "electrode_id", "peak_electrode_id", "extremum_channel_id"),
    *("max_electrode", "peak_electrode", "peak_channel", "max_channel", "best_channel"),
)


@dataclass(frozen=True, eq=False)
class Links:
    """A units table's ties to the electrodes table, by whichever columns the file has."""

    table: Columns
    file: Catalogue

    @cached_property
    def groups(self) -> Texts:
        if self._electrodes is None:
            return self._own_groups
        names = groups_of(self._electrodes)
        linked = [_at_first(names, rows) for rows in (self._peaks, self._listed)]
        return first_known([*linked, self._own_groups])

    def areas(self, request: Request) -> Texts:
        """Take each unit's area from the first kind of evidence that it has."""
        areas, used = np.full(len(self.table), ""), []
        for evidence, found in self._evidence(request.parameters(UnitParameters).area_column):
            if np.any((areas == "") & (found != "")):
                areas = first_known([areas, found])
                used.append(evidence)
            if all(areas):
                break
        report_areas(areas, " and ".join(used), request)
        return areas

    def _evidence(self, chosen: str | None) -> Iterator[tuple[str, Texts]]:
        table = self.table
        if chosen:
            yield f"the column {chosen}", table.texts(table.require(chosen, "units.area_column"))
            return
        for name in table.present(*AREA_COLUMNS):
            if table.holds_text(name):
                yield f"the column {name}", table.texts(name)
        spanning: set[str] = set()
        if (electrodes := self._electrodes) is not None:
            places, groups = locations_of(electrodes, self.file), groups_of(electrodes)
            yield "their peak channels", _at_first(places, self._peaks)
            yield "their electrodes", np.array([_shared(places[rows]) for rows in self._listed])
            yield "their largest waveforms", _at_first(places, self._largest())
            by_group = {name: _shared(places[groups == name]) for name in set(groups) - {""}}
            yield "their groups", np.array([by_group.get(name, "") for name in self.groups])
            spanning = set(by_group)
        # A probe's own location is its target, and says nothing of a unit along it.
        targets = [t if t and t.name not in spanning else None for t in self._group_objects]
        yield "their groups", np.array([known(t.text("location")) if t else "" for t in targets])

    @cached_property
    def _electrodes(self) -> Columns | None:
        regions = [self.table.column(name) for name in self.table.present("electrodes", *_PEAKS)]
        return electrodes_table(regions[0] if regions else self.table.node, self.file)

    @cached_property
    def _group_objects(self) -> list[Node | None]:
        return self.table.targets("electrode_group")

    @cached_property
    def _own_groups(self) -> Texts:
        columns = map(self.table.texts, _GROUPS)
        return first_known([np.where(np.isin(x, _PHY_GROUPS), "", x) for x in columns])

    @cached_property
    def _listed(self) -> list[Ints]:
        """Each unit's rows in the electrodes table."""
        return self._rows("electrodes") if self.table.present("electrodes") else self._none

    @cached_property
    def _peaks(self) -> list[Ints]:
        """A number that leads to another group than the unit's own is no id, and is not used."""
        if self._electrodes is None or not (names := self.table.present(*_PEAKS)):
            return self._none
        peaks, groups = self._rows(names[0]), groups_of(self._electrodes)
        own, reached = self._own_groups, _at_first(groups, peaks)
        disagrees = np.isin(own, groups) & (own != "") & (reached != "") & (reached != own)
        return self._none if disagrees.any() else peaks

    def _largest(self) -> list[Ints]:
        """Find the electrode with the largest mean waveform, if each listed electrode has one."""
        if not self.table.present("waveform_mean"):
            return self._none
        waveforms = self.table.column("waveform_mean")
        if len(waveforms.shape) != 3 or waveforms.shape[0] != len(self.table):
            return self._none
        return [
            rows[[np.nan_to_num(np.ptp(waveforms[unit : unit + 1][0], axis=0)).argmax()]]
            if len(rows) == waveforms.shape[2]
            else rows[:0]
            for unit, rows in enumerate(self._listed)
        ]

    @property
    def _none(self) -> list[Ints]:
        return [np.empty(0, int)] * len(self.table)

    def _rows(self, name: str) -> list[Ints]:
        """Read electrode rows: a region holds row numbers, and any other column ids."""
        assert self._electrodes is not None
        is_region = name == "electrodes" or self.table.column(name).attribute("table") is not None
        keys = range(len(self._electrodes)) if is_region else self._electrodes.ids.tolist()
        row_of = {key: row for row, key in enumerate(keys)}
        cells = [cell.ravel().tolist() for cell in self.table.cells(name)]
        return [np.array([row_of[key] for key in cell if key in row_of], int) for cell in cells]


def report_areas(areas: Texts, evidence: str, request: Request) -> None:
    if any(areas):
        names, counts = np.unique(areas, return_counts=True)
        order = np.argsort(-counts, kind="stable")
        request.choose(
            "areas of the units",
            listed(f"{counts[i]} {names[i] or 'unknown'}" for i in order),
            f"From {evidence}. --set units.area_column=NAME takes another column.",
            "--set units.area_column",
        )


def _at_first(texts: Texts, rows: list[Ints]) -> Texts:
    return np.array([texts[some[0]] if len(some) else "" for some in rows], str)


def _shared(places: Texts) -> str:
    """Find the one place that all the known ones agree on; else empty."""
    distinct = set(places.tolist()) - {""}
    return distinct.pop() if len(distinct) == 1 else ""
