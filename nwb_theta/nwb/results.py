"""The stored results of one run, read without pynwb and without the schema."""

import os
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import h5py
import numpy as np
import pandas as pd

from nwb_theta.errors import ThetaError
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.nwb.format import (
    CONTENTS,
    DEFAULT_NAME,
    FORMAT_VERSION,
    MARKER,
    RESULTS_FILE_SUFFIX,
    SOURCE_SERIES,
    require_compatible,
    text,
)
from nwb_theta.nwb.labels import as_path
from nwb_theta.nwb.modules import (
    format_version,
    has_results_identifier,
    is_our_table,
    no_such_module,
    our_modules,
    reading,
    text_at,
)
from nwb_theta.tables import as_dataframe

if TYPE_CHECKING:
    from pynwb import NWBFile

BOOKKEEPING = frozenset(
    {"id", "columns", "colnames", "description", "namespace", "neurodata_type", "object_id"}
    | {CONTENTS, FORMAT_VERSION, SOURCE_SERIES}
)
"""The fields of a stored table that are no result."""


class Samples(NamedTuple):
    """A stored series."""

    times: Floats
    values: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Results(Mapping[str, pd.DataFrame]):
    """Each table by its stored name, with its constants in the DataFrame's `attrs`.

    `results.cycles` is `results["cycles"]`. A column that refers to another of these tables holds
    its row numbers; one that refers to units or electrodes holds their ids.
    """

    tables: Mapping[str, pd.DataFrame]
    series_readers: Mapping[str, Callable[[], Samples]] = field(default_factory=dict)
    identifier: str | None = None
    """Of the recording, also when the results are in a file of their own."""
    start_time: datetime | None = None
    session_id: str | None = None
    subject_id: str | None = None
    name: str = DEFAULT_NAME
    path: Path | None = None

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise KeyError(self._absent(name))
        return self.tables[name]

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_") or name == "tables":
            raise AttributeError(name)
        if name not in self.tables:
            raise AttributeError(self._absent(name))
        return self.tables[name]

    def _absent(self, name: str) -> str:
        return f"No table {name!r} among {', '.join(self)}. The provenance says what was skipped."

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)

    def __repr__(self) -> str:
        lines = [f"  {name}: {len(x)} rows, {x.shape[1]} columns" for name, x in self.items()]
        lines += [f"  {name}: series" for name in self.series_readers]
        return "\n".join([f"Results {self.name!r} of {self.path or self.identifier}", *lines])

    def has_series(self, name: str) -> bool:
        return name in self.series_readers

    def series(self, name: str) -> Samples:
        """The times and values of a stored series. Gaps are steps in the times."""
        if not self.has_series(name):
            raise KeyError(f"No series {name!r} among: {', '.join(self.series_readers)}")
        return self.series_readers[name]()

    def parameter(self, key: str) -> Any:
        """The value of "section.key" in this run; None if it was not recorded."""
        if MARKER not in self.tables:
            return None
        rows = self.tables[MARKER]
        values = rows["value"][(rows["kind"] == "parameter") & (rows["key"] == key)]
        literal = next(iter(values), "")
        return tomllib.loads(f"value = {literal}")["value"] if literal else None


def cells(values: Any, ends: Ints | None, target_ids: Ints | None) -> Any:
    """A column's value in each row, from its stored parts."""
    values = plain(values)
    if target_ids is not None:
        values = np.asarray(target_ids, np.int64)[values.astype(np.int64)]
    return values if ends is None else np.split(values, np.asarray(ends, np.int64)[:-1])


def plain(stored: Any) -> Any:
    """Read a dataset or attribute, with its strings decoded."""
    values = np.asarray(stored[()] if isinstance(stored, h5py.Dataset) else stored)
    if values.dtype.kind in "OS":
        return np.array([text(x) for x in values.ravel()], dtype=str).reshape(values.shape)
    return values


def read(source: "str | os.PathLike[str] | NWBFile", name: str = DEFAULT_NAME) -> Results:
    """The results in the processing module `name` of a file, or of an open NWBFile."""
    if not isinstance(source, str | os.PathLike):
        from nwb_theta.nwb.containers import read_containers

        return read_containers(source, name)
    path = as_path(source)
    with reading(path) as file:
        return read_module(file, name, path)


def module_names(path: str | os.PathLike[str]) -> list[str]:
    """The names of the modules that nwb-theta wrote into a file."""
    with reading(as_path(path)) as file:
        return our_modules(file)


def is_results_file(path: Path) -> bool:
    """Whether this is a file that `--output` wrote."""
    with reading(path) as file:
        return has_results_identifier(file)


def read_module(file: h5py.File, name: str, path: Path) -> Results:
    if name not in (names := our_modules(file)):
        raise no_such_module(name, path.name, names)
    module = file["processing"][name]
    require_compatible(format_version(module), path.name)
    members = {
        key: module[key]
        for key in plain(module[MARKER][CONTENTS]).tolist()
        if "/" not in key and key in module
    }
    return Results(
        {key: _frame(item) for key, item in members.items() if is_our_table(item)},
        {
            key: partial(_read_series, path.absolute(), item.name, item.attrs["object_id"])
            for key, item in members.items()
            if "data" in item and "colnames" not in item.attrs
        },
        (text_at(file, "identifier") or "").removesuffix(RESULTS_FILE_SUFFIX),
        _moment(text_at(file, "session_start_time")),
        text_at(file, "general/session_id"),
        text_at(file, "general/subject/subject_id"),
        name,
        path,
    )


def _moment(written: str | None) -> datetime | None:
    moment = pd.to_datetime(written, errors="coerce")
    return None if pd.isna(moment) else moment.to_pydatetime()


def _frame(table: h5py.Group) -> pd.DataFrame:
    names = plain(table.attrs["colnames"]).tolist()
    columns = {}
    for name in names:
        column, index = table[name], table.get(f"{name}_index")
        ids = table.file[column.attrs["table"]]["id"][()] if "table" in column.attrs else None
        columns[name] = cells(column, None if index is None else index[()], ids)
    arrays = {key: x for key, x in table.items() if "neurodata_type" not in x.attrs}
    fields = {**table.attrs, **arrays}
    return as_dataframe(columns, {x: plain(fields[x]) for x in fields if x not in BOOKKEEPING})


def _read_series(path: Path, place: str, object_id: str) -> Samples:
    with reading(path) as file:
        if place not in file or file[place].attrs["object_id"] != object_id:
            raise ThetaError(f"The results in {path.name} have been replaced. Read them again.")
        series = file[place]
        values = series["data"][()]
        if "timestamps" in series:
            return Samples(series["timestamps"][()], values)
        start = series["starting_time"]
        return Samples(start[()] + np.arange(len(values)) / start.attrs["rate"], values)
