"""Times that are spread over several columns: a date and a clock, or year, month and day."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from lqestim._base import SECONDS, Array, message
from lqestim.io._cells import CLOCK, MISSING, tidy, words_of
from lqestim.io._clocks import DAY, seconds_of
from lqestim.io._names import DATE_WORDS, TIME_WORDS, has_word, is_named_time, words_in
from lqestim.io._numbers import read_numbers
from lqestim.io._options import Remarks, quote
from lqestim.io._table import Table, spread
from lqestim.io._times import Times, read_times, spells_days

#: The columns of a time by part: "date" or "year" to "day", and "clock" or "hour" to "second".
Parts: TypeAlias = dict[str, int]

_CALENDAR = ("year", "month", "day")
# "data" is a date in Italian and Portuguese, but numbers under it are more often data.
_DAY_WORDS = DATE_WORDS - {"data"} | {"day", "yymmdd"}
#: Smaller numbers count days, and larger ones spell dates.
_FIRST_SPELLED = 10_000
_SAMPLE = 100
_UNITS_OF_CLOCK = {"hour": "h", "minute": "min", "second": "s"}
#: The days on which spreadsheets and libraries put a time of day that has no date.
_NO_DAY = re.compile(r"^(?:1899-12-3[01]|19(?:00|04|70)-01-01)[ T]")
#: The share of steps by which the clocks of a day may go against the order of the rows.
_MOST_DISORDER = 0.1


def _sample(table: Table, column: int) -> list[str]:
    cells = table.cells[column]
    texts = map(tidy, pd.concat([cells.iloc[:20], spread(cells)]).dropna())
    return [text for text in texts if text.lower() not in MISSING]


def holds_days(table: Table, column: int) -> bool:
    """Tell whether a column holds dates without a time of day."""
    if table.kinds[column] == "date":
        clocks = (
            CLOCK.search(text) or re.search(r"T(\d+)", text) for text in _sample(table, column)
        )
        return not any(
            clock and re.search("[1-9]", "".join(clock.groups("")[:4])) for clock in clocks
        )
    if table.kinds[column] != "number":
        return False
    try:
        numbers = pd.Series(read_numbers(table.take(_spread_rows(table)), column)[0]).dropna()
    except ValueError:
        # Reading such a column as dates names the cell.
        return has_word(table, column, _DAY_WORDS)
    if has_word(table, column, _DAY_WORDS) and not (numbers % 1).any() and numbers.max() < 1e8:
        return numbers.median() >= _FIRST_SPELLED or _counts_days(table, column, numbers)
    if has_word(table, column, _DAY_WORDS - {"day"}) and numbers.max() < _FIRST_SPELLED:
        return "clock" in table.kinds  # No dates as they stand, but too like them to pass over.
    is_beside_clock = not table.names[column] and table.kinds[column + 1 : column + 2] == ["clock"]
    return spells_days(numbers, is_beside_clock)


def _spread_rows(table: Table) -> Array:
    return np.unique(np.linspace(0, len(table.cells) - 1, _SAMPLE).astype(int))


def _counts_days(table: Table, column: int, numbers: pd.Series) -> bool:
    """Tell whether whole numbers are day 1, day 2 and so on, for the clocks beside them."""
    is_alone = words_in(table, column) <= _DAY_WORDS and "clock" in table.kinds
    is_alone = is_alone and not (numbers % 1).any()
    return (
        is_alone
        and numbers.is_monotonic_increasing
        and numbers.min() >= 0
        and numbers.max() < _FIRST_SPELLED
    )


def holds_clocks(table: Table, column: int, day: int | None = None) -> bool:
    """Tell whether a column holds times of day. Numbers can only beside the dates in ``day``."""
    kind = table.kinds[column]
    if kind == "date":
        texts = _sample(table, column)
        return all(map(_NO_DAY.match, texts)) and not holds_days(table, column)
    if kind != "number" or day is None or table.unit(column):
        return kind == "clock"
    if not (is_named_time(table, column) or (column == day + 1 and not table.names[column])):
        return False
    seconds = _numbers_as_clocks(read_numbers(table, column)[0])
    if seconds is None:
        return False
    steps = np.diff(seconds)[np.diff(pd.factorize(table.cells[day])[0]) == 0]
    up, down = (steps > 0).sum(), (steps < 0).sum()
    return bool(up + down and min(up, down) <= _MOST_DISORDER * (up + down))


def _numbers_as_clocks(numbers: Array) -> Array | None:
    """Return the seconds since midnight that 91750, 917 or a spreadsheet's 0.387 stand for."""
    low, high = np.fmin.reduce(numbers), np.fmax.reduce(numbers)
    if not 0 <= low <= high <= 240000:
        return None
    if high < 1:
        return np.round(numbers * DAY, 3)
    if high <= 2400:
        if high < 100 or (numbers % 1 > 0).any():
            return None
        numbers = 100 * numbers
    hours, minutes, seconds = numbers // 10000, numbers // 100 % 100, numbers % 100
    if (minutes >= 60).any() or (seconds >= 60).any():
        return None
    return 3600 * hours + 60 * minutes + seconds


