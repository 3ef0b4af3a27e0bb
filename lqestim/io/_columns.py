"""Decide which column holds the times and which the values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lqestim._base import Array, Message, find_unit, message, setting
from lqestim.io._cells import words_of
from lqestim.io._numbers import read_numbers
from lqestim.io._options import Column, quote_all, shorten
from lqestim.io._table import Table
from lqestim.io._times import unix_unit


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TIME_WORDS = _words(
    "t ts time times timestamp stamp date datetime epoch unix unixtime elapsed when clock utc "
    "zeit zeitstempel datum fecha hora tiempo temps heure tijd tempo"
)
_ARRIVAL_WORDS = _words("arrival arrivals arrived arrive arrivaltime arrivaltimes submit submitted")
_TIME_QUALIFIERS = _ARRIVAL_WORDS | _words("at of in local send sent start sample probe reading")
_END_WORDS = _words("end ended finish finished depart departure departures exit completed stop")
_GAP_WORDS = _words("interarrival interarrivals inter iat gap gaps")
_COUNTER_WORDS = _words("unnamed index idx id i n no nr number row rownames seq sequence reading")
#: So few numbers may be in order by chance.
_IN_ORDER_BY_CHANCE = 20
_DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")


@dataclass(frozen=True)
class Role:
    """What the values are: the option that names their column, and the words that hint at it."""

    option: str
    noun: str
    words: frozenset[str]

    def any_column(self) -> Message:
        """Return "value=COLUMN", for advice."""
        return Message(setting(self.option, "COLUMN", "s"))


READINGS = Role(
    "value",
    "reading",
    _words("workload backlog delay latency rtt owd level value queue wait depth storage content"),
)
SIZES = Role(
    "size",
    "size",
    _words(
        "size sizes service servicetime servicetimes duration loss losses claim claims amount "
        "bytes length work severity paid cost value"
    ),
)


@dataclass(frozen=True)
class Columns:
    """The chosen columns. ``counter`` numbers the rows of a table without times."""

    time: int | None
    value: int
    counter: int | None = None


def holds_gaps(table: Table, column: int) -> bool:
    """Tell whether a column is named as the times between arrivals."""
    return bool(_GAP_WORDS & set(words_of(table.names[column])))


def choose_columns(table: Table, value: Column | None, role: Role) -> Columns:
    """Return the columns that the user named, or else the only ones that fit."""
    wanted = table.options.time
    no_times = wanted is False or (str(wanted).lower() == "none" and wanted is not None)
    time = None if wanted is None or no_times else table.find(wanted, "time")
    chosen = None if value is None else table.find(value, role.option)
    if chosen is not None and chosen == time:
        raise ValueError(
            message(
                "{time=:s} and {option} both name {column}.",
                time="COLUMN",
                option=role.any_column(),
                column=table.title(time),
            )
        )
    if time is None and table.time != chosen:
        time = table.time
        if table.value is not None and not (no_times or any(table.names)):
            _refuse_other_layouts(table, role)
    if chosen is None and table.value != time:
        chosen = table.value
    if table.value is not None and chosen is not None and (time is not None or table.earlier):
        return Columns(None if no_times else time, chosen)

    free = [i for i, kind in enumerate(table.kinds) if kind != "text" and i not in (time, chosen)]
    free = [i for i in free if i not in table.settled]
    counters = [i for i in free if _is_counter(table, i)]
    if chosen is None and counters == free:
        counters = []
    free = [i for i in free if i not in counters]
    used = _join_date_parts(table, time, free)
    if used:
        time = used[0]
    elif time is None and len(table.names) > 1:
        time = _find_time(table, free, role, value_known=chosen is not None)
    if time is None and not no_times:
        # Reading such a column names the cell that is no time, which beats doing without it.
        texts = [i for i, kind in enumerate(table.kinds) if kind == "text" and i != chosen]
        time = next((i for i in texts if _is_named_time(table, i, role)), None)
    free = [i for i in free if i != time and i not in used]
    if chosen is None:
        chosen = _find_value(table, free, role, has_time=time is not None or no_times)
        if time is None and _is_named_time(table, chosen, role) and _could_be_times(table, chosen):
            raise ValueError(
                message(
                    "The {whole} has times, in {column}, but no {noun}s. If those numbers are the "
                    "{noun}s, pass {choice}.",
                    whole=table.noun,
                    column=table.title(chosen),
                    noun=role.noun,
                    choice=setting(role.option, shorten(table.name(chosen))),
                )
            )
        if role is SIZES and time is not None and _holds_end_times(table, chosen):
            raise ValueError(
                message(
                    "The sizes are not in the {whole}: {column} seems to hold times, such as "
                    "departures, or a running total. Add a column with each job's own size or "
                    "service time. If these are the sizes, pass {size=}.",
                    whole=table.noun,
                    column=table.title(chosen),
                    size=shorten(table.name(chosen)),
                )
            )
    if no_times or time is None:
        return Columns(None, chosen, counters[0] if counters else None)
    return Columns(time, chosen)


def _refuse_other_layouts(table: Table, role: Role) -> None:
    """Refuse rows of [gap, value] or [value, time], which sorting would pass off as a record."""
    if len(table.cells) <= _IN_ORDER_BY_CHANCE or table.kinds != ["number", "number"]:
        return
    if _could_be_times(table, 0):
        return
    low, middle, high = np.nanquantile(read_numbers(table, 0)[0], [0, 0.5, 1])
    # Shuffled times fill their range about evenly, whereas gaps crowd at its lower end.
    if middle - low < (high - low) / 4 or _could_be_times(table, 1):
        raise ValueError(
            message(
                "Rows must be [time, {noun}], but the first column does not look like times. If "
                "it holds the gaps between them, add those up with numpy.cumsum. Otherwise name "
                "the column of times, as in {time=}.",
                noun=role.noun,
                time=2 if _could_be_times(table, 1) else 1,
            )
        )


def _holds_end_times(table: Table, column: int) -> bool:
    if _hints(table, column, SIZES):
        return False
    if _END_WORDS & set(words_of(table.names[column])):
        return True
    cells = table.cells[column]
    is_long = len(cells) > _IN_ORDER_BY_CHANCE
    return is_long and cells.is_monotonic_increasing and cells.nunique() > len(cells) / 2


def _is_counter(table: Table, column: int) -> bool:
    words = {word for word in words_of(table.names[column]) if not word.isdigit()}
    if table.kinds[column] != "number" or not any(table.names):
        return False
    if words and words_of(table.names[column])[-1] == "id":
        return True
    cells = table.cells[column]
    if not words <= _COUNTER_WORDS or cells.dtype.kind not in "iuf":
        return False
    steps = np.diff(cells.dropna())
    return len(steps) > 0 and bool((steps >= 1).all() and np.median(steps) == 1)


def _join_date_parts(table: Table, time: int | None, free: list[int]) -> list[int]:
    """Join a date and a time of day, or year, month and day, in the first of their columns."""
    cells = table.cells
    columns = sorted(free + ([] if time is None else [time]))
    dates = [i for i in columns if table.kinds[i] == "date"]
    for date in dates if time is not None or len(dates) == 1 else []:
        clock = date + 1
        is_pair = clock in columns and table.kinds[clock] == "clock" and time in (None, date, clock)
        if (
            is_pair
            and ":" not in str(cells[date].dropna().iloc[0])
            and not _hints(table, clock, SIZES)
        ):
            joined = cells[date].astype(object) + " " + cells[clock].astype(object)
            table.cells = cells.copy(deep=False)
            table.cells[date] = joined
            return [date, clock]

    named = {"".join(words_of(table.names[i])): i for i in free if table.kinds[i] == "number"}
    if time is not None or dates or not {"year", "month"} <= set(named):
        return []
    parts = {part: named[part] for part in _DATE_PARTS if part in named}
    numbers = pd.DataFrame({"day": 1} | {p: read_numbers(table, i)[0] for p, i in parts.items()})
    table.cells = cells.copy(deep=False)
    table.cells[parts["year"]] = pd.to_datetime(numbers, errors="coerce").to_numpy()
    table.kinds[parts["year"]], table.names[parts["year"]] = "date", "date"
    return list(parts.values())


def _find_time(table: Table, free: list[int], role: Role, value_known: bool) -> int | None:
    named = [i for i in free if _is_named_time(table, i, role)]
    dates = [i for i in free if table.kinds[i] == "date"]
    found = [i for i in dates if i in named] or dates or named
    if role is SIZES:
        found = [i for i in named if _ARRIVAL_WORDS & set(words_of(table.names[i]))] or found
    if len(found) > 1:
        # A column "time" beside the stamps is ping's word for the round trip.
        found = [
            i for i in found if table.kinds[i] != "number" or _could_be_times(table, i)
        ] or found
    if len(found) > 1:
        raise ValueError(
            message(
                "Several columns could hold the times: {columns}. Choose one, as in {time=}.",
                columns=_listed(table, found),
                time=shorten(table.name(found[0])),
            )
        )
    if found:
        return found[0]

    numeric = [i for i in free if table.kinds[i] != "missing"]
    if len(numeric) + value_known < 2:
        return None
    # A later column that only rises is more likely a running total, unless nothing else is there.
    candidates = (
        numeric if len(numeric) + value_known == 2 and not any(table.names) else numeric[:1]
    )
    for column in numeric:
        if table.kinds[column] == "clock" and not _hints(table, column, role):
            return column
        if (
            column in candidates
            and not _hints(table, column, role)
            and _could_be_times(table, column)
        ):
            return column
    return None


def _is_named_time(table: Table, column: int, role: Role) -> bool:
    words = words_of(table.names[column])
    if role is SIZES and holds_gaps(table, column):
        return True
    rest = {word for word in words if not find_unit(word)}
    if not rest:
        # "day" or "seconds" alone may as well be the unit of the values.
        return bool(words) and table.kinds[column] == "number" and _could_be_times(table, column)
    return rest <= _TIME_WORDS | _TIME_QUALIFIERS and bool(rest & (_TIME_WORDS | _ARRIVAL_WORDS))


def _could_be_times(table: Table, column: int) -> bool:
    numbers: Array = read_numbers(table, column)[0]
    steps = np.diff(numbers[~np.isnan(numbers)][:100_000])
    up, down = (steps > 0).sum(), (steps < 0).sum()
    if up + down == 0:
        return False
    # A workload falls at most readings too, but rises far more often than times go back.
    return bool(min(up, down) <= 0.02 * (up + down)) or unix_unit(numbers) is not None


def _hints(table: Table, column: int, role: Role) -> bool:
    return bool(role.words & set(words_of(table.names[column])))


def _find_value(table: Table, free: list[int], role: Role, has_time: bool) -> int:
    numeric = [i for i in free if table.kinds[i] in ("number", "clock")]
    hinted = [i for i in free if _hints(table, i, role) and table.kinds[i] != "date"]
    varying = [i for i in numeric if len(numeric) > 1 and table.cells[i].nunique() > 1]
    for found in (hinted, numeric, varying):
        if len(found) == 1 and (found is hinted or len(hinted) < 2):
            return found[0]
    if not numeric and not hinted:
        if {"date", "clock"} >= set(table.kinds):
            raise ValueError(
                f"The {table.noun} has times, but no column of {role.noun}s beside them."
            )
        raise ValueError(
            message(
                "No column holds numbers that could be the {noun}s. The columns are {columns}. "
                "If one of them should, name it with {option}.",
                noun=role.noun,
                columns=_listed(table, range(len(table.names))),
                option=role.any_column(),
            )
        )
    found = hinted + [i for i in numeric if i not in hinted]
    advice = (
        ""
        if has_time
        else message(" If one holds the times, name it with {time=:s}.", time="COLUMN")
    )
    if table.separator == "," and len(table.names) == 2 and not any(table.names):
        advice += message(
            " If they are one column with decimal commas, pass {decimal=}.", decimal=","
        )
    raise ValueError(
        message(
            "Several columns could hold the {noun}s: {columns}. Choose one, as in "
            "{choice}.{advice}",
            noun=role.noun,
            columns=_listed(table, found),
            choice=setting(role.option, shorten(table.name(found[0]))),
            advice=advice,
        )
    )


def _listed(table: Table, columns: list[int] | range) -> str:
    return quote_all([table.name(column) for column in columns])
