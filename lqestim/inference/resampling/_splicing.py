"""Building a new record out of the rows of ``X``, in the form in which ``X`` came."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from lqestim._base import SECONDS, Array
from lqestim.records import (
    READING_INDEX,
    SEGMENT_INDEX,
    as_table,
    find_holes,
    holds_dates,
    split_columns,
    state_holes,
)

#: The shortest mean block. More joins would move the quartiles by which holes are recognised.
MIN_BLOCK_LENGTH = 10
_YEAR_IN_NANOSECONDS = SECONDS["year"] * 10**9


class Splicer:
    """The rows of ``X`` in time order, each with the step that led to it.

    A row takes its step wherever it goes, and so a hole in ``X`` stays a hole. Steps are kept in
    the unit of ``X``'s own clock, which makes whole-number times and dates exact.

    Attributes
    ----------
    values : ndarray of shape (n,)
        The readings, as floats.
    times : ndarray of shape (n,) or None
        Their times, in seconds for dates.
    numbers : ndarray of shape (n,) or None
        The numbers of untimed readings, if ``X`` has an index that marks its holes.
    stated_holes : ndarray of bool of shape (n - 1,) or None
        Whether the index of ``X`` states a hole after each row.
    """

    def __init__(self, X: Any) -> None:
        X = as_table(X)
        columns = split_columns(X, allow_nan=True)
        order = columns.order()
        columns = columns.take(order)
        self.values, self.times, self.numbers = columns.values, columns.times, columns.numbers
        self.stated_holes = columns.stated_holes()
        if columns.segments is not None:
            X = X.reset_index(SEGMENT_INDEX, drop=True)
            if self.times is None:
                self.numbers = np.append(0, np.cumsum(1 + np.asarray(self.stated_holes)))

        pandas = sys.modules.get("pandas")
        is_pandas = pandas is not None and isinstance(X, pandas.Series | pandas.DataFrame)
        self._form = (_PandasForm if is_pandas else _ArrayForm)(X, columns.times is not None)
        cells, clock = self._form.take_apart(X)
        self._cells = cells.take(order)
        ticks = self.numbers if clock is None else clock[order]
        self._start, self._steps, self._hole = 0, None, 2
        if ticks is not None:
            steps = np.diff(ticks)
            if clock is not None:
                self._hole = _hole_length(steps)
            # The step before the first row closes the circle that blocks are drawn from.
            self._start, self._steps = ticks[0], np.append(self._hole, steps)

    def __len__(self) -> int:
        return len(self.values)

    def splice(self, rows: Array, holes: Array | None = None, values: Array | None = None) -> Any:
        """Lay ``rows`` end to end, with a hole before the positions ``holes``.

        ``values`` replace the rows' own readings.
        """
        cells = self._cells.take(rows) if values is None else values
        if self._steps is None and holes is None:
            return self._form.put_together(cells, None)
        steps = np.ones(len(rows), np.int64) if self._steps is None else self._steps.take(rows)
        if holes is not None:
            steps[holes] = self._hole
        steps[0] = 0
        ticks = np.cumsum(steps, out=steps)
        ticks += self._start
        table = self._form.put_together(cells, ticks)
        if self.times is None or self.stated_holes is None:
            return table
        # A long step is what gets a join through transformers and estimators that drop the index.
        # A stated hole may have no long step, so it is stated again.
        stated = np.append(True, self.stated_holes).take(rows)
        if holes is not None:
            stated[holes] = True
        return state_holes(table, stated[1:])

    def in_order(self) -> Any:
        """``X`` itself, in time order."""
        return self.splice(np.arange(len(self)))


def _hole_length(steps: Array) -> Any:
    """A step that counts as a hole under every sampling scheme, even after the shortest blocks."""
    if not steps.any():
        return 1
    hole = 2 * np.sort(steps[steps > 0])[np.count_nonzero(steps) // 2]
    steps = np.resize(steps, max(len(steps), 100))
    n_joins = 2 * len(steps) // MIN_BLOCK_LENGTH
    while not find_holes(np.append(steps, np.full(n_joins, hole)), poisson=True)[-1]:
        hole *= 2
    return 2 * hole


class _Clock:
    """Converts a column of times to plain numbers and back."""

    def __init__(self) -> None:
        self.dtype: Any = None
        self.zone: Any = None

    def ticks(self, column: Any) -> Array:
        if column.dtype.kind in "iu":
            return np.asarray(column, dtype=np.int64)
        if column.dtype.kind != "m" and not holds_dates(column):
            return np.asarray(column, dtype=np.float64)
        import pandas as pd

        index = pd.Index(column).infer_objects()
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        if index.dtype.kind != "m":
            self.zone = getattr(index, "tz", None)
            index = pd.to_datetime(index, utc=True).tz_localize(None)
        if index.unit == "ns" and np.ptp(index.asi8) > _YEAR_IN_NANOSECONDS:
            index = index.as_unit("us")  # Holes lengthen a record, and nanoseconds end in 2262.
        self.dtype = index.dtype
        return index.asi8

    def times(self, ticks: Array) -> Any:
        if self.dtype is None:
            return ticks
        if self.zone is None:
            return ticks.view(self.dtype)
        import pandas as pd

        return pd.DatetimeIndex(ticks.view(self.dtype), tz="UTC").tz_convert(self.zone)


class _ArrayForm:
    """An array or a list. Untimed rows with holes between them need a pandas index."""

    def __init__(self, X: Any, timed: bool) -> None:
        self.ndim = np.ndim(X)
        self.is_list = isinstance(X, list | tuple)
        self.clock = _Clock() if timed else None

    def take_apart(self, X: Any) -> tuple[Array, Array | None]:
        array = np.ma.filled(X.astype(float), np.nan) if np.ma.isMaskedArray(X) else np.asarray(X)
        cells = array if self.ndim == 1 else array[:, -1]
        return cells, None if self.clock is None else self.clock.ticks(array[:, 0])

    def put_together(self, cells: Array, ticks: Array | None) -> Any:
        if self.clock is not None:
            assert ticks is not None
            times = self.clock.times(ticks)
            if self.clock.dtype is not None:
                import pandas as pd

                times = pd.Index(times).astype(object)
            table = np.column_stack([times, cells])
        elif ticks is None:
            table = cells if self.ndim == 1 else cells[:, None]
        else:
            import pandas as pd

            kind = pd.Series if self.ndim == 1 else pd.DataFrame
            return kind(cells, index=pd.Index(ticks, name=READING_INDEX), copy=False)
        return table.tolist() if self.is_list else table


class _PandasForm:
    """A Series or a DataFrame, whose times are its index, one of its columns, or absent."""

    def __init__(self, X: Any, timed: bool) -> None:
        self.name = X.name if X.ndim == 1 else None
        self.columns = None if X.ndim == 1 else X.columns
        self.index_name = X.index.name if timed else READING_INDEX
        self.clock = _Clock() if timed else None
        self.time_column = None
        if X.ndim == 2 and X.shape[1] == 2:
            self.time_column = int(holds_dates(X.iloc[:, 1]))

    def take_apart(self, X: Any) -> tuple[Any, Array | None]:
        if self.time_column is None:
            times, readings = X.index, X if X.ndim == 1 else X.iloc[:, 0]
        else:
            times, readings = X.iloc[:, self.time_column], X.iloc[:, 1 - self.time_column]
        cells = readings.to_numpy() if isinstance(readings.dtype, np.dtype) else readings.array
        return cells, None if self.clock is None else self.clock.ticks(times)

    def put_together(self, cells: Any, ticks: Array | None) -> Any:
        import pandas as pd

        times = ticks if self.clock is None or ticks is None else self.clock.times(ticks)
        if self.time_column is not None:
            pair = (times, cells) if self.time_column == 0 else (cells, times)
            frame = pd.DataFrame(dict(enumerate(pair)), copy=False)
        else:
            index = None if times is None else pd.Index(times, name=self.index_name)
            if self.columns is None:
                return pd.Series(cells, index=index, name=self.name, copy=False)
            frame = pd.DataFrame({0: cells}, index=index, copy=False)
        frame.columns = self.columns
        return frame
