"""Reading results from a file, with h5py alone."""

import os
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np
import pandas as pd

from nwb_theta.errors import ThetaError
from nwb_theta.nwb.format import (
    CONTENTS,
    DEFAULT_NAME,
    MARKER,
    RESULTS_FILE_SUFFIX,
    require_compatible,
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
    untyped_modules,
)
from nwb_theta.nwb.results import BOOKKEEPING, Results, Samples, cells, plain
from nwb_theta.tables import as_dataframe

if TYPE_CHECKING:
    from pynwb import NWBFile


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
    if name in untyped_modules(file):
        raise ThetaError(
            f"The results named {name!r} in {path.name} lost their types and axes when they were "
            "written. Annotate the file again, with --overwrite."
        )
    if name not in (names := our_modules(file)):
        raise no_such_module(name, path.name, names)
    module = file["processing"][name]
    require_compatible(format_version(module), path.name)
    members = {
        key: module[key]
        for key in plain(module[MARKER][CONTENTS]).tolist()
        if "/" not in key and key in module
    }
    folder = path.resolve().parent
    return Results(
        {key: _frame(item) for key, item in members.items() if is_our_table(item)},
        {
            key: partial(_read_series, path.absolute(), item.name, item.attrs["object_id"])
            for key, item in members.items()
            if "data" in item and "colnames" not in item.attrs
        },
        (text_at(file, "identifier", folder) or "").removesuffix(RESULTS_FILE_SUFFIX),
        _moment(text_at(file, "session_start_time", folder)),
        text_at(file, "general/session_id", folder),
        text_at(file, "general/subject/subject_id", folder),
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
