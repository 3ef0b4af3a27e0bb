"""A table as it stands, whatever the format, and the names of its columns."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lqestim import _limits
from lqestim._base import Array, find_unit, message, setting
from lqestim.io._cells import kind_of, words_of
from lqestim.io._options import Column, Options, Remarks, quote, quote_all, shorten

_SAMPLE = 100


@dataclass
class Table:
    """Cells that are not yet interpreted.

    ``cells`` has the columns 0, 1, ... and is indexed by line number. A column without a name
    has ``""`` in ``names``. ``labels`` are columns that are known to tell series apart, and
    ``decimal`` is the decimal mark if the file as a whole shows it.
    """

    cells: pd.DataFrame
    names: list[str]
    format: str
    options: Options
    remarks: Remarks
    row_word: str = "Line"
    separator: str | None = None
    decimal: str | None = None
    labels: list[int] = field(default_factory=list)
    #: The columns in which the user's filter chose the values.
    settled: set[int] = field(default_factory=set)
    #: What messages call the whole.
    noun: str = "file"
    #: The columns of the times and of the values, if the format tells.
    time: int | None = None
    value: int | None = None
    #: The units of columns, where more is known than their names say.
    units: dict[int, str | None] = field(default_factory=dict)
    #: Whether the format says that the values are delays.
    delays: bool = False
    #: The whole paths of columns that come from nested records.
    paths: list[str] = field(default_factory=list)
    #: Each row's place in its record, from 0, if the rows of a record share one time.
    places: Array | None = None
    #: The column that states the unit of each row's value.
    unit_column: int | None = None
    #: The rows of each column that hold a formula whose value was not stored.
    formulas: dict[int, list[int]] = field(default_factory=dict)
    #: The numbers of untimed readings, if the format has them.
    numbers: Array | None = None
    #: The rows' labels for stretches of readings with holes between them, if the format has them.
    segments: pd.Index | None = None
    #: The ``attrs`` of a frame that a reader made of the columns ``time`` and ``value``.
    earlier: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of_rows(cls, frame: pd.DataFrame, format: str, options: Options, remarks: Remarks) -> Table:
        """Return the table of a file that has rows rather than lines. It takes over ``frame``."""
        if frame.empty:
            raise ValueError("The file has no rows.")
        _limits.check_rows(len(frame))
        names = [name if isinstance(name, str) else "" for name in frame.columns]
        frame.columns, frame.index = range(len(names)), pd.RangeIndex(1, len(frame) + 1)
        return cls(frame, names, format, options, remarks, row_word="Row")

    def take(self, rows: Array) -> Table:
        """Return a table of the rows at some positions."""
        return replace(
            self,
            cells=self.cells.take(rows),
            numbers=None if self.numbers is None else self.numbers[rows],
            places=None if self.places is None else self.places[rows],
            segments=None if self.segments is None else self.segments[rows],
        )

    @cached_property
    def kinds(self) -> list[str]:
        """What most cells of each column are; see :func:`kind_of`."""
        return [self._kind(self.cells[column]) for column in self.cells]

    def _kind(self, cells: pd.Series) -> str:
        if cells.dtype.kind in "iuf":
            return "missing" if cells.first_valid_index() is None else "number"
        if cells.dtype.kind in "Mm":
            return "date" if cells.dtype.kind == "M" else "clock"
        sample = spread(cells).dropna()
        if len(sample) < _SAMPLE / 10:
            sample = spread(cells.dropna())
        counts = Counter(kind_of(cell) for cell in sample if cell not in self.options.missing)
        del counts["missing"]
        return counts.most_common(1)[0][0] if counts else "missing"

    def name(self, column: int) -> str:
        """Return the name of a column, or its number if it has none."""
        return self.names[column] or str(column + 1)

    def title(self, column: int) -> str:
        """Return "column 'delay'" or "column 2"."""
        return f"column {quote(self.names[column]) if self.names[column] else column + 1}"

    def place(self, column: int, cell: object) -> str:
        """Return where ``cell`` first stands, to begin a message with."""
        line = (self.cells[column] == cell).idxmax()
        return f"{self.row_word} {line} of {self.title(column)}"

    def unit(self, column: int) -> str | None:
        """Return the unit of time that ends a column's name, as in "delay_ms" or "Wait (s)"."""
        if column in self.units:
            return self.units[column]
        name = self.names[column]
        words = words_of(name)
        if not words or "/" in name or "per" in words:
            return None
        if (bracketed := re.search(r"[(\[](\w+)[)\]]", name)) and find_unit(bracketed[1]):
            return find_unit(bracketed[1])
        # "rtt_min" is a minimum, and "y" or "h" alone are variables.
        if words[-1] == "min" and {"rtt", "ping", "latency"} & set(words):
            return None
        return None if len(words) == len(words[0]) == 1 else find_unit(words[-1])

    def find(self, wanted: Column, option: str) -> int:
        """Return the column that the user means by a name, a part of one, or a number."""
        ends = [i for i, path in enumerate(self.paths) if f".{path}".endswith(f".{wanted}")]
        if len(ends) == 1 and wanted not in self.names:
            return ends[0]
        return find_column(self.names, wanted, option)


def find_column(names: list[str], wanted: Column, option: str) -> int:
    """Return the place among ``names`` of the column that ``option`` asks for."""
    text = str(wanted).strip()
    key = "".join(words_of(text))
    keys = ["".join(words_of(name)) for name in names]
    for found in (
        [i for i, name in enumerate(names) if name == wanted],
        [i for i, name in enumerate(keys) if key and name == key and not key.isdigit()],
        [i for i in range(len(keys)) if text == str(i + 1)],
        [i for i, name in enumerate(keys) if len(key) > 2 and key in name],
    ):
        if len(found) == 1:
            return found[0]
        if found:
            raise ValueError(
                message(
                    "{given} fits several columns: {columns}. Give the whole name, or the "
                    "column's number counted from 1.",
                    given=setting(option, shorten(wanted)),
                    columns=quote_all([names[i] for i in found]),
                )
            )
    named = f"are {quote_all(names)}" if any(names) else "have no names"
    raise ValueError(
        message(
            "{given} fits no column. The columns {named}; they can also be given by number, "
            "from 1 to {count}.",
            given=setting(option, shorten(wanted)),
            named=named,
            count=len(keys),
        )
    )


def spread(cells: pd.Series, count: int = _SAMPLE) -> pd.Series:
    """Return at most ``count`` cells, evenly spread from the first to the last."""
    if len(cells) <= count:
        return cells
    return cells.iloc[np.linspace(0, len(cells) - 1, count).astype(int)]
