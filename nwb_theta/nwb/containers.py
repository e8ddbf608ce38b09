"""Reading results from pynwb's objects."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from hdmf.common import DynamicTable, DynamicTableRegion, VectorIndex
from hdmf.container import AbstractContainer
from hdmf.data_utils import DataIO
from pynwb import NWBFile, TimeSeries

from nwb_theta.errors import ThetaError
from nwb_theta.nwb.format import (
    CONTENTS,
    FORMAT_VERSION,
    MARKER,
    NAMESPACE,
    RESULTS_FILE_SUFFIX,
    require_compatible,
)
from nwb_theta.nwb.modules import no_such_module
from nwb_theta.nwb.results import BOOKKEEPING, Results, Samples, cells, plain
from nwb_theta.tables import as_dataframe

HOLDER = "the NWBFile"


def is_ours(item: Any) -> bool:
    return getattr(item, "namespace", None) == NAMESPACE


def our_modules(nwbfile: NWBFile) -> list[str]:
    modules = nwbfile.processing.items()
    return [name for name, module in modules if is_ours(module.data_interfaces.get(MARKER))]


def read_containers(nwbfile: NWBFile, name: str) -> Results:
    if not isinstance(nwbfile, NWBFile):
        raise ThetaError(f"Results are read from a path or an NWBFile, not {type(nwbfile)}.")
    if name not in (names := our_modules(nwbfile)):
        raise no_such_module(name, HOLDER.capitalize(), names)
    held = nwbfile.processing[name].data_interfaces
    require_compatible(getattr(held[MARKER], FORMAT_VERSION), HOLDER)
    members = {key: held[key] for key in written(held[MARKER]) if key in held}
    return Results(
        {key: _frame(item) for key, item in members.items() if is_ours(item)},
        {key: partial(_samples, x) for key, x in members.items() if isinstance(x, TimeSeries)},
        nwbfile.identifier.removesuffix(RESULTS_FILE_SUFFIX),
        nwbfile.session_start_time,
        nwbfile.session_id,
        nwbfile.subject.subject_id if nwbfile.subject else None,
        name,
    )


def written(marker: DynamicTable) -> list[str]:
    """The tables, columns and series that the run wrote."""
    return plain(_values(getattr(marker, CONTENTS))).tolist()


def _values(data: Any) -> Any:
    data = data.data if isinstance(data, DataIO) else data
    return data[:] if hasattr(data, "__len__") and not isinstance(data, str) else data


def _frame(table: DynamicTable) -> pd.DataFrame:
    columns = {}
    for name in table.colnames:
        column, ends = table[name], None
        if isinstance(column, VectorIndex):
            column, ends = column.target, _values(column.data)
        ids = _values(column.table.id.data) if isinstance(column, DynamicTableRegion) else None
        columns[name] = cells(_values(column.data), ends, ids)
    constants = {
        key: plain(_values(value))
        for key, value in table.fields.items()
        if key not in BOOKKEEPING and not isinstance(value, AbstractContainer | dict)
    }
    return as_dataframe(columns, constants)


def _samples(series: TimeSeries) -> Samples:
    return Samples(np.asarray(_values(series.get_timestamps())), np.asarray(_values(series.data)))
