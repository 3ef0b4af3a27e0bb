"""Frames of other libraries, such as polars and pyarrow, as pandas objects that NumPy backs."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

#: An integer index of this name numbers untimed readings; each skip in it is a hole.
READING_INDEX = "reading"
#: An index, or a level of one, of this name labels stretches of readings; each change is a hole.
SEGMENT_INDEX = "segment"


def as_pandas(X: Any, *, holes: bool = True) -> Any:
    """Return a frame or a series of any library as pandas's, and anything else as it is.

    Dates, their zones, durations and nulls are kept. A frame without an index states its holes in
    a column of integers, which with ``holes`` becomes the index: ``READING_INDEX`` as the first of
    two columns, or ``SEGMENT_INDEX`` as the last of three.
    """
    if isinstance(X, np.ndarray | list | tuple):
        return X
    if _is_pandas(X):
        return _without_arrow(X)
    native = _wrapped(X)
    if native is None:
        return X
    import pandas as pd

    if not hasattr(native, "columns"):
        return pd.Series(_column(native), name=native.name or None, copy=False)
    frame = pd.DataFrame({name: _column(native[name]) for name in native.columns}, copy=False)
    names, kinds = list(frame.columns), [dtype.kind for dtype in frame.dtypes]
    if holes and names[2:] == [SEGMENT_INDEX] and kinds[2] in "iu":
        return frame.set_index(SEGMENT_INDEX)
    is_numbered = names[:-1] == [READING_INDEX] and kinds[0] in "iu" and kinds[1] != "M"
    if holes and is_numbered and frame[READING_INDEX].is_unique:
        return frame.set_index(READING_INDEX)
    return frame


def with_column(X: Any, name: str, values: np.ndarray, *, first: bool) -> Any:
    """Return ``X`` with one more column if it is a frame without an index, or else as it is."""
    frame = None if isinstance(X, np.ndarray) or _is_pandas(X) else _wrapped(X)
    if frame is None:
        return X
    import narwhals.stable.v2 as nw

    names = [name, *frame.columns] if first else [*frame.columns, name]
    column = nw.new_series(name, values, backend=frame.implementation)
    return frame.with_columns(column).select(names).to_native()


def _is_pandas(X: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(X, pandas.Series | pandas.DataFrame)


def _wrapped(X: Any) -> Any:
    """Return ``X`` as an eager frame or a series of narwhals, or None if it is neither."""
    import narwhals.stable.v2 as nw

    arrow = sys.modules.get("pyarrow")
    if arrow is not None and isinstance(X, arrow.RecordBatch):
        X = arrow.Table.from_batches([X])
    elif arrow is not None and isinstance(X, arrow.Array):
        X = arrow.chunked_array([X])
    found = nw.from_native(X, allow_series=True, pass_through=True)
    if isinstance(found, nw.LazyFrame):
        return found.collect()
    return found if isinstance(found, nw.DataFrame | nw.Series) else None


def _column(series: Any) -> Any:
    """Return a series of narwhals as an array. Its ``to_pandas`` would need pyarrow for polars."""
    import narwhals.stable.v2 as nw
    import pandas as pd

    dtype = series.dtype
    if dtype in (nw.String, nw.Categorical, nw.Enum):
        # Codes spare a Python string for each of millions of rows.
        series = series.cast(nw.String)
        labels = series.drop_nulls().unique().to_list()
        if 0 < len(labels) < len(series) / 2:
            filled = series.fill_null(labels[0])
            codes = filled.replace_strict(labels, range(len(labels)), return_dtype=nw.Int32)
            codes = np.where(series.is_null().to_numpy(), -1, codes.to_numpy())
            return pd.Categorical.from_codes(codes, labels)
    if dtype == nw.Decimal:
        series = series.cast(nw.Float64)
    values = series.to_numpy()
    if dtype.is_numeric() and series.null_count():
        return pd.arrays.FloatingArray(values.astype(float), np.array(series.is_null().to_numpy()))
    if dtype == nw.Date:
        return values.astype("datetime64[s]")
    if dtype == nw.Datetime and dtype.time_zone:
        return pd.DatetimeIndex(values, tz="UTC").tz_convert(dtype.time_zone).array
    return values


def _without_arrow(X: Any) -> Any:
    """Return a pandas object whose Arrow-backed columns and index are backed by NumPy."""
    import pandas as pd

    def plain(column: Any) -> Any:
        if not isinstance(column.dtype, pd.ArrowDtype):
            return column.array
        import pyarrow

        return _column(_wrapped(pyarrow.array(column.array)))

    levels = [X.index.get_level_values(level) for level in range(X.index.nlevels)]
    dtypes = [*([X.dtype] if X.ndim == 1 else X.dtypes), *(level.dtype for level in levels)]
    if not any(isinstance(dtype, pd.ArrowDtype) for dtype in dtypes):
        return X
    index = pd.MultiIndex.from_arrays(list(map(plain, levels)), names=X.index.names)
    index = index.get_level_values(0) if len(levels) == 1 else index
    if X.ndim == 1:
        result = pd.Series(plain(X), index, name=X.name)
    else:
        columns = {i: plain(column) for i, (_, column) in enumerate(X.items())}
        result = pd.DataFrame(columns, index).set_axis(X.columns, axis=1)
    result.attrs = X.attrs
    return result
