"""From text to dates: ISO and local spellings, with or without a zone."""

from __future__ import annotations

import calendar
import re

import numpy as np
import pandas as pd

from lqestim._base import Array, message, setting
from lqestim.io._cells import CLOCK, MISSING, month_of, tidy, words_of
from lqestim.io._clocks import DAY, on_a_steady_clock, past_midnight
from lqestim.io._options import quote, quote_all
from lqestim.io._table import Table, spread

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[-+]\d\d(?::?\d\d)?)?)?")
_ZONE_HOURS = {
    **dict.fromkeys(("Z", "UTC", "GMT", "WET"), 0),
    **dict.fromkeys(("CET", "MEZ", "BST", "WEST"), 1),
    **dict.fromkeys(("CEST", "MESZ", "EET"), 2),
    **{"EEST": 3, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
    **{"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8},
}
Day = tuple[int, int, int]


def read_dates(table: Table, column: int) -> pd.Series:
    """Return a column of dates as datetimes, or one of times of day as seconds."""
    cells = table.cells[column]
    if cells.dtype.kind == "M":
        dates = cells
    elif table.options.date_format is not None:
        dates = _read_stated_format(table, column)
    elif (iso := _read_iso(cells)) is not None:
        dates = iso
    else:
        dates = _read_any_spelling(table, column)
    return on_a_steady_clock(dates, table) if dates.dtype.kind == "M" else dates


def _read_stated_format(table: Table, column: int) -> pd.Series:
    form = table.options.date_format or ""
    texts = table.cells[column].map(tidy, na_action="ignore")
    try:
        dates = pd.to_datetime(texts, format=form, errors="coerce", utc="%z" in form.lower())
    except (ValueError, re.error) as error:
        raise ValueError(
            message("{date_format=} cannot be used: {error}", date_format=form, error=error)
        ) from None
    failed = dates.isna() & texts.notna()
    if failed.any():
        cell = table.cells[column][failed].iloc[0]
        raise ValueError(
            message(
                "{place} holds {cell}, which does not fit {date_format=}.",
                place=table.place(column, cell),
                cell=quote(cell),
                date_format=form,
            )
        )
    return dates


def _read_iso(cells: pd.Series) -> pd.Series | None:
    """Return the dates if pandas can read them all by itself, which is much faster."""
    matches = [_ISO.fullmatch(str(cell)) for cell in spread(cells, 1000).dropna()]
    zoned = {bool(match[1]) if match else None for match in matches}
    if zoned not in ({True}, {False}):
        return None
    try:
        dates = pd.to_datetime(cells, format="ISO8601", utc=True)
    except ValueError:
        return None
    return dates if zoned == {True} else dates.dt.tz_localize(None)


def _read_any_spelling(table: Table, column: int) -> pd.Series:
    cells = table.cells[column]
    codes, distinct = pd.factorize(cells)
    days, zones = [], []
    nanoseconds = np.zeros(len(distinct), dtype=np.int64)
    examples: dict[str, object] = {}
    for i, cell in enumerate(distinct.tolist()):
        text = tidy(cell)
        try:
            day, nanoseconds[i], zone = _split(text)
        except ValueError:
            raise _not_a_date(table, column, cell) from None
        day = "missing" if text.lower() in MISSING else day
        days.append(day)
        zones.append(zone)
        examples.setdefault(day, cell)
    examples.pop("missing", None)
    present = np.array([day != "missing" for day in days])
    offsets = _zone_offsets(table, column, [z for z, ok in zip(zones, present, strict=True) if ok])
    if offsets is not None:
        nanoseconds[present] -= offsets * 10**9

    if all(re.fullmatch(r"(\d+ days?)?", day) for day in examples):
        whole = [int(day.split()[0]) if day[:1].isdigit() else 0 for day in days]
        seconds = np.where(present, nanoseconds / 1e9 + np.array(whole) * DAY, np.nan)
        return past_midnight(pd.Series(np.append(seconds, np.nan)[codes], index=cells.index))
    known = _read_days(table, column, examples)
    midnights = np.array([known.get(day, "NaT") for day in days] + ["NaT"], dtype="datetime64[ns]")
    dates = midnights + np.append(nanoseconds, 0).astype("timedelta64[ns]")
    series = pd.Series(dates[codes], index=cells.index)
    return series if offsets is None else series.dt.tz_localize("UTC")


def _split(text: str) -> tuple[str, int, str]:
    """Return the text of the day, the nanoseconds since its midnight, and the zone."""
    text = re.sub(
        r"^(\d{8})T?(\d\d)(\d\d)(\d\d)?", lambda m: f"{m[1]} {m[2]}:{m[3]}:{m[4] or '00'}", text
    )
    clock = CLOCK.search(text)
    if clock is None:
        return text, 0, ""
    hours, minutes, seconds, fraction, half, name, offset = clock.groups("")
    day = f"{text[: clock.start()]} {text[clock.end() :]}".strip(" ,[]")
    hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
    if int(minutes) > 59 or int(seconds or 0) > 60 or (day and hour > 24):
        raise ValueError(text)
    whole = hour * 3600 + int(minutes) * 60 + int(seconds or 0)
    return day, whole * 10**9 + int(fraction[:9].ljust(9, "0")), offset or name


def _zone_offsets(table: Table, column: int, zones: list[str]) -> Array | None:
    """Return the seconds by which each time is ahead of UTC, if the text says so."""
    names = sorted(set(zones))
    seconds = {name: hours * 3600 for name, hours in _ZONE_HOURS.items()}
    for name in names:
        if offset := re.fullmatch(r"([-+])(\d\d?):?(\d\d)?", name):
            sign = -1 if offset[1] == "-" else 1
            seconds[name] = sign * (int(offset[2]) * 3600 + int(offset[3] or 0) * 60)
    if all(name in seconds for name in names):
        return np.array([seconds[zone] for zone in zones], dtype=np.int64)
    if len(names) == 1:
        return None
    raise ValueError(
        f"The times in {table.title(column)} cannot be compared, because their zones are "
        f"{quote_all([name or 'none' for name in names])}. Give each an offset such as +01:00."
    )


def _read_days(table: Table, column: int, examples: dict[str, object]) -> dict[str, str]:
    """Return the ISO spelling of each day, given with a cell in which it occurs."""
    days: dict[str, Day] = {}
    unsure: dict[str, Day] = {}
    year, last_month = 2000, 0
    for text, cell in examples.items():
        words = words_of(text)
        digits = [word for word in words if word.isdecimal()]
        if len(digits) == 1 and len(digits[0]) == 8:
            digits = [digits[0][:4], digits[0][4:6], digits[0][6:]]
        numbers = [int(word) for word in digits]
        month = month_of(words)
        year_first = bool(digits) and len(digits[0]) == 4
        if month and len(numbers) == 2:
            days[text] = (
                (numbers[0], month, numbers[1]) if year_first else (numbers[1], month, numbers[0])
            )
        elif month and len(numbers) == 1 and (year_first or ":" not in str(cell)):
            days[text] = (numbers[0], month, 1)
        elif month and len(numbers) == 1:
            # Logs leave out the year, which matters only where it turns.
            year += (month, last_month) == (1, 12)
            year -= (month, last_month) == (12, 1)
            days[text], last_month = (year, month, numbers[0]), month
        elif len(numbers) == 3 and not month:
            (days if year_first else unsure)[text] = (numbers[0], numbers[1], numbers[2])
        elif len(numbers) == 2 and not month and 4 in map(len, digits):
            days[text] = (max(numbers), min(numbers), 1)
        else:
            raise _not_a_date(table, column, cell)
    if unsure:
        day_first = _is_day_first(table, column, unsure)
        days |= {text: (c, b, a) if day_first else (c, a, b) for text, (a, b, c) in unsure.items()}

    spelled = {}
    for text, (year, month, day) in days.items():
        year += 0 if year > 99 else 1900 if year > 68 else 2000
        if not (
            1678 <= year <= 2261
            and 1 <= month <= 12
            and 1 <= day <= calendar.monthrange(year, month)[1]
        ):
            raise _not_a_date(table, column, examples[text])
        spelled[text] = f"{year}-{month:02}-{day:02}"
    return spelled


def _is_day_first(table: Table, column: int, days: dict[str, Day]) -> bool:
    if table.options.day_first is not None:
        return table.options.day_first
    example = next(iter(days))
    first, second, third = np.array(list(days.values())).T
    if third.max() <= 31 and second.max() <= 12 and len(set(third)) > 3 * len(set(first)):
        raise ValueError(
            message(
                "In {column}, dates such as {example} may begin or end with the year. Say "
                "which, as in {date_format=}.",
                column=table.title(column),
                example=quote(example),
                date_format="%y-%m-%d %H:%M:%S",
            )
        )
    if (first > 12).any() and (second > 12).any():
        texts = list(days)
        raise ValueError(
            f"In {table.title(column)}, {quote(texts[first.argmax()])} has the day first and "
            f"{quote(texts[second.argmax()])} the month. Write all dates in one way."
        )
    if (first > 12).any() or (second > 12).any():
        return bool((first > 12).any())
    if "." in example or (first == second).all():
        return True
    doubt = message(
        "In {column}, dates such as {example} may have the day or the month first. Pass "
        "{day_first=} or {month_first}.",
        column=table.title(column),
        example=quote(example),
        day_first=True,
        month_first=setting("day_first", False),
    )
    if len(days) > 1:
        raise ValueError(doubt)
    table.remarks.warnings.append(doubt + " All rows are of one day, so no estimate depends on it.")
    return True


def _not_a_date(table: Table, column: int, cell: object) -> ValueError:
    return ValueError(
        message(
            "{place} holds {cell}, which is not a date or a time. Correct it, give the "
            "spelling as in {date_format=}, or choose another column with {time=:s}.",
            place=table.place(column, cell),
            cell=quote(cell),
            date_format="%d/%m/%Y %H:%M",
            time="COLUMN",
        )
    )
