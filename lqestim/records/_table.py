"""From whatever a user passes as ``X`` to a column of times and a column of values."""

from __future__ import annotations

import datetime
import sys
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lqestim._base import Array, message
from lqestim.records._frames import READING_INDEX, SEGMENT_INDEX, as_pandas, with_column
from lqestim.records._joining import is_list_of_records, join


class Columns(NamedTuple):
    """The columns of ``X``, with the rows in the order given."""

    values: Array
    #: Seconds since ``origin`` for dates, the numbers as given otherwise, or None.
    times: Array | None
    #: The readings' numbers, when untimed rows carry a ``READING_INDEX``.
    numbers: Array | None
    #: The date from which dates were counted, in UTC.
    origin: np.datetime64 | None
    #: The rows' segments, numbered as they first appear, when ``X`` carries a ``SEGMENT_INDEX``.
    segments: Array | None = None

    @property
    def clock(self) -> Array | None:
        """What orders the rows: their times, or else their numbers."""
        return self.numbers if self.times is None else self.times

    def order(self) -> Array:
        """The positions of the rows in time order."""
        if self.clock is None:
            return np.arange(len(self.values))
        return time_order(self.clock, self.values, self.segments)

    def take(self, rows: Array) -> Columns:
        """The columns of some of the rows."""
        times, numbers, segments = (
            None if column is None else column[rows]
            for column in (self.times, self.numbers, self.segments)
        )
        return Columns(self.values[rows], times, numbers, self.origin, segments)

    def stated_holes(self) -> Array | None:
        """Whether the index states a hole after each row but the last, if it can state any."""
        if self.numbers is None:
            return None if self.segments is None else np.diff(self.segments) != 0
        skips = np.diff(self.numbers) != 1
        return skips if self.segments is None else skips | (np.diff(self.segments) != 0)


def time_order(times: Array, values: Array, segments: Array | None = None) -> Array:
    """The order of the rows in time. Within one instant the workload can only jump up."""
    order = np.argsort(times, kind="stable")
    if np.diff(times[order]).all():
        return order
    return np.lexsort((values, times) if segments is None else (values, segments, times))


def as_table(X: Any) -> Any:
    """Return ``X`` as ``as_pandas`` does, with a list of records joined into one that has holes."""
    if not is_list_of_records(X):
        return as_pandas(X)
    parts = [split_columns(each, "value", allow_nan=True) for each in X]
    _refuse_to_join(X, parts)
    if origins := [part.origin for part in parts if part.origin is not None]:
        parts = [split_columns(each, allow_nan=True, origin=min(origins)) for each in X]
    table, first = join(parts), as_pandas(X[0])
    names = getattr(first, "columns", ())
    keeps_names = len(names) == table.shape[1] and not holds_dates(first.iloc[:, -1])
    return table.set_axis(names if keeps_names else range(table.shape[1]), axis=1)


def _refuse_to_join(records: Any, parts: list[Columns]) -> None:
    if len({(part.times is None, part.origin is None) for part in parts}) > 1:
        raise ValueError(
            message("The records in {X} differ in form. Give all dates, all times, or all neither.")
        )
    lengths, first = {len(part.values) for part in parts}, parts[0].values
    if parts[0].times is None and len(lengths) == 1:
        # Many short items are the rows of a table, and times before values its columns.
        is_transposed = len(parts) == 2 and (np.diff(first) >= 0).all()
        if is_transposed or (len(parts) > len(first) and np.ndim(records[0]) == 1):
            _check_shape((len(parts), len(first)), "value")


