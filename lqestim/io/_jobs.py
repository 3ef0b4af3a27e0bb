"""Read a log of jobs or claims from a file or a frame."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lqestim._base import either, message
from lqestim.io._columns import SIZES, holds_gaps
from lqestim.io._options import Column, Conditions, Options, count_of
from lqestim.io._series import Series, read_series
from lqestim.io.formats import _ping
from lqestim.io.formats._detection import Data


def read_jobs(
    path: Data,
    *,
    size: Column | None = None,
    time: Column | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
    where: Conditions | None = None,
    missing: str | float | Sequence[str | float] = (),
    day_first: bool | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: Column | None = None,
    pool: bool = False,
) -> pd.DataFrame:
    """Read a log of arrivals and sizes, ready for :class:`MG1Estimator`.

    It takes the formats and the options of :func:`read_workload`, except for ping output.

    Parameters
    ----------
    path : str, path, open file, DataFrame, Series or array-like
        The file; ``"-"`` is standard input. Or the data themselves, as in :func:`read_workload`.
    size, time : str or int, optional
        The columns of the sizes and of the arrival times. A column named "interarrival" or
        "gap" holds the times between arrivals, which are added up.
    unit : str, optional
        The unit of sizes that are measured in time. Sizes and times are then returned in seconds.
    time_unit, where, missing, day_first, date_format, timezone, decimal, separator, encoding, sheet
        As in :func:`read_workload`.
    pool : bool, default False
        Read all rows as the jobs of one queue, whatever their labels, without a warning.

    Returns
    -------
    pandas.DataFrame
        Arrival times and sizes in time order, or sizes alone if the file has no times. Tied times
        are kept. A job without a size stays, with ``pd.NA``, as it still counts as an arrival.
        ``attrs`` is that of :func:`read_workload`.

    Warns
    -----
    ReadingWarning
        For missing sizes, and for rows that were left out.

    Examples
    --------
    >>> import io
    >>> import lqestim as lq
    >>> claims = io.StringIO('Date,Loss\\n31/01/2024,"1,250.50"\\n15/01/2024,80\\n')
    >>> print(lq.read_jobs(claims))
            Date    Loss
    0 2024-01-15    80.0
    1 2024-01-31  1250.5
    """
    options = Options(
        time, unit, time_unit, where, missing, day_first, date_format, timezone,
        decimal, separator, encoding, sheet, pool=pool,
    )  # fmt: skip
    series = read_series(path, size, SIZES, options)
    if series.table.format == _ping.FORMAT:
        raise ValueError(
            "ping output holds delays, not jobs. "
            + either("Read it with read_workload.", message("Use {analyze_workload}."))
        )
    _refuse_negative(series)
    sized = ~np.isnan(series.values)
    n_missing = len(sized) - int(sized.sum())
    warnings = series.table.remarks.warnings
    if n_missing:
        fate = "They were left out" if series.times is None else "They still count as arrivals"
        warnings.append(
            f"{n_missing:,} of {len(sized):,} jobs have no size, the first in "
            f"{series.line(int(sized.argmin()))}. {fate}."
        )
    if series.times is None or series.columns.time is None:
        return series.frame(np.flatnonzero(sized), "size", n_missing=n_missing)

    if holds_gaps(series.table, series.columns.time) and not series.times.dated:
        series.times.values = series.times.values.cumsum()
        series.table.remarks.notes.append("Arrival times are the sums of the gaps between them.")
    timed = series.times.values.notna().to_numpy()
    if not timed.all():
        warnings.append(
            f"Left out {count_of(int((~timed).sum()), 'row')} without an arrival time, the first "
            f"in {series.line(int(timed.argmin()))}."
        )
    frame = series.frame(series.in_time_order(timed), "size", n_missing=n_missing)
    if frame.iloc[:, 1].hasnans:
        # NA declares a size as missing, whereas NaN may be the result of a mistake.
        frame[frame.columns[1]] = frame.iloc[:, 1].astype("Float64")
    return frame


def _refuse_negative(series: Series) -> None:
    negative = series.values < 0
    if negative.any():
        table, column = series.table, series.columns.value
        raise ValueError(
            message(
                "The size in {line} is negative ({cell}). Correct it, or leave such rows out "
                "with {where=}.",
                line=series.line(int(negative.argmax())),
                cell=table.cells[column].iloc[negative.argmax()],
                where=f"{table.name(column)}>=0",
            )
        )
