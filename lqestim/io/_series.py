"""What both readers do: from a file to a column of values, with times if it has them."""

from __future__ import annotations

import contextlib
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lqestim._base import Array, find_unit, message, setting, warn
from lqestim.io._clocks import seconds_of
from lqestim.io._columns import Columns, choose_columns
from lqestim.io._names import (
    AMOUNT_WORDS,
    DELAY_WORDS,
    MONEY_WORDS,
    READINGS,
    Role,
    has_word,
    holds_gaps,
    is_named_time,
    words_in,
)
from lqestim.io._numbers import read_numbers
from lqestim.io._options import Column, Options, Remarks, count_of, quote_all, shorten
from lqestim.io._rows import filter_rows, labels_of
from lqestim.io._service import find_servers, sizes_from_ends
from lqestim.io._several_series import find_series
from lqestim.io._table import Table
from lqestim.io._time_parts import holds_days, join
from lqestim.io._times import Times, read_times, to_seconds
from lqestim.io.formats import _ping
from lqestim.io.formats._detection import Data, read_table

_CURRENCY = re.compile(r"[$€£¥₹]|^(?:EUR|USD|GBP|CHF|JPY|[DNS][KOE]K|[ACN][UAZ]D)$")
#: The most seconds between the readings of a tool that probes delays.
_SLOWEST_PROBE = 60
_MISSING_CODES = (-1, -9, -99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999, -999999)


@dataclass
class Series:
    """Values with NaN where they are missing, and their times, in the order of the file."""

    table: Table
    columns: Columns
    values: Array
    stated_unit: str | None
    #: The unit from which the values were put in seconds.
    converted_from: str | None
    times: Times | None
    role: Role
    #: Columns that are read beside ``columns``.
    also_used: set[int] = field(default_factory=set)

    def line(self, row: int) -> str:
        """Return "line 12" for a row of ``values``."""
        return f"{self.table.row_word.lower()} {self.table.cells.index[row]}"

    def in_time_order(self, keep: Array) -> Array | slice:
        """Return the rows in ``keep``, oldest first. Ties stay in the order of recording."""
        assert self.times is not None
        values = self.times.values
        if keep.all() and values.is_monotonic_increasing:
            return slice(None)
        rows = np.flatnonzero(keep)
        steps = np.diff(seconds_of(values)[rows])
        if (steps < 0).sum() > (steps > 0).sum():
            rows = rows[::-1]
        return rows[values.iloc[rows].argsort(kind="stable").to_numpy()]

    def frame(self, rows: Array | slice, default_name: str, **details: Any) -> pd.DataFrame:
        """Return ``rows`` as the readers' result, and give the warnings that have gathered."""
        table, columns = self.table, self.columns
        self._note_unused_times()
        name = table.names[columns.value] or default_name
        if columns.since is not None:
            name = default_name
        data = {name: _handed_over(self.values[rows])}
        if self.times is not None and columns.time is not None:
            time_name = table.names[columns.time] or "time"
            if time_name == name or holds_gaps(table, columns.time):
                time_name = "time" if name != "time" else "timestamp"
            times = self.times.values
            if times.dtype.kind == "M":
                data = {time_name: times.array[rows].copy(), **data}
            else:
                data = {time_name: _handed_over(times.to_numpy()[rows]), **data}
        frame = pd.DataFrame(data, copy=False)
        frame.attrs = {
            "format": table.format,
            "value_column": table.names[columns.value] or columns.value + 1,
            "time_column": None
            if columns.time is None
            else table.names[columns.time] or columns.time + 1,
            "unit": "s" if self.converted_from else None,
            "converted_from": self.converted_from,
            "stated_unit": self.stated_unit,
            "time_unit": self.times.unit if self.times else None,
            "dated": bool(self.times and self.times.dated),
            "looks_like": self._looks_like(),
            "n_rows": len(self.values),
            "n_kept": len(frame),
            **details,
            # Plain strings, so that a frame can be stored and loaded without lqestim.
            "notes": [str(note) for note in dict.fromkeys(table.remarks.notes)],
        }
        if table.earlier and columns.value == table.value:
            frame.attrs = table.earlier | frame.attrs | self._still_true(len(frame))
        for text in table.remarks.warnings:
            warn("reading", text)
        return frame

    def _note_unused_times(self) -> None:
        table, used = self.table, self.columns.used | self.also_used | self.table.settled
        if table.value is not None or (self.times is None and table.options.time is not None):
            return
        unused = [
            table.name(i)
            for i in sorted(set(table.cells) - used - set(table.labels))
            if table.kinds[i] in ("date", "clock")
            or (is_named_time(table, i) and "elapsed" not in words_in(table, i))
            or holds_days(table, i)
        ]
        if unused:
            table.remarks.notes.append(
                f"Not used, though like dates or times: {quote_all(unused)}."
            )

    def _looks_like(self) -> str | None:
        """Return "delay", "time" (a delay whose unit is needed), "money", "amount" or None."""
        table, column = self.table, self.columns.value
        if table.earlier and column == table.value and not table.options.unit:
            return table.earlier.get("looks_like")
        is_time = bool(self.converted_from or find_unit(self.stated_unit or ""))
        if self.role is not READINGS:
            is_money = _CURRENCY.search(self.stated_unit or "") or has_word(
                table, column, MONEY_WORDS
            )
            is_amount = self.stated_unit or has_word(table, column, AMOUNT_WORDS)
            return None if is_time else "money" if is_money else "amount" if is_amount else None
        if table.delays and is_time:
            return "delay"
        values = self.values[~np.isnan(self.values)]
        is_dated = self.times is not None and self.times.dated
        if not has_word(table, column, DELAY_WORDS):
            # Without a name, a probe's readings show by their pace, their decimals and their base.
            if self.times is None or not is_dated or re.search(r"[^\W\d]", table.names[column]):
                return None
            is_fast = np.ptp(seconds_of(self.times.values.dropna())) < _SLOWEST_PROBE * len(values)
            if not (is_fast and values.all() and (values % 1).any()):
                return None
        if is_time:
            return "delay" if values.all() else None
        return "time" if is_dated and self.stated_unit is None else None

    def _still_true(self, n_kept: int) -> dict[str, Any]:
        """Return what an earlier reading said of the file, as far as it holds for these rows."""
        earlier, keys = self.table.earlier, ["value_column", "stated_unit"]
        if self.columns.time == self.table.time and earlier["time_column"] is not None:
            keys.append("time_column")
        if n_kept == len(self.values) == earlier.get("n_kept"):
            keys += ["n_rows", "n_missing", *({"servers", "server_column"} & set(earlier))]
        return {key: earlier[key] for key in keys}


