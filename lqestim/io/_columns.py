"""Decide which columns hold the times and which the values."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lqestim._base import Array, find_unit, message, setting
from lqestim.io._cells import words_of
from lqestim.io._names import (
    ARRIVAL_WORDS,
    COUNTER_WORDS,
    END_WORDS,
    KIND_WORDS,
    SIZES,
    START_WORDS,
    TIME_QUALIFIERS,
    TIME_WORDS,
    Role,
    has_word,
    holds_gaps,
    is_named_only,
    is_named_time,
    is_named_wait,
    words_in,
)
from lqestim.io._numbers import read_numbers
from lqestim.io._options import Column, quote, quote_all, shorten
from lqestim.io._rows import label_text
from lqestim.io._table import Table, spread
from lqestim.io._time_parts import Parts, day_of, holds_clocks, holds_days, numbered_parts
from lqestim.io._times import unix_unit

#: So few numbers may be in order by chance.
_IN_ORDER_BY_CHANCE = 20
_MOST_SUGGESTIONS = 8
#: What may stand beside "start" or "end" in the name of a column of plain times.
_OF_A_JOB = (
    TIME_WORDS
    | TIME_QUALIFIERS
    | SIZES.weaker_words
    | {"service", "job", "task", "call", "request"}
)


@dataclass(frozen=True)
class Columns:
    """The chosen columns."""

    time: int | None
    value: int
    #: What numbers the rows of a table without times.
    counter: int | None = None
    #: All the columns of the time, with ``time`` first, if it takes several.
    parts: Parts = field(default_factory=dict)
    #: If a job's size is the time that passed until ``value``, the column of when that began.
    since: int | None = None
    #: Whether that was the job's arrival, so that the time holds its wait too.
    since_arrival: bool = False

    @property
    def used(self) -> set[int]:
        """The columns that are read."""
        return {
            i for i in (self.time, self.value, self.since, *self.parts.values()) if i is not None
        }

    @property
    def clock(self) -> int | None:
        """The column of the time, or of its time of day if that stands apart."""
        return self.parts.get("clock", self.time)


def choose_columns(table: Table, value: Column | None, role: Role) -> Columns:
    """Return the columns that the user named, or else the only ones that fit."""
    wanted = table.options.time
    no_times = wanted is False or (str(wanted).lower() == "none" and wanted is not None)
    time = None if wanted is None or no_times else table.find(wanted, "time")
    chosen, since = _find_named_value(table, value, role)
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
        return Columns(None if no_times else time, chosen, since=since)

    free = [i for i, kind in enumerate(table.kinds) if kind != "text" and i not in (time, chosen)]
    free = [i for i in free if i not in table.labels or holds_days(table, i)]
    counters = [i for i in free if _is_counter(table, i)]
    if chosen is None and counters == free:
        counters = []
    free = [i for i in free if i not in counters]
    parts = _find_time_parts(table, time, free, role, value_known=chosen is not None)
    if parts:
        time = next(iter(parts.values()))
    elif time is None and len(table.names) > 1:
        time = _find_time(table, free, role, value_known=chosen is not None)
    if time is None and not no_times:
        # Reading such a column names the cell that is no time, which beats doing without it.
        texts = [i for i, kind in enumerate(table.kinds) if kind == "text" and i != chosen]
        time = next((i for i in texts if _seems_time(table, i, role)), None)
    free = [i for i in free if i != time and i not in parts.values()]
    if chosen is None and role is SIZES and time is not None:
        chosen, since = _find_start_and_end(table, parts.get("clock", time), free)
    if chosen is None:
        chosen = _find_value(table, free, role, has_time=time is not None or no_times)
        _refuse_times_as_values(table, chosen, role, has_time=time is not None)
    if no_times or time is None:
        return Columns(None, chosen, counters[0] if counters else None, since=since)
    since_arrival = value is None and since == parts.get("clock", time)
    since_arrival = since_arrival and not has_word(table, since or 0, START_WORDS)
    return Columns(time, chosen, parts=parts, since=since, since_arrival=since_arrival)


def _find_named_value(
    table: Table, value: Column | None, role: Role
) -> tuple[int | None, int | None]:
    """Return the column that the user named, or both of a difference such as "end-start"."""
    if value is None:
        return None, None
    try:
        return table.find(value, role.option), None
    except ValueError:
        if role is not SIZES or str(value).count("-") != 1:
            raise
    end, start = (table.find(name.strip(), role.option) for name in str(value).split("-"))
    return end, start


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


def _refuse_times_as_values(table: Table, column: int, role: Role, has_time: bool) -> None:
    name = shorten(table.name(column))
    if not has_time and _seems_time(table, column, role) and _could_be_times(table, column):
        raise ValueError(
            message(
                "The {whole} has times, in {column}, but no {noun}s. If those numbers are the "
                "{noun}s, pass {choice}.",
                whole=table.noun,
                column=table.title(column),
                noun=role.noun,
                choice=setting(role.option, name),
            )
        )
    if role is not SIZES or not has_time or has_word(table, column, SIZES.words):
        return
    cells = table.cells[column]
    is_long = len(cells) > _IN_ORDER_BY_CHANCE
    rises = is_long and cells.is_monotonic_increasing and cells.nunique() > len(cells) / 2
    if rises or marks_moment(table, column, START_WORDS | END_WORDS):
        raise ValueError(
            message(
                "The sizes are not in the {whole}: {column} seems to hold times, such as "
                "departures, or a running total. Add a column with each job's own size or "
                "service time. If these are the sizes, pass {size=}.",
                whole=table.noun,
                column=table.title(column),
                size=name,
            )
        )


def _is_counter(table: Table, column: int) -> bool:
    words = {word for word in words_in(table, column) if not word.isdigit()}
    if table.kinds[column] != "number" or not any(table.names):
        return False
    if words and words_of(table.names[column])[-1] == "id":
        return True
    cells = table.cells[column]
    if not words <= COUNTER_WORDS or cells.dtype.kind not in "iuf":
        return False
    steps = np.diff(cells.dropna())
    return len(steps) > 0 and bool((steps >= 1).all() and np.median(steps) == 1)


def marks_moment(table: Table, column: int, words: frozenset[str]) -> bool:
    """Tell whether a column holds the times of the event that ``words`` name, such as the end."""
    if table.kinds[column] == "number":
        return is_named_only(table, column, words, _OF_A_JOB)
    return table.kinds[column] in ("date", "clock") and has_word(table, column, words)


def find_moment(table: Table, columns: Iterable[int], words: frozenset[str]) -> int | None:
    """Return the one column of such an event's times. Its clock stands for a date and a clock."""
    found = [i for i in columns if marks_moment(table, i, words)]
    found = [i for i in found if not holds_days(table, i)] or found
    if len(found) > 1:
        found = [i for i in found if has_word(table, i, SIZES.words | SIZES.weaker_words)]
    return found[0] if len(found) == 1 else None


