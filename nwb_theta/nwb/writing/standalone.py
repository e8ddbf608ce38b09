"""One result as a pynwb object that stands without a run's module."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from hdmf.common import DynamicTable

from nwb_theta.numerics.arrays import Ints
from nwb_theta.nwb.format import PARAMETERS, RECORD
from nwb_theta.nwb.layout import joined
from nwb_theta.nwb.main_types import MAIN_TYPES
from nwb_theta.nwb.writing.hdf5 import storable
from nwb_theta.nwb.writing.in_memory import container
from nwb_theta.provenance import Provenance
from nwb_theta.tables import Table


def standalone(
    name: str,
    parts: Sequence[Table],
    targets: Mapping[str, tuple[DynamicTable | None, Ints | None]],
    sources: Mapping[str, Any],
    provenance: Provenance,
) -> DynamicTable:
    """Join the parts of a table, and leave out each region into a table that the user lacks.

    `targets` has the tables that the user holds, each with the rows that the region's values
    stand for, if they are not row numbers already. `sources` has the objects to refer to.
    """
    flat = joined(list(parts))
    tables = {key: table for key, (table, _) in targets.items() if table is not None}
    columns = {}
    for key, column in flat.columns.items():
        if column.target is None:
            columns[key] = column
        elif column.target in tables:
            rows = targets[column.target][1]
            columns[key] = column if rows is None else replace(column, values=rows[column.values])
    links = {key: sources.get(key) for key in MAIN_TYPES[str(flat.nwb_type)].sources}
    return container(name, replace(flat, columns=columns), tables, links | _made_by(provenance))


def _made_by(provenance: Provenance) -> dict[str, Any]:
    columns = provenance.kind, provenance.key, provenance.value, provenance.reason
    rows = [[storable(str(text)) for text in row] for row in zip(*columns, strict=True)]
    lines = [
        f"{key} = {value}" if value else f"# {key} ="
        for kind, key, value, _ in rows
        if kind == "parameter"
    ]
    return {PARAMETERS: "\n".join(lines), RECORD: [row for row in rows if row[0] != "parameter"]}
