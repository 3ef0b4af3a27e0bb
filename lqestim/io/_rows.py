"""Select rows: the user's filter, and the check that what is left is one series."""

from __future__ import annotations

import operator
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from lqestim._base import Array, message, setting
from lqestim.io._cells import kind_of, tidy
from lqestim.io._clocks import seconds_of
from lqestim.io._dates import read_dates
from lqestim.io._numbers import read_numbers
from lqestim.io._options import Conditions, Remarks, quote, quote_all, shorten
from lqestim.io._table import Table
from lqestim.io._times import read_times

_CONDITION = re.compile(r"\s*(.+?)\s*(==|!=|<=|>=|=|<|>)\s*(.*?)\s*")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def _conditions(where: Conditions) -> list[tuple[str, str, str]]:
    if isinstance(where, Mapping):
        return [
            (name, "=", str(value))
            for name, values in where.items()
            for value in (values if isinstance(values, list | tuple | set) else [values])
        ]
    conditions = []
    for text in [where] if isinstance(where, str) else where:
        match = _CONDITION.fullmatch(str(text))
        if match is None:
            raise ValueError(
                message(
                    "{where=} is no condition. Write a column, one of = != < <= > >=, and a value, "
                    "as in {example}.",
                    where=shorten(text),
                    example=setting("where", "host=alpha"),
                )
            )
        conditions.append((match[1], match[2].replace("==", "="), match[3].strip("'\"")))
    return conditions


def columns_named_in(where: Conditions | None) -> list[str]:
    """Return the names of the columns that the conditions concern."""
    return [name for name, _, _ in _conditions(where or ())]


def filter_rows(table: Table) -> None:
    """Keep the rows that meet the user's conditions.

    Several ``=`` on one column are alternatives. All other conditions must hold together.
    """
    if not table.options.where:
        return
    keep = np.ones(len(table.cells), dtype=bool)
    chosen: dict[int, Array] = {}
    for name, sign, text in _conditions(table.options.where):
        column = table.find(name, "where")
        if sign in _COMPARISONS:
            keep &= _compare(table, column, sign, text)
        elif sign == "!=":
            keep &= ~_equals(table, column, text)
        else:
            matches = _equals(table, column, text)
            if not matches.any():
                raise ValueError(
                    f"No row has {quote(text)} in {table.title(column)}, which holds "
                    f"{quote_all(labels_of(table.cells[column]))}."
                )
            chosen[column] = matches | chosen.get(column, False)
    for matches in chosen.values():
        keep &= matches
    if not keep.any():
        raise ValueError(
            message("No row meets all the conditions of {where=:s}.", where="CONDITION")
        )
    table.remarks.notes.append(f"The filter kept {keep.sum():,} of {len(keep):,} rows.")
    vars(table).update(vars(table.take(np.flatnonzero(keep))))
    del table.kinds
    table.settled = set(chosen)


def labels_of(cells: pd.Series) -> list[str]:
    """Return the distinct cells of a column, as text."""
    return [label_text(cell) for cell in cells.dropna().unique()]


def label_text(cell: object) -> str:
    """Return a label as text. A missing cell makes floats of a column of whole numbers."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _equals(table: Table, column: int, text: str) -> Array:
    cells = table.cells[column]
    if table.kinds[column] == "number" and cells.dtype.kind in "iuf":
        return (cells == pd.to_numeric(text, errors="coerce")).to_numpy()
    codes, labels = pd.factorize(cells)
    found = [tidy(label).casefold() == tidy(text).casefold() for label in labels]
    return np.array([*found, text == ""])[codes]


def _compare(table: Table, column: int, sign: str, text: str) -> Array:
    # Whatever is worth saying about this column is said when it is read for the result.
    quiet = replace(table, remarks=Remarks())
    if table.kinds[column] == "number" and kind_of(text) == "number":
        bound = pd.to_numeric(text, errors="coerce")
        return _COMPARISONS[sign](read_numbers(quiet, column)[0], bound)
    if table.kinds[column] != "text" and kind_of(text) in ("date", "clock"):
        times = read_times(quiet, column)
        if times.dated == (kind_of(text) == "date"):
            options = replace(table.options, date_format=None)
            limit = replace(quiet, cells=pd.DataFrame({column: [text]}), options=options)
            bound = seconds_of(read_dates(limit, column))[0]
            return _COMPARISONS[sign](seconds_of(times.values), bound)
    raise ValueError(
        f"The cells of {table.title(column)} cannot be compared with {quote(text)}. "
        "Compare numbers with a number, and dates with a date such as 2024-01-31."
    )
