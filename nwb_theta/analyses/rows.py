"""Building tables row by row."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from nwb_theta.tables import Table

TableT = TypeVar("TableT", bound=Table)


def columns_of(rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def stacked(tables: Sequence[TableT]) -> TableT:
    """Concatenate the rows of tables that have the same constants."""
    names = [entry.name for entry, _ in tables[0].filled() if entry.per_row]
    columns: dict[str, Any] = {n: np.concatenate([getattr(t, n) for t in tables]) for n in names}
    return replace(tables[0], **columns)
