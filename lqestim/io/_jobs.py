"""Read a log of jobs or claims from a file or a frame."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lqestim._base import SECONDS, Array, either, find_unit, message
from lqestim.io._clocks import seconds_of
from lqestim.io._names import SIZES, holds_gaps
from lqestim.io._options import Column, Conditions, Options, count_of
from lqestim.io._series import Series, SeriesPart, read_series
from lqestim.io._service import count_servers, find_servers, find_waits, read_waits, waits_in_turn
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
        "gap" holds the times between arrivals, which are added up. Without sizes, the times of
        each job's start and end give them; ``size="end-start"`` names such a pair.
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
        ``attrs`` is that of :func:`read_workload`, where ``looks_like`` may be "money", with
        ``servers`` and ``server_column`` if a column counts or names the servers, and
        ``wait_column`` if one holds the waits or the starts of service.

    Warns
    -----
    ReadingWarning
        For missing sizes, and for rows that were left out.

    See Also
    --------
    analyze_jobs : Reads and analyses in one call.
    read_workload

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
    return _read_log(path, size, None, options)[0]


def read_jobs_and_waits(
    path: Data | SeriesPart,
    *,
    size: Column | None = None,
    wait: Column | None = None,
    **options: Any,
) -> tuple[pd.DataFrame, Array | None]:
    """Return what :func:`read_jobs` does, and the recorded wait of each of its jobs, if any.

    ``wait`` names a column of waits or of starts of service, or is ``"none"``. The waits have the
    unit of the frame's times, and are NaN where they are unknown.
    """
    return _read_log(path, size, wait, Options(**options))


def _read_log(
    path: Data | SeriesPart, size: Column | None, wait: Column | None, options: Options
) -> tuple[pd.DataFrame, Array | None]:
    series = read_series(path, size, SIZES, options)
    table, columns = series.table, series.columns
    if table.delays:
        raise ValueError(
            f"{table.format} holds delays, not jobs. "
            + either("Read it with read_workload.", message("Use {analyze_workload}."))
        )
    _refuse_negative(series)
    sized = ~np.isnan(series.values)
    details: dict[str, Any] = {"n_missing": len(sized) - int(sized.sum())}
    details |= dict.fromkeys(["servers", "server_column", "wait_column"])
    if details["n_missing"]:
        fate = "They were left out" if series.times is None else "They still count as arrivals"
        table.remarks.warnings.append(
            f"{details['n_missing']:,} of {len(sized):,} jobs have no size, the first in "
            f"{series.line(int(sized.argmin()))}. {fate}."
        )
    if series.times is None or columns.time is None:
        return series.frame(np.flatnonzero(sized), "size", **details), None

    if holds_gaps(table, columns.time) and not series.times.dated:
        series.times.values = series.times.values.cumsum()
        table.remarks.notes.append("Arrival times are the sums of the gaps between them.")
    timed = series.times.values.notna().to_numpy()
    if not timed.all():
        table.remarks.warnings.append(
            f"Left out {count_of(int((~timed).sum()), 'row')} without an arrival time, the first "
            f"in {series.line(int(timed.argmin()))}."
        )
    rows = series.in_time_order(timed)
    arrivals = seconds_of(series.times.values)[rows]
    waits = None
    if columns.since_arrival:
        waits = waits_in_turn(table, columns, arrivals, series.values[rows])
        series.values = series.values.copy()
        series.values[rows] -= waits
    elif (column := find_waits(table, columns, wait)) is not None:
        waits = _recorded_waits(series, column, rows, is_named=wait is not None)
        details["wait_column"] = None if waits is None else table.names[column] or column + 1
    if columns.since == columns.clock and not columns.since_arrival:
        table.remarks.notes.append(
            "The starts are taken as arrivals: a wait before them is unseen."
        )
    if (column := find_servers(table, columns)) is not None:
        details["servers"] = count_servers(table, column, rows, arrivals)
        details["server_column"] = table.names[column]
    frame = series.frame(rows, "size", **details)
    if frame.iloc[:, 1].hasnans:
        # NA declares a size as missing, whereas NaN may be the result of a mistake.
        frame[frame.columns[1]] = frame.iloc[:, 1].astype("Float64")
    return frame, waits


def _recorded_waits(
    series: Series, column: int, rows: Array | slice, is_named: bool
) -> Array | None:
    """Return the waits in the unit of the times. A column that nobody asked for may be faulty."""
    assert series.times is not None
    table = series.table
    try:
        waits, unit, from_times = read_waits(table, series.columns, column)
    except ValueError:
        if is_named:
            raise
        table.remarks.notes.append(f"The waits in {table.title(column)} cannot be read.")
        return None
    if unit is None and not from_times:
        unit = series.converted_from or series.stated_unit
    unit = find_unit(unit or "")
    waits = waits[rows]
    if unit and series.times.unit:
        waits = waits * (SECONDS[unit] / SECONDS[series.times.unit])
    if negative := int((waits < 0).sum()):
        table.remarks.notes.append(
            f"{count_of(negative, 'wait')} in {table.title(column)} below 0 counted as unknown."
        )
    series.also_used.add(column)
    return np.where(waits < 0, np.nan, waits) if (waits >= 0).any() else None


def _refuse_negative(series: Series) -> None:
    negative = series.values < 0
    if negative.any():
        table, column = series.table, series.columns.value
        if series.columns.since is not None:
            raise ValueError(
                f"The job in {series.line(int(negative.argmax()))} ends before it starts. "
                "Correct it, or leave its end blank."
            )
        raise ValueError(
            message(
                "The size in {line} is negative ({cell}). Correct it, or leave such rows out "
                "with {where=}.",
                line=series.line(int(negative.argmax())),
                cell=table.cells[column].iloc[negative.argmax()],
                where=f"{table.name(column)}>=0",
            )
        )