def _handed_over(numbers: Array) -> Array:
    """Return a writable array. pandas locks views of the table, but that is no longer needed."""
    with contextlib.suppress(ValueError):
        numbers.flags.writeable = True
    return np.require(numbers, requirements="W")


@dataclass
class SeriesPart:
    """The rows of one series among several, with the columns and options chosen for them all."""

    labels: dict[str, str]
    table: Table
    columns: Columns

    def __str__(self) -> str:
        return ", ".join(f"{name}={label}" for name, label in self.labels.items()) or "all rows"


def read_series(
    source: Data | SeriesPart, value: Column | None, role: Role, options: Options
) -> Series:
    """Return the one series in ``source`` that the options select."""
    if isinstance(source, SeriesPart):
        remarks = Remarks(list(source.table.remarks.notes))
        table, columns = replace(source.table, remarks=remarks), source.columns
    else:
        table = read_table(source, replace(options, value=value, value_option=role.option))
        filter_rows(table)
        columns = choose_columns(table, value, role)
    _refuse_formulas(table, columns)
    options, timed = table.options, table
    if columns.since is not None and options.unit and options.time_unit is None:
        # Sizes that are differences of plain times have the unit of those times.
        plain = read_times(replace(table, remarks=Remarks()), columns.since)
        if not plain.dated and table.kinds[columns.since] == "number":
            unit = table.unit(columns.since) or options.unit
            options = table.options = replace(options, time_unit=unit)
    if columns.parts:
        timed = join(table, columns.parts)
        titles = quote_all([table.name(i) for i in columns.parts.values()])
        table.remarks.notes.append(f"Times are joined from the columns {titles}.")
    # Servers that share a queue are no series of their own.
    servers = None if role is READINGS else find_servers(table, columns)
    if not options.pool and (several := find_series(timed, columns, role is READINGS, servers)):
        if role is READINGS:
            raise ValueError(several)
        table.remarks.warnings.append(several + " They were read as the jobs of one queue.")

    if columns.since is None:
        values, typed_unit = read_numbers(table, columns.value)
    else:
        values, typed_unit = sizes_from_ends(table, columns)
    if np.isnan(values).all():
        raise ValueError(
            message(
                "Every {noun} in {column} is missing ({rows}). Choose another column with "
                "{option}.",
                noun=role.noun,
                column=table.title(columns.value),
                rows=count_of(len(values), "row"),
                option=role.any_column(),
            )
        )
    if columns.since is None:
        _refuse_missing_codes(table, columns.value, values)
    typed_time_unit = find_unit(typed_unit or "")
    stated = typed_time_unit or typed_unit or table.unit(columns.value) or _unit_in_rows(table)
    converted_from = "ms" if table.format == _ping.FORMAT else options.unit
    if table.earlier.get("unit") and columns.value == table.value:
        converted_from = table.earlier.get("converted_from") or "s"
    elif options.unit is not None:
        if find_unit(stated or "") not in (None, options.unit) and not typed_time_unit:
            table.remarks.warnings.append(
                message(
                    "The {source} of {column} suggests the unit {stated}, but {unit=} was used.",
                    source="description" if columns.value in table.units else "name",
                    column=table.title(columns.value),
                    stated=stated,
                    unit=options.unit,
                )
            )
        values = to_seconds(values, typed_time_unit or options.unit)
    elif stated is None:
        stated = _unit_in_name(table.names[columns.value])

    times = None if columns.time is None else read_times(timed, columns.time)
    if times is not None and times.values.isna().all():
        assert columns.time is not None
        raise ValueError(
            message(
                "Every time in {column} is missing. Choose another column with {time=:s}, or do "
                "without: {none}.",
                column=table.title(columns.time),
                time="COLUMN",
                none=setting("time", "none"),
            )
        )
    if timed.names != table.names:
        table = replace(table, names=timed.names)
    return Series(table, columns, values, stated, converted_from, times, role)