def day_of(table: Table, clock: int, days: list[int]) -> int | None:
    """Return which of ``days`` goes with a clock: one named alike, or the nearest before it."""
    own = words_in(table, clock) - TIME_WORDS
    return min(
        (day for day in days if day != clock),
        key=lambda day: (-len(own & words_in(table, day)), day > clock, abs(day - clock)),
        default=None,
    )


def numbered_parts(table: Table, columns: list[int], day: int | None) -> Parts:
    """Return the columns named "year", "month" and so on, or those that complete ``day``."""
    named = {"".join(words_of(table.names[i])): i for i in columns if table.kinds[i] == "number"}
    if not set(named) >= ({"year", "month"} if day is None else {"hour"}):
        return {}
    parts = {part: named[part] for part in (*_CALENDAR, *_UNITS_OF_CLOCK) if part in named}
    if day is None:
        return parts
    return {"date": day} | {part: i for part, i in parts.items() if part not in _CALENDAR}


def join(table: Table, parts: Parts) -> Table:
    """Return the table with whole times in the first of the columns ``parts``."""
    first, options, names = next(iter(parts.values())), table.options, list(table.names)
    if "year" in parts:
        numbers = {part: read_numbers(table, i)[0] for part, i in parts.items() if part != "clock"}
        frame = pd.DataFrame({"day": 1} | numbers, index=table.cells.index)
        times, names[first] = pd.to_datetime(frame, errors="coerce"), "date"
        if "clock" in parts:
            times = _on_days(table, parts, times)
    elif re.search("%[HIXT]", options.date_format or "") and "clock" in parts:
        times = _texts(table.cells[first]) + " " + _texts(table.cells[parts["clock"]])
    elif _are_counted(table, parts):
        days = read_numbers(table, first)[0]
        spelled = pd.Series(days, table.cells.index).map("{:.0f} days ".format, na_action="ignore")
        times = spelled.astype(object) + _texts(table.cells[parts["clock"]]).str.removeprefix(
            "0 days "
        )
    else:
        times = _on_days(table, parts, _read_days(table, first))
        options = replace(options, date_format=None)
    cells = table.cells.copy(deep=False)
    cells[first] = times
    joined = replace(table, cells=cells, names=names, options=options)
    joined.kinds = ["date" if i == first else kind for i, kind in enumerate(table.kinds)]
    return joined


def _are_counted(table: Table, parts: Parts) -> bool:
    day = parts["date"]
    if "clock" not in parts or [table.kinds[day], table.kinds[parts["clock"]]] != [
        "number",
        "clock",
    ]:
        return False
    return _counts_days(table, day, pd.Series(read_numbers(table, day)[0]).dropna())


