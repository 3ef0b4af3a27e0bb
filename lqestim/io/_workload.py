"""Read workload readings from a file or a frame."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lqestim._base import Array, either, message
from lqestim.io._clocks import seconds_of
from lqestim.io._names import READINGS
from lqestim.io._numbers import read_numbers
from lqestim.io._options import GUESSED_SPACING, Column, Conditions, Options, count_of
from lqestim.io._scrapes import find_samples, seems_repeated
from lqestim.io._series import Series, read_series
from lqestim.io._several_series import check_one_path
from lqestim.io.formats import _ping, _prometheus
from lqestim.io.formats._detection import Data
from lqestim.records import READING_INDEX

#: With a larger share of tied times, the times are too coarse or the rows are several series.
_MOST_TIES = 0.05


def read_workload(
    path: Data,
    *,
    value: Column | None = None,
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
    interval: float | None = None,
    pool: bool = False,
) -> pd.DataFrame:
    """Read readings of a workload, a backlog or a delay, ready for an estimator's ``fit``.

    The content shows the format: a text table, ping output, the answer to a Prometheus range
    query, ``.npy`` or ``.xlsx``, each perhaps compressed. No option is needed unless the file is
    ambiguous, and then the error names the option that settles it.

    Parameters
    ----------
    path : str, path, open file, DataFrame, Series or array-like
        The file; ``"-"`` is standard input. At most 1 GiB unpacked, and 20 million rows.
        Or the data themselves, which are not changed. An index of dates or durations holds the
        times, and an array has the columns [reading] or [time, reading]. A frame that a reader
        returned keeps its units.
    value, time : str or int, optional
        The columns of the readings and of their times: a name in any case or spacing, a part of
        one, or a number counted from 1. ``time="none"`` ignores the times.
    unit : str, optional
        The unit of readings that are measured in time: "ns", "us", "ms", "s", "min", "h", "day",
        "week", "month" or "year". Readings and times are then returned in seconds. Without it
        readings stay as they are, except that ping's are always returned in seconds.
    time_unit : str, optional
        The unit of times that are plain numbers, which are then returned in seconds, or
        ``"excel"`` for a spreadsheet's day numbers. Unix times are recognised without it.
    where : str, list of str or dict, optional
        Keep only some rows: ``"host=alpha"``, ``["time>=2024-03-01", "flag!=E"]`` or
        ``{"host": "alpha"}``. Several ``=`` on one column are alternatives.
    missing : str, float or list of them, optional
        What stands for a missing reading, beside blanks, NA, null and the like.
    day_first : bool, optional
        Whether 01/02/2024 is the first of February, if no date in the file shows it.
    date_format : str, optional
        The spelling of the dates, in the codes of ``datetime.strptime``.
    timezone : str, optional
        The zone of dates that state none, such as "Europe/Berlin".
    decimal : {".", ","}, optional
        The decimal mark, if no number in the file shows it.
    separator : str, optional
        The character between columns, or "tab" or "space".
    encoding : str, optional
        The encoding of text without a byte-order mark. By default UTF-8, or else Windows-1252.
    sheet : str or int, optional
        The sheet of a workbook that has several with data.
    interval : float, optional
        The seconds between the requests of ping output without time stamps, or between the
        readings of a JSON record that has one stamp for several.
    pool : bool, default False
        Read all rows as one series, whatever their labels, and keep readings that share a time.

    Returns
    -------
    pandas.DataFrame
        Two columns, times and readings, in time order. Times are floats or datetimes. A file
        without times gives one column, and an index named "reading" that skips the missing rows.
        ``attrs`` holds ``format``, ``n_rows``, ``n_kept``, ``n_missing``, ``value_column`` and
        ``time_column`` (a name, or a number from 1), ``unit`` and ``time_unit`` (those of the
        result, None if unknown), ``stated_unit`` (what the file says of its readings),
        ``converted_from`` (the unit from which they were put in seconds), ``dated`` (whether times
        are calendar times), ``looks_like`` ("delay", "time" for delays of no stated unit, or None)
        and ``notes`` (what the reader chose).

    Warns
    -----
    ReadingWarning
        For missing readings, which leave holes, and for anything else that was left out.

    See Also
    --------
    analyze_workload : Reads and analyses in one call.
    read_jobs

    Examples
    --------
    >>> import io
    >>> import lqestim as lq
    >>> export = io.StringIO("Link 7\\n\\nTime;Delay\\n2;1.250,5\\n1;12,5\\n")
    >>> lq.read_workload(export, unit="ms").to_numpy().tolist()
    [[1.0, 0.0125], [2.0, 1.2505]]
    """
    options = Options(
        time, unit, time_unit, where, missing, day_first, date_format, timezone,
        decimal, separator, encoding, sheet, interval, pool,
    )  # fmt: skip
    series = read_series(path, value, READINGS, options)
    keep = ~np.isnan(series.values)
    if series.times is not None:
        keep &= series.times.values.notna().to_numpy()
    if not keep.any():
        raise ValueError("No row has both a time and a reading.")
    n_missing = len(keep) - int(keep.sum())
    if n_missing:
        _report_missing(series, keep, n_missing)

    _space_out_records(series)
    rows = np.flatnonzero(keep) if series.times is None else series.in_time_order(keep)
    if series.times is not None and not series.table.options.pool:
        rows = _without_ties(series, rows)
        check_one_path(series.table, series.columns, series.values, rows)
        rows = _own_samples(series, rows)
    frame = series.frame(rows, "workload", n_missing=n_missing)
    if (index := _index_of_holes(series, rows)) is not None:
        frame.index = index
    return frame


def _space_out_records(series: Series) -> None:
    """Give times of their own to the readings of a record that has one stamp for them all."""
    table, times = series.table, series.times
    if table.places is None or times is None or times.unit != "s":
        return
    interval = table.options.interval
    if interval is None:
        gaps = np.diff(np.unique(seconds_of(times.values.dropna())))
        if len(gaps) and gaps.min() <= table.places.max():
            return  # A second apart, they would run into the next record.
        interval = 1.0
        table.remarks.notes.append(GUESSED_SPACING)
    times.move(interval * table.places)


def _own_samples(series: Series, rows: Array | slice) -> Array | slice:
    """Return the rows without the repeats of an export, and move them to their true times."""
    table, times = series.table, series.times
    if times is None or not times.dated or table.delays or table.earlier:
        return rows
    values, is_query = series.values[rows], table.format == _prometheus.FORMAT
    found = find_samples(seconds_of(times.values.iloc[rows]), values, any_step=is_query)
    name = table.names[series.columns.value]
    query = f"{name if name.isidentifier() and name != 'value' else 'METRIC'}[1h]"
    advice = f" An instant query such as {query} gives the samples themselves." * is_query
    if found is None:
        if is_query and seems_repeated(values):
            table.remarks.warnings.append(
                "Many readings above 0 repeat the one before, as they do if the step of the query "
                "is shorter than the scrape interval. If so, the estimates are wrong." + advice
            )
        return rows
    kept, shifts, step, interval = found
    rows = np.arange(len(series.values))[rows][kept]
    moves = np.zeros(len(series.values))
    moves[rows] = shifts
    times.move(moves)
    table.remarks.notes.append(
        f"The rows are {step:g} s apart, but the values show a sample every {interval:g} s. "
        f"Each of the {len(rows):,} samples is taken once, at its own time." + advice
    )
    return rows


def _index_of_holes(series: Series, rows: Array | slice) -> pd.Index | None:
    """Return the index by which ``rows`` state their holes, if their times cannot."""
    segments = series.table.segments
    if segments is not None:
        segments = segments[rows]
    if series.times is not None:
        return segments
    numbers = _reading_numbers(series)[rows]
    if segments is not None:
        numbers = numbers + np.append(0, np.cumsum(segments[1:] != segments[:-1]))
    return pd.Index(numbers, name=READING_INDEX)


def _report_missing(series: Series, keep: Array, count: int) -> None:
    if series.table.format == _ping.FORMAT:
        what = f"{count:,} of {len(keep):,} requests got no reply"
    else:
        what = (
            f"{count:,} of {len(keep):,} readings {'is' if count == 1 else 'are'} missing, "
            f"the first in {series.line(int(keep.argmin()))}"
        )
    series.table.remarks.warnings.append(f"{what}. Each leaves a hole in the record.")


def _reading_numbers(series: Series) -> Array:
    """Number the rows from 0, with the skips of the file's own row numbers if it has them."""
    options = series.table.options
    if series.table.numbers is not None:
        return series.table.numbers
    if series.columns.counter is not None and not (options.where or options.by):
        numbers = read_numbers(series.table, series.columns.counter)[0]
        steps = np.diff(numbers)
        if len(steps) and (steps >= 1).all() and np.median(steps) == 1:
            return (numbers - numbers[0]).astype(np.int64)
    return np.arange(len(series.values))