def _unit_in_rows(table: Table) -> str | None:
    """Return the unit that a column of units states for all the rows."""
    units = [] if table.unit_column is None else labels_of(table.cells[table.unit_column])
    if len(units) != 1 or units[0].lower() in ("", "none", "count") or not units[0].isprintable():
        return None
    return find_unit(units[0]) or shorten(units[0])


def _refuse_formulas(table: Table, columns: Columns) -> None:
    for column in sorted(columns.used & set(table.formulas)):
        if len(rows := table.cells.index.intersection(table.formulas[column])):
            raise ValueError(
                f"Row {rows[0]} of {table.title(column)} holds a formula whose value is not stored "
                f"in the workbook ({count_of(len(rows), 'such cell')}), as when a program wrote "
                "it. Open the workbook in a spreadsheet program and save it."
            )


def _unit_in_name(name: str) -> str | None:
    """Return the unit in "level (m)" or "backlog_bytes", for use as a label."""
    match = re.search(r"[(\[]([^()\[\]]{1,12})[)\]]$|(?i:(bytes|bits|packets|pkts))$", name)
    return (match[1] or match[2].lower()) if match and match[0].isprintable() else None


def _refuse_missing_codes(table: Table, column: int, values: Array) -> None:
    """Refuse a logger's code for "no reading", which would pass for the lowest delay."""
    lowest = np.nanmin(values)
    if lowest in _MISSING_CODES and not ((values > lowest) & (values < 0)).any():
        line = table.cells.index[np.nanargmin(values)]
        raise ValueError(
            message(
                "{row} {line} of {column} holds {code}, which is negative. If it stands for a "
                "missing value, pass {missing=}.",
                row=table.row_word,
                line=line,
                column=table.title(column),
                code=f"{lowest:g}",
                missing=f"{lowest:g}",
            )
        )