def _find_start_and_end(
    table: Table, arrival: int, free: list[int]
) -> tuple[int | None, int | None]:
    """Return the columns of the ends and of the starts, if they are all that tells the sizes."""
    end = find_moment(table, free, END_WORDS)
    if end is None or any(_hinted(table, free, SIZES)):
        return None, None
    start = find_moment(table, free, START_WORDS)
    if start is not None:
        return end, start
    others = [i for i in free if table.kinds[i] == "number" and i != end]
    if others and not marks_moment(table, arrival, START_WORDS):
        return None, None
    return end, arrival


def _find_time_parts(
    table: Table, time: int | None, free: list[int], role: Role, value_known: bool
) -> Parts:
    """Return the columns of a time that takes several. ``time`` is one of them, if it is known."""
    columns = sorted(free + ([] if time is None else [time]))
    days = [i for i in columns if holds_days(table, i)]
    clocks = [
        i for i in columns if i not in days and holds_clocks(table, i, day_of(table, i, days))
    ]
    whole = [i for i in columns if table.kinds[i] == "date" and i not in days + clocks]
    if time is None and whole:
        return {}
    calendar = numbered_parts(table, free, None) if time is None or time in clocks else {}
    if calendar and all(table.kinds[i] == "number" for i in days):
        found = _likeliest_clocks(table, clocks, [*calendar.values()]) if time is None else [time]
        return calendar | ({"clock": found[0]} if found and "hour" not in calendar else {})
    if not days:
        return {}
    if time is None or time in days:
        if not value_known and len(columns) == 2:
            clocks = [i for i in clocks if table.kinds[i] != "number"]
        own = [i for i in clocks if time in (None, day_of(table, i, days))]
        found = _likeliest_clocks(table, own or clocks, days)
        if len(found) > 1:
            raise _several_times(table, found)
        if not found:
            day = days[0] if time is None and len(days) == 1 else time
            return {} if day is None else numbered_parts(table, free, day)
        clock = found[0]
    elif time in clocks:
        clock = time
    else:
        return {}
    day = time if time in days else day_of(table, clock, days)
    assert day is not None
    return {"date": day, "clock": clock}


