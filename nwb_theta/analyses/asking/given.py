"""Variables that come as Python objects: arrays, and those of pandas, pynwb and pynapple."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.errors import ThetaError
from nwb_theta.recording.variables import Periods, Trace, Unread, from_samples

_BOUNDS = (("start_time", "stop_time"), ("start", "end"))


def given_variables(data: Any, cycles: ThetaCycles) -> dict[str, Unread]:
    """Take each object by its name, and each column of a table as `name.column`."""
    if not hasattr(data, "items"):
        raise ThetaError('data takes a dict of variables by name, such as {"pupil": (times, mm)}.')
    found = {}
    for name, item in data.items():
        try:
            for suffix, variable in _variables(item, cycles):
                found[f"{name}{suffix}"] = _unread(variable)
        except (TypeError, ValueError, IndexError) as error:
            raise ThetaError(
                f"data[{name!r}] cannot be used: {error}. Give (times, values), a value for each "
                f"of the {len(cycles):,} cycles, a table with start_time and stop_time, or an "
                "object of pynwb or pynapple."
            ) from error
    return found


def table_variables(table: Mapping[str, Any]) -> Iterator[tuple[str, Periods]]:
    """Take a table of intervals as a whole, and by each column of single values."""
    bounds = next(pair for pair in _BOUNDS if all(name in table for name in pair))
    starts, stops = (np.asarray(table[name], float) for name in bounds)
    yield "", Periods(starts, stops)
    for name in table:
        if name not in bounds and not any(np.ndim(cell) for cell in table[name]):
            yield f".{name}", Periods(starts, stops, _plain(table[name]))


def _unread(variable: Trace | Periods) -> Unread:
    def read(column: int | None) -> Trace | Periods:
        if column is None or isinstance(variable, Periods):
            return variable
        return Trace(variable.times, variable.values[:, column : column + 1], variable.unit)

    return Unread("given", read)


def _variables(item: Any, cycles: ThetaCycles) -> Iterator[tuple[str, Trace | Periods]]:
    import pandas as pd

    if hasattr(item, "colnames"):  # pynwb's tables
        item = item.to_dataframe()
    elif type(item).__name__ == "IntervalSet":
        item = item.as_dataframe()
    if isinstance(item, pd.DataFrame | Mapping):
        if not any(all(name in item for name in pair) for pair in _BOUNDS):
            raise ValueError("it has no columns start_time and stop_time")
        yield from table_variables(item)
    elif hasattr(item, "get_data_in_units"):
        yield "", _timed(item.get_timestamps(), item.get_data_in_units(), item.unit)
    elif hasattr(item, "time_support"):
        yield (
            "",
            _timed(item.t, item.values) if hasattr(item, "values") else Periods(item.t, item.t),
        )
    elif isinstance(item, tuple) and len(item) == 2:
        yield "", _timed(*item)
    elif isinstance(item, pd.Series) and item.index.dtype.kind == "f":
        yield "", _timed(item.index, item)
    elif len(values := _plain(item)) != len(cycles):
        raise ValueError(f"it has {len(values):,} values, and no times")
    elif values.ndim == 1:
        yield "", Periods(cycles.start_time, cycles.stop_time, values)
    else:
        yield "", Trace(cycles.peak_time, values.astype(float))


def _timed(times: Any, values: Any, unit: str = "") -> Trace | Periods:
    times, values = np.asarray(times, float), _plain(values)
    if times.shape != values.shape[:1] or np.isfinite(times).sum() < 2:
        raise ValueError(f"it has {times.size:,} times for {len(values):,} values")
    return from_samples(times, values, unit)


def _plain(values: Any) -> NDArray[Any]:
    """Convert to numbers, flags or text, with NaN or an empty text for what is missing."""
    import pandas as pd

    array = np.asarray(values)
    if array.dtype.kind in "biuf":
        return array
    missing = pd.isna(array)
    if any(isinstance(cell, str | bytes | bool) for cell in array[~missing].ravel()[:1]):
        return np.where(missing, "", array.astype(str))
    return np.where(missing, np.nan, array).astype(float)