def _texts(cells: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(cells)
    texts = [_NO_DAY.sub("", tidy(cell)) for cell in distinct]
    known = [np.nan if text.lower() in MISSING else text for text in texts]
    return pd.Series(np.array([*known, np.nan], dtype=object)[codes], cells.index, dtype=object)


def _read_days(table: Table, column: int) -> pd.Series:
    days = table.cells[column]
    if days.dtype.kind != "M":
        # The name vouches for numbers as dates, and no day is moved for a zone.
        names = list(table.names)
        if table.kinds[column] == "number" and not has_word(table, column, DATE_WORDS):
            names[column] = f"{table.name(column)} (date)"
        options = replace(table.options, timezone="UTC", unit=None, time_unit=None)
        days = read_times(replace(table, names=names, options=options), column).values
    if days.dtype.kind != "M":
        raise ValueError(
            message(
                "The cells of {column}, such as {cell}, are not all dates. Correct them, or give "
                "their spelling, as in {date_format=}.",
                column=table.title(column),
                cell=quote(table.cells[column].dropna().iloc[0]),
                date_format="%y%m%d",
            )
        )
    return days.dt.tz_localize(None)


def _on_days(table: Table, parts: Parts, days: pd.Series) -> pd.Series:
    clock = parts.get("clock")
    if clock is None:
        seconds = sum(
            read_numbers(table, parts[part])[0] * SECONDS[unit]
            for part, unit in _UNITS_OF_CLOCK.items()
            if part in parts
        )
    elif table.cells[clock].dtype.kind == "m":
        return days + table.cells[clock]
    elif table.kinds[clock] == "number":
        if (clocks := _numbers_as_clocks(read_numbers(table, clock)[0])) is None:
            raise ValueError(f"The numbers in {table.title(clock)} are not all times of day.")
        seconds = clocks
    else:
        # As text, a clock keeps its zone and its "PM" for the reader of dates.
        codes, distinct = pd.factorize(days)
        spelled = np.array([*distinct.strftime("%Y-%m-%d "), np.nan], dtype=object)[codes]
        return pd.Series(spelled, days.index, dtype=object) + _texts(table.cells[clock])
    return days + pd.to_timedelta(np.round(1e6 * np.asarray(seconds)), unit="us")


def time_between(table: Table, start: int, end: int) -> tuple[Array, str | None]:
    """Return the time from one column to another in each row, and its unit if that is known."""
    days = [i for i in table.cells if holds_days(table, i)]
    own_days = [day_of(table, i, days) if holds_clocks(table, i) else None for i in (start, end)]
    are_clocks = holds_clocks(table, start) and holds_clocks(table, end)
    if are_clocks and own_days[0] == own_days[1]:
        own_days = [None, None]
    first, last = (_read_quietly(table, *pair) for pair in zip((start, end), own_days, strict=True))
    if first.dated != last.dated and not (first.dated and holds_clocks(table, end)):
        raise ValueError(
            f"The time from {table.title(start)} to {table.title(end)} is unknown, since only one "
            "of them holds dates."
        )
    if first.values.dtype.kind == last.values.dtype.kind == "M":
        spans = ((last.values - first.values) / pd.Timedelta(seconds=1)).to_numpy()
    else:
        scale = SECONDS[last.unit] / SECONDS[first.unit] if first.unit and last.unit else 1
        spans = scale * seconds_of(last.values) - seconds_of(first.values)
        if first.dated:
            spans = spans.round(6)  # As floats, Unix times hold no more.
    if holds_clocks(table, end) and (own_days[1] is None or own_days[0] == own_days[1]):
        # A clock may have passed midnight. One that is a little behind has not.
        spans = spans - DAY * np.floor(spans / DAY + 1 / 24)
    return spans, first.unit or last.unit


def _read_quietly(table: Table, column: int, day: int | None) -> Times:
    """Read times as they stand: a guess at daylight saving might move one column alone."""
    options = replace(table.options, timezone=table.options.timezone or "UTC")
    table = replace(table, options=options, remarks=Remarks())
    if day is None:
        return read_times(table, column)
    return read_times(join(table, {"date": day, "clock": column}), day)
