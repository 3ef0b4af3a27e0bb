"""Turn a frame, a series, an array or a list into a table, leaving the caller's object alone."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lqestim._base import find_unit, message
from lqestim.io._options import Options, Remarks
from lqestim.io._table import Table
from lqestim.io.formats import _ping
from lqestim.records import READING_INDEX, SEGMENT_INDEX

FRAME, ARRAY = "frame", "array"
#: More columns than this are rows that were not transposed.
_MOST_COLUMNS = 1000
#: What pandas infers of a column of Python objects that are all numbers.
_NUMBERS = ("floating", "integer", "mixed-integer-float", "decimal")
#: A frame with these ``attrs`` comes from a reader.
_READER_KEYS = {
    *("format", "value_column", "time_column", "unit", "stated_unit", "time_unit"),
    *("dated", "n_rows", "n_missing", "notes"),
}


def is_in_memory(source: object) -> bool:
    """Tell data from a path or an open file."""
    return isinstance(source, list | tuple | range | Mapping) or hasattr(source, "__array__")


def read_memory(data: Any, options: Options, remarks: Remarks) -> Table:
    """Return a copy of ``data`` as a table, with rows counted from 0 and the index last."""
    frame, format = _as_frame(data)
    if frame.empty:
        raise ValueError(f"The {format} has no rows.")
    unnamed = list(frame.columns) == list(range(frame.shape[1]))
    names = ["" if unnamed else _name(label) for label in frame.columns]
    columns = [_as_cells(column) for _, column in frame.items()]
    table = Table(pd.DataFrame(), names, format, options, remarks, row_word="Row", noun=format)
    if unnamed and len(names) == 2 and not any(map(_holds_times, _levels(frame.index))):
        table.time, table.value = 0, 1
    columns += _index_columns(frame.index, table)
    table.cells = pd.DataFrame(dict(enumerate(columns)), copy=not options.by)
    _recall(frame.attrs, frame.shape[1], table)
    return table


def from_array(array: np.ndarray, what: str) -> pd.DataFrame:
    """Return the rows of an array, which messages call ``what``."""
    if array.ndim not in (1, 2) or array.dtype.kind in "cb" or array[:1].size > _MOST_COLUMNS:
        raise ValueError(
            f"{what} holds {array.dtype} of shape {array.shape}. Give real numbers, "
            "with one row for each reading or job."
        )
    return pd.DataFrame(array.astype(array.dtype.newbyteorder("="), copy=False))


def _as_frame(data: Any) -> tuple[pd.DataFrame, str]:
    if isinstance(data, pd.Series):
        frame = data.to_frame()
        frame.attrs = data.attrs
        return frame, FRAME
    if isinstance(data, pd.DataFrame):
        return data, FRAME
    if hasattr(data, "columns") and hasattr(data, "__array__"):  # Unknown even to narwhals.
        return pd.DataFrame({name: np.asarray(data[name]) for name in data.columns}), FRAME
    if np.ma.isMaskedArray(data):
        data = np.ma.filled(data.astype(float), np.nan)
    try:
        if isinstance(data, Mapping) or (
            isinstance(data, list | tuple) and data and isinstance(data[0], Mapping)
        ):
            return pd.DataFrame(data), FRAME
        array = np.asarray(data)
    except ValueError:
        raise ValueError("The rows or columns differ in length. Give each the same.") from None
    if array.dtype.kind == "U" and not isinstance(data, np.ndarray):
        array = np.array(data, dtype=object)  # Numbers beside text stay numbers.
    if array.ndim == 2 and len(array) <= 2 < array.shape[1] and array.dtype.kind in "iuf":
        raise ValueError(
            f"The array has shape {array.shape}. Transpose it, so that it has one row for each "
            "reading or job."
        )
    return from_array(array, "The array"), ARRAY


def _name(label: object) -> str:
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)


def _as_cells(values: pd.Series | pd.Index) -> pd.Series:
    """Return a column as plain numbers, datetimes, durations or objects, numbered from 0."""
    cells = pd.Series(values.array, copy=False)
    if isinstance(cells.dtype, pd.CategoricalDtype | pd.StringDtype):
        # Equal labels share one object, which for millions of rows saves gigabytes.
        codes, distinct = pd.factorize(cells)
        if pd.api.types.infer_dtype(labels := distinct.to_numpy(dtype=object)) == "string":
            return pd.Series(np.append(labels, np.nan)[codes], dtype=object, copy=False)
        cells = cells.astype(object)
    if cells.dtype == object:
        cells = cells.infer_objects()
    if isinstance(cells.dtype, pd.PeriodDtype):
        return cells.dt.to_timestamp()
    kind = cells.dtype.kind
    if kind in "Mm" or (kind in "iuf" and isinstance(cells.dtype, np.dtype)):
        return cells
    if kind in "iu" and not cells.hasnans:
        return cells.astype(np.int64)
    if kind in "iuf" or pd.api.types.infer_dtype(cells) in _NUMBERS:
        return pd.Series(cells.to_numpy(dtype=float, na_value=np.nan))
    return cells.astype(object).where(cells.notna(), np.nan)


def _levels(index: pd.Index) -> list[pd.Index]:
    return [index.get_level_values(level) for level in range(index.nlevels)]


def _holds_times(index: pd.Index) -> bool:
    return index.inferred_type in ("datetime64", "datetime", "date", "period", "timedelta64")


def _index_columns(index: pd.Index, table: Table) -> list[pd.Series]:
    """Return the levels of the index that hold data, and give ``table`` their names."""
    columns, alone = [], len(table.names) == 1
    for level in _levels(index):
        if level.name == READING_INDEX and level.dtype.kind in "iu":
            table.numbers = level.to_numpy(dtype=np.int64)
            continue
        if level.name == SEGMENT_INDEX:
            table.segments = level
            continue
        # Floats beside a single column cannot be the numbers of its rows.
        is_time = _holds_times(level) or (alone and level.dtype.kind == "f")
        if level.name is None and not is_time and index.nlevels == 1:
            continue
        name = "" if level.name is None else _name(level.name)
        if is_time and not name:
            name = "index" if "time" in table.names else "time"
        if not name or name not in table.names:
            table.names.append(name)
            columns.append(_as_cells(level))
        if is_time and table.time is None:
            table.time = table.names.index(name)
    return columns


def _recall(attrs: Mapping[Any, Any], width: int, table: Table) -> None:
    """Take over what ``attrs`` say, so that no unit is applied twice or guessed again."""
    if not attrs.keys() >= _READER_KEYS:
        stated = {key: find_unit(str(attrs.get(key))) for key in ("unit", "time_unit")}
        if width <= 2 and stated["unit"]:
            table.units[width - 1] = stated["unit"]
        if width == 2 and stated["time_unit"]:
            table.units[0] = stated["time_unit"]
        return

    # pandas hands attrs on to selections and to frames with more columns.
    def place(*names: object) -> int | None:
        return next((table.names.index(str(name)) for name in names if name in table.names), None)

    timed = attrs["time_column"] is not None
    time = place(attrs["time_column"], "time", "timestamp") if timed else None
    value = place(attrs["value_column"], "workload", "size")
    if width == len(table.names) == 1 + timed:
        time = 0 if timed and time is None and value != 0 else time
        value = width - 1 if value is None and time != width - 1 else value
    if value is None:
        return
    table.earlier, table.format = dict(attrs), attrs["format"]
    table.time, table.value = table.time if time is None else time, value
    table.delays = attrs["format"] == _ping.FORMAT
    table.remarks.notes += attrs["notes"]
    table.units[value] = attrs["unit"] or attrs["stated_unit"]
    if time is not None:
        table.units[time] = attrs["time_unit"]
    unit = table.options.unit
    if attrs["unit"] and unit not in (None, attrs["unit"], attrs.get("converted_from")):
        raise ValueError(
            message(
                "A reader has put this frame in seconds, so {unit=} cannot hold. Leave it out, "
                "or clear the frame's attrs if you have rescaled it since.",
                unit=unit,
            )
        )