def _likeliest_clocks(table: Table, clocks: list[int], days: list[int]) -> list[int]:
    """Return those that may tell when each row began, rather than how long it took or ended."""

    def is_plain(column: int) -> bool:
        if has_word(table, column, SIZES.words | SIZES.weaker_words | END_WORDS):
            return False
        if is_named_wait(table, column) or holds_gaps(table, column):
            return False
        # Durations seldom have hours.
        first = spread(table.cells[column]).dropna().astype(str)
        return column - 1 in days or first.str.match(r"(0 days )?0?0:").mean() < 0.5

    named = [i for i in clocks if is_named_time(table, i) and not has_word(table, i, START_WORDS)]
    return (
        [i for i in clocks if has_word(table, i, ARRIVAL_WORDS) and not holds_gaps(table, i)]
        or [i for i in named if not has_word(table, i, frozenset({"elapsed"}))]
        or [i for i in clocks if is_plain(i)]
        or [i for i in clocks if has_word(table, i, START_WORDS)]
    )


def _find_time(table: Table, free: list[int], role: Role, value_known: bool) -> int | None:
    named = [i for i in free if _seems_time(table, i, role)]
    dates = [i for i in free if table.kinds[i] == "date"]
    found = [i for i in dates if i in named] or dates or named
    if role is SIZES:
        arrivals = [i for i in named if has_word(table, i, ARRIVAL_WORDS)]
        starts = [i for i in free if marks_moment(table, i, START_WORDS)]
        ends = [i for i in free if marks_moment(table, i, END_WORDS)]
        others = [i for i in found if i not in starts + ends]
        if starts:
            others = [i for i in others if table.kinds[i] != "number" or _could_be_times(table, i)]
        found = arrivals or others or starts or found
    if len(found) > 1:
        # A column "time" beside the stamps is ping's word for the round trip.
        found = [
            i for i in found if table.kinds[i] != "number" or _could_be_times(table, i)
        ] or found
    if len(found) > 1:
        raise _several_times(table, found)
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
        if not has_word(table, column, role.words) and (
            table.kinds[column] == "clock"
            or (column in candidates and _could_be_times(table, column))
        ):
            return column
    return None


def _several_times(table: Table, found: list[int]) -> ValueError:
    return ValueError(
        message(
            "Several columns could hold the times: {columns}. Choose one, as in {time=}.",
            columns=_with_samples(table, found),
            time=shorten(table.name(found[0])),
        )
    )


def _seems_time(table: Table, column: int, role: Role) -> bool:
    if role is SIZES and holds_gaps(table, column):
        return True
    words = words_in(table, column)
    if all(map(find_unit, words)):
        # "day" or "seconds" alone may as well be the unit of the values.
        return bool(words) and table.kinds[column] == "number" and _could_be_times(table, column)
    return is_named_time(table, column)


def _could_be_times(table: Table, column: int) -> bool:
    numbers: Array = read_numbers(table, column)[0]
    steps = np.diff(numbers[~np.isnan(numbers)][:100_000])
    up, down = (steps > 0).sum(), (steps < 0).sum()
    if up + down == 0:
        return False
    # A workload falls at most readings too, but rises far more often than times go back.
    return bool(min(up, down) <= 0.02 * (up + down)) or unix_unit(numbers) is not None


