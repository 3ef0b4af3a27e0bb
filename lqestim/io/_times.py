"""From the column of times to seconds or dates."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lqestim._base import SECONDS, Array, find_unit, long_unit_name, message, setting
from lqestim.io._clocks import DAY, on_a_steady_clock
from lqestim.io._dates import read_dates
from lqestim.io._names import DATE_WORDS, has_word
from lqestim.io._numbers import read_numbers
from lqestim.io._table import Table, spread

#: Numbers that all lie between 1990 and 2100, in one of these units, are Unix times.
_UNIX_RANGE = (6.3e8, 4.1e9)
_UNIX_UNITS = {unit: f"{long_unit_name(unit)}s" for unit in ("s", "ms", "us", "ns")}
#: A spreadsheet's day numbers for 1900, 2000 and 2050, and for the Unix epoch.
_SERIAL_1900, _SERIAL_2000, _SERIAL_2050, _SERIAL_EPOCH = 367, 36526, 54789, 25569
#: The share of numbers that must be dates in some order, for that order to be considered.
_LEAST_VALID = 0.75
_DIGIT_DATES = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


@dataclass
class Times:
    """Datetimes or floats, the unit of the floats if known, and whether they are Unix times."""

    values: pd.Series
    unit: str | None
    dated: bool

    def move(self, seconds: Array) -> None:
        """Add some seconds to each time."""
        is_date = self.values.dtype.kind == "M"
        shifts = pd.to_timedelta((1e6 * seconds).round(), unit="us") if is_date else seconds
        self.values = self.values + shifts


def unix_unit(numbers: Array) -> str | None:
    """Return the unit in which ``numbers``, which may hold NaN, are Unix times, if any."""
    low, high = np.fmin.reduce(numbers), np.fmax.reduce(numbers)
    for unit in _UNIX_UNITS:
        if _UNIX_RANGE[0] <= low * SECONDS[unit] and high * SECONDS[unit] <= _UNIX_RANGE[1]:
            return unit
    return None


def read_times(table: Table, column: int) -> Times:
    """Return the times in a column.

    Plain numbers stay in the file's own unit, unless the options tie them to seconds.
    """
    options, cells = table.options, table.cells[column]
    if table.earlier and column == table.time and table.units.get(column) == "s":
        if cells.dtype.kind == "f":
            return Times(cells, "s", table.earlier["dated"])
        if cells.dtype.kind == "M" and options.timezone is None:
            return Times(cells, "s", True)
    if cells.dtype.kind == "m":
        return Times(cells / pd.Timedelta(seconds=1), "s", False)
    if table.kinds[column] not in ("number", "missing") or options.date_format is not None:
        values = read_dates(table, column)
        return Times(values, "s", values.dtype.kind == "M")

    numbers, typed_unit = read_numbers(table, column)
    unit = options.time_unit or find_unit(typed_unit or "") or table.unit(column)
    epoch_unit = unix_unit(numbers)
    if epoch_unit is not None and unit in (None, epoch_unit):
        if epoch_unit != "s":
            table.remarks.notes.append(f"Times are Unix {_UNIX_UNITS[epoch_unit]}.")
        if epoch_unit == "ns" and cells.dtype.kind == "i":
            # As floats they would keep no more than a quarter of a microsecond.
            return Times(pd.to_datetime(cells, unit="ns", utc=True), "s", True)
        return Times(pd.Series(to_seconds(numbers, epoch_unit), cells.index, copy=False), "s", True)
    if epoch_unit is None:
        _refuse_stray_times(table, column, numbers)
    if options.time_unit in (None, "excel") and not np.isnan(numbers).all():
        is_named = unit is None and has_word(table, column, DATE_WORDS)
        if is_named and (texts := _six_digit_dates(table, column, numbers)) is not None:
            spelled = replace(table, cells=pd.DataFrame({column: texts}, cells.index))
            return Times(read_dates(spelled, column), "s", True)
        dates = _numbers_as_dates(table, column, pd.Series(numbers, cells.index, copy=False), unit)
        if dates is not None:
            return Times(on_a_steady_clock(dates, table), "s", True)
    if options.time_unit is not None or options.unit is not None:
        numbers, unit = to_seconds(numbers, unit or "s"), "s"
    return Times(pd.Series(numbers, cells.index, copy=False), unit, False)


def _refuse_stray_times(table: Table, column: int, numbers: Array) -> None:
    """Refuse a few times far from Unix times, as from a clock that was not set yet."""
    middle = spread(pd.Series(numbers)).quantile(0.5, interpolation="lower")
    unit = unix_unit(np.array([middle]))
    if unit is None:
        return
    seconds = numbers * SECONDS[unit]
    usual = seconds[(seconds >= _UNIX_RANGE[0]) & (seconds <= _UNIX_RANGE[1])]
    distance = np.abs(seconds - usual.mean())
    stray = (seconds < _UNIX_RANGE[0]) | (seconds > _UNIX_RANGE[1])
    if len(usual) >= 10 and distance[stray].min() > 5 * np.ptp(usual):
        row = stray.argmax()
        sign, limit = (">", _UNIX_RANGE[0]) if numbers[row] < middle else ("<", _UNIX_RANGE[1])
        bound = f"{table.name(column)}{sign}{limit / SECONDS[unit]:.0f}"
        raise ValueError(
            message(
                "{line} of {column} holds {stray:.15g}, but most times there are Unix {units}, "
                "such as {middle:.15g}. Correct it, or leave such rows out with {where=}.",
                line=f"{table.row_word} {table.cells.index[row]}",
                column=table.title(column),
                stray=numbers[row],
                units=_UNIX_UNITS[unit],
                middle=middle,
                where=bound,
            )
        )


def to_seconds(numbers: Array | pd.Series, unit: str) -> Array | pd.Series:
    """Return ``numbers`` in seconds. Dividing keeps 1500 ms exactly equal to 1.5 s."""
    scale = SECONDS[unit]
    if scale == 1:
        return numbers
    return numbers * scale if scale > 1 else numbers / round(1 / scale)


def spells_days(numbers: pd.Series, expected: bool) -> bool:
    """Tell whether numbers are dates, as 20240131 is. 240131 is if a date is expected."""
    if numbers.empty or (numbers % 1).any():
        return False
    low, high = numbers.min(), numbers.max()
    if 1800_00_00 < low <= high < 2100_00_00:
        digits = numbers.astype(np.int64).astype(str)
        return not pd.to_datetime(digits, format=_DIGIT_DATES[8], errors="coerce").hasnans
    return expected and bool(_six_digit_spans(numbers.unique()))


def _six_digit_spans(distinct: Array) -> dict[str, float]:
    """Return the orders in which whole numbers are dates of six digits, and the days they span."""
    if not 1_00_00 < distinct.min() <= distinct.max() < 100_00_00 or (distinct % 1).any():
        return {}
    digits = pd.Series([f"{number:06.0f}" for number in distinct])
    spans = {}
    for form in ("%y%m%d", "%d%m%y", "%m%d%y", "%Y%m"):
        dates = pd.to_datetime(digits, format=form, errors="coerce")
        # One slip of the pen must not make way for an order in which the dates span decades.
        if dates.dt.year.between(1900, 2099).mean() >= _LEAST_VALID:
            spans[form] = (dates.max() - dates.min()).days
    return spans


def _six_digit_dates(table: Table, column: int, numbers: Array) -> Array | None:
    """Return dates such as 240131 with marks between their parts, if the numbers are such.

    Of the places where the year could stand, the one that keeps the dates closest is taken.
    """
    codes, distinct = pd.factorize(numbers)
    spans = _six_digit_spans(distinct)
    if not spans or (distinct.max() < _SERIAL_2050 and np.ptp(distinct) <= min(spans.values())):
        return None
    is_monthly = (
        "%Y%m" in spans
        and (distinct % 100 <= 12).all()
        and len(distinct) == len(numbers)
        and distinct.min() > 1970_00
    )
    form = "%Y%m" if is_monthly else min(spans, key=spans.__getitem__)
    digits = [f"{number:06.0f}" for number in distinct]
    if form.lower().startswith("%y"):
        dates = pd.to_datetime(digits, format=form, errors="coerce")
        if dates.hasnans:
            row = (codes == dates.isna().argmax()).argmax()
            raise ValueError(
                f"{table.row_word} {table.cells.index[row]} of {table.title(column)} holds "
                f"{numbers[row]:.0f}, which is no date as the others are. Correct it."
            )
        texts = list(dates.strftime("%Y-%m-%d"))
    else:
        # Whether the day or the month comes first is settled as for any other date.
        texts = [f"{text[:2]}/{text[2:4]}/{text[4:]}" for text in digits]
    table.remarks.notes.append(f"Dates have six digits, and {digits[0]} was read as {texts[0]}.")
    return np.array([*texts, np.nan], dtype=object)[codes]


def _numbers_as_dates(
    table: Table, column: int, numbers: pd.Series, unit: str | None
) -> pd.Series | None:
    """Return the dates that numbers such as 20240131 or 45322.5 stand for, if they do."""
    low, high = numbers.min(), numbers.max()
    for length, form in _DIGIT_DATES.items():
        scale = 10 ** (length - 4)
        if (
            unit in (None, "day")
            and 1800 * scale < low
            and high < 2100 * scale
            and not (numbers % 1).any()
        ):
            digits = numbers.dropna().astype(np.int64).astype(str)
            dates = pd.to_datetime(digits, format=form, errors="coerce")
            if not dates.hasnans:
                return dates.reindex(numbers.index)
    if unit != "excel" and (unit is not None or not _is_serial(table, column, numbers)):
        return None
    if low < 0 or high > 2 * _SERIAL_2050:
        raise ValueError(f"The numbers in {table.title(column)} are no spreadsheet dates.")
    table.remarks.notes.append("Times are a spreadsheet's day numbers.")
    return pd.to_datetime(((numbers - _SERIAL_EPOCH) * (1000 * DAY)).round(), unit="ms")


def _is_serial(table: Table, column: int, numbers: pd.Series) -> bool:
    low, high = numbers.min(), numbers.max()
    if has_word(table, column, DATE_WORDS) and high < _SERIAL_2050:
        return bool(low > _SERIAL_1900 and not 1000 < low <= high < 2200)
    if not _SERIAL_2000 < low <= high < _SERIAL_2050:
        return False

    def is_whole(scale: float, tolerance: float) -> bool:
        return bool(((numbers * scale - (numbers * scale).round()).abs().max()) < tolerance)

    if is_whole(DAY, 0.01) and not is_whole(10_000, 1e-4):
        return True
    doubt = message(
        "The numbers in {column}, such as {low:.10g}, may be a spreadsheet's day "
        "numbers. Pass {time_unit=} if they are, or else their unit, as in {seconds}.",
        column=table.title(column),
        low=low,
        time_unit="excel",
        seconds=setting("time_unit", "s"),
    )
    if high - low < 10:
        raise ValueError(doubt)
    table.remarks.warnings.append(doubt + " They were read as plain numbers.")
    return False