def _without_ties(series: Series, rows: Array | slice) -> Array | slice:
    """Keep the first reading at each time, since a queue has one workload at a time."""
    assert series.times is not None
    times = series.times.values.array[rows]
    tied = np.flatnonzero(times[1:] == times[:-1])
    if not len(tied):
        return rows
    rows = np.arange(len(series.values))[rows]
    conflicts = tied[series.values[rows[tied]] != series.values[rows[tied + 1]]]
    if len(conflicts) > max(_MOST_TIES * len(rows), 1):
        at = conflicts[0]
        raise ValueError(
            message(
                "{tied:,} of {count:,} readings share their time with a different reading, as "
                "{first} and {second} do. If the {whole} holds several series, choose one with "
                "{where=}. If its times are too coarse, pass {time=} and state the {grid_step} "
                "or the {sampling_rate}. If its rows are jobs or claims, use {jobs}.",
                tied=len(conflicts),
                count=len(rows),
                first=series.line(rows[at]),
                second=series.line(rows[at + 1]),
                whole=series.table.noun,
                where="COLUMN=VALUE",
                time="none",
                jobs=either("read_jobs", message("{analyze_jobs}")),
            )
        )
    series.table.remarks.warnings.append(
        f"Left out {count_of(len(tied), 'row')} with the time of an earlier row, the first "
        f"in {series.line(rows[tied[0] + 1])}."
    )
    return np.delete(rows, tied + 1)