def _hinted(table: Table, free: list[int], role: Role) -> tuple[list[int], list[int]]:
    """Return the columns whose names hint at the role, and those whose names do so weakly."""
    free = [i for i in free if table.kinds[i] != "date"]
    if role is SIZES:
        free = [i for i in free if not marks_moment(table, i, START_WORDS | END_WORDS)]
        free = [i for i in free if not is_named_wait(table, i)]
    # "run" alone numbers the runs.
    weak = [i for i in free if not words_in(table, i) <= KIND_WORDS | {"run"}]
    return (
        [i for i in free if has_word(table, i, role.words)],
        [i for i in weak if has_word(table, i, role.weaker_words) and table.kinds[i] != "missing"],
    )


def _find_value(table: Table, free: list[int], role: Role, has_time: bool) -> int:
    # A column by whose values the rows were chosen is a label, unless nothing else is there.
    if any(table.kinds[i] == "number" for i in set(free) - table.settled):
        free = [i for i in free if i not in table.settled]
    numeric = [i for i in free if table.kinds[i] in ("number", "clock")]
    hinted, weak = _hinted(table, free, role)
    varying = [i for i in numeric if len(numeric) > 1 and table.cells[i].nunique() > 1]
    if len(varying) == 1 and is_named_only(table, varying[0], KIND_WORDS, frozenset()):
        varying = []
    for found in [hinted] if hinted else [numeric, varying, weak]:
        if len(found) == 1:
            _refuse_free_text(table, found[0], role)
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
                columns=quote_all([table.name(i) for i in table.cells]),
                option=role.any_column(),
            )
        )
    found = sorted(
        dict.fromkeys(hinted + numeric),
        key=lambda i: (i not in hinted, i not in weak, *_unlikeliness(table, i, role)),
    )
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
            columns=_with_samples(table, found),
            choice=setting(role.option, shorten(table.name(found[0]))),
            advice=advice,
        )
    )


def _refuse_free_text(table: Table, column: int, role: Role) -> None:
    """Refuse the lines of an unknown tool, of which only a constant such as "64 bytes" is read."""
    if any(table.names) or len(table.cells) <= _IN_ORDER_BY_CHANCE or "text" not in table.kinds:
        return
    if spread(table.cells[column]).nunique() == 1 and len(set(table.kinds) - {"text"}) == 1:
        texts = (spread(table.cells[i]) for i, kind in enumerate(table.kinds) if kind == "text")
        if any(cells.astype(str).str.contains(r"\d[.,]\d").all() for cells in texts):
            raise ValueError(
                f"The lines have numbers among words, and the only column of plain ones never "
                f"changes from {quote(table.cells[column].iloc[0])}. Cut the times and the "
                f"{role.noun}s out into columns of their own."
            )


def _unlikeliness(table: Table, column: int, role: Role) -> tuple[bool, ...]:
    """Return the signs, the weightiest first, that a column is something else than the values."""
    cells = spread(table.cells[column]).dropna()
    numbers = pd.to_numeric(cells, errors="coerce")
    is_long = len(cells) > _IN_ORDER_BY_CHANCE
    return (
        cells.nunique() < 2,
        has_word(table, column, KIND_WORDS | START_WORDS | END_WORDS),
        is_long and (numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing),
        role is SIZES and (is_named_wait(table, column) or bool((numbers < 0).any())),
        is_long and cells.nunique() < len(cells) / 5,
        table.unit(column) is None,
    )


def _with_samples(table: Table, columns: list[int]) -> str:
    """Return "'delay' (such as 0.25), 'ttl' (64)"."""
    shown: list[str] = []
    for column in columns[:_MOST_SUGGESTIONS]:
        cells = spread(table.cells[column]).dropna()
        text = label_text(cells.iloc[len(cells) // 2]) if len(cells) else "empty"
        sample = shorten(text) if text.isprintable() else quote(text)
        shown.append(f"{quote(table.name(column))} ({'' if shown else 'such as '}{sample})")
    rest = len(columns) - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest else "")