def state_holes(X: Any, holes: Array) -> Any:
    """Return ``X``, whose rows are in time order, as a pandas object that states its holes.

    ``holes`` says for each row but the last whether a hole follows it. Untimed rows get a
    ``READING_INDEX``. Timed rows get a ``SEGMENT_INDEX``, beside the times if those are the index.
    """
    import pandas as pd

    X = as_table(X)
    if not isinstance(X, pd.Series | pd.DataFrame):
        X = (pd.Series if np.ndim(X) == 1 else pd.DataFrame)(X, copy=False)
    X, segments = _without_segments(X)[0], np.append(0, np.cumsum(holes))
    index = pd.Index(segments, name=SEGMENT_INDEX)
    if X.ndim == 2 and X.shape[1] == 2:
        return X.set_axis(index)
    if _holds_times(X.index):
        return X.set_axis(pd.MultiIndex.from_arrays([X.index, index]))
    return X.set_axis(pd.Index(np.arange(len(X)) + segments, name=READING_INDEX))


def keep_holes(result: Any, X: Any) -> Any:
    """Return ``result``, which has a row for each of ``X``, with a column for the holes of ``X``.

    Only a frame without an index, such as polars's, needs one. Anything else is left as it is.
    """
    if not hasattr(result, "columns") or hasattr(result, "iloc"):
        return result
    columns = split_columns(X, allow_nan=True)
    if columns.times is not None:
        if columns.segments is None:
            return result
        return with_column(result, SEGMENT_INDEX, columns.segments, first=False)
    if columns.stated_holes() is None:
        return result
    order = columns.order()
    numbers = np.empty_like(order)
    numbers[order] = np.cumsum(np.append(0, 1 + np.asarray(columns.take(order).stated_holes())))
    return with_column(result, READING_INDEX, numbers, first=True)


def _without_segments(X: Any) -> tuple[Any, Array | None]:
    """A pandas ``X`` without its ``SEGMENT_INDEX``, and the segments that this stated."""
    if SEGMENT_INDEX not in X.index.names:
        return X, None
    segments = X.index.get_level_values(SEGMENT_INDEX).factorize()[0]
    return X.reset_index(SEGMENT_INDEX, drop=True), segments


def _holds_times(index: Any) -> bool:
    """Whether an index beside one column holds times. Floats cannot be the numbers of rows."""
    return holds_dates(index) or index.dtype.kind in "mf"


def split_columns(
    X: Any,
    name: str = "workload",
    *,
    allow_nan: bool = False,
    origin: np.datetime64 | None = None,
) -> Columns:
    """Split ``X`` into finite float columns, which may be views of ``X``.

    ``name`` is what messages call the values, and ``allow_nan`` lets NaN values through. Dates
    count from ``origin``, by default the earliest: a float could not hold their nanoseconds
    as Unix time.
    """
    X, pandas = as_table(X), sys.modules.get("pandas")
    numbers = segments = None
    if pandas is not None and isinstance(X, pandas.Series | pandas.DataFrame):
        X, segments = _without_segments(X)
        raw_times, raw_values = _pandas_columns(X, name)
        if raw_times is None and X.index.name == READING_INDEX and X.index.dtype.kind in "iu":
            numbers = X.index.to_numpy(dtype=np.int64)
    else:
        raw_times, raw_values = _array_columns(X, name)
    if len(raw_values) == 0:
        raise ValueError(
            message("{X} is empty: it has 0 rows. Pass at least one {name}.", name=name)
        )

    values = _as_floats(raw_values, name)
    _require_finite(values, name, allow_nan)
    if raw_times is None:
        return Columns(values, None, numbers, None, segments)
    if holds_dates(raw_times):
        times, origin = _dates_as_seconds(raw_times, origin)
    else:
        times, origin = _as_floats(raw_times, "time"), None
    _require_finite(times, "time", allow_nan=False)
    return Columns(values, times, None, origin, segments)


def _check_shape(shape: tuple[int, ...], name: str) -> None:
    if len(shape) == 1 or (len(shape) == 2 and shape[1] in (1, 2)):
        return
    remedy = " Transpose it." if len(shape) == 2 and shape[0] in (1, 2) else ""
    raise ValueError(
        message(
            "{X} must be one record: a column of {name} values, or two columns [time, {name}]. "
            "Got shape {shape}.{remedy}",
            name=name,
            shape=shape,
            remedy=remedy,
        )
    )


def _array_columns(X: Any, name: str) -> tuple[Any, Any]:
    if sparse.issparse(X):
        raise TypeError("Sparse input is not supported. Convert it with X.toarray().")
    if np.ma.isMaskedArray(X):
        X = np.ma.filled(X.astype(float), np.nan)
    try:
        array = np.asarray(X)
    except ValueError as error:
        raise ValueError(
            message("The rows of {X} differ in length. Give each the same columns.")
        ) from error
    _check_shape(array.shape, name)
    if array.ndim == 1:
        return None, array
    return (array[:, 0] if array.shape[1] == 2 else None), array[:, -1]


def _pandas_columns(X: Any, name: str) -> tuple[Any, Any]:
    _check_shape(X.shape, name)
    timed_index = _holds_times(X.index)
    if X.ndim == 1 or X.shape[1] == 1:
        return (X.index if timed_index else None), (X if X.ndim == 1 else X.iloc[:, 0])
    first, second = X.iloc[:, 0], X.iloc[:, 1]
    if holds_dates(second) and not holds_dates(first):
        return second, first
    if timed_index and X.index.dtype.kind != "f" and not (holds_dates(first) or _is_clock(first)):
        raise ValueError(
            message(
                "{X} has dates as its index and two columns, {columns}. Select the one that holds "
                "the {name}.",
                columns=list(X.columns),
                name=name,
            )
        )
    return first, second


def _is_clock(column: Any) -> bool:
    """Whether a Series rises from row to row, or with its index."""
    return (
        column.is_monotonic_increasing or column.sort_index(kind="stable").is_monotonic_increasing
    )


def holds_dates(column: Any) -> bool:
    if column.dtype.kind != "O" or len(column) == 0:
        return column.dtype.kind == "M"
    first = next(iter(column))
    return isinstance(first, datetime.date | np.datetime64) or hasattr(first, "to_timestamp")


def _dates_as_seconds(column: Any, origin: np.datetime64 | None) -> tuple[Array, np.datetime64]:
    import pandas as pd

    index = pd.Index(column)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    dates = pd.to_datetime(index, utc=True, cache=False).tz_localize(None).to_numpy()
    missing = np.flatnonzero(np.isnat(dates))
    if missing.size:
        raise ValueError(f"The time in row {missing[0]} is missing (NaT). Drop that row.")
    start = dates.min() if origin is None else origin
    return (dates - start) / np.timedelta64(1, "s"), start


def _as_floats(column: Any, name: str) -> Array:
    kind = column.dtype.kind
    if kind == "c":
        raise ValueError(f"Complex data not supported: each {name} must be a real number.")
    if kind == "M":
        raise ValueError(f"Each {name} must be a number, but the column holds dates.")
    if kind == "m":
        return np.asarray(column) / np.timedelta64(1, "s")
    try:
        if hasattr(column, "to_numpy") and kind not in "iu":
            return column.to_numpy(dtype=np.float64, na_value=np.nan)
        return np.asarray(column, dtype=np.float64)
    except (TypeError, ValueError) as error:
        for row, cell in enumerate(column):
            try:
                float(cell)
            except (TypeError, ValueError):
                raise ValueError(
                    f"The {name} in row {row} is {cell!r}, not a number. Convert text with "
                    "pandas.to_numeric or pandas.to_datetime, or read the file with lqestim."
                ) from error
        raise


def _require_finite(column: Array, name: str, allow_nan: bool) -> None:
    bad = np.isinf(column) if allow_nan else ~np.isfinite(column)
    if bad.any():
        row = int(bad.argmax())
        what = "NaN" if np.isnan(column[row]) else f"infinite ({column[row]})"
        raise ValueError(
            f"The {name} in row {row} is {what}; {bad.sum()} of {len(column)} rows are not finite. "
            "Drop those rows but keep the times of the others, so that each leaves a hole."
        )
