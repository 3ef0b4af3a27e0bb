"""What a log records of the service of its jobs: starts and ends, waits, and servers."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lqestim._base import Array, message
from lqestim.io._columns import Columns, find_moment, marks_moment
from lqestim.io._names import (
    LABEL_ENDINGS,
    START_WORDS,
    is_named_only,
    is_named_wait,
    words_in,
)
from lqestim.io._numbers import read_numbers
from lqestim.io._options import Column, shorten
from lqestim.io._table import Table
from lqestim.io._time_parts import time_between

_SERVERS = frozenset(
    "server lane booth desk teller cashier till counter window agent worker operator clerk".split()  # noqa: SIM905
)
_NUMBERS_OF_SERVERS = frozenset(f"{word}s" for word in _SERVERS)
#: A log pauses where arrivals are this many median gaps apart, which Poisson arrivals never are.
_PAUSE = 50
#: With fewer jobs for each label, a column names the customers rather than the servers.
_FEWEST_JOBS_EACH = 5


def sizes_from_ends(table: Table, columns: Columns) -> tuple[Array, str | None]:
    """Return the times for which the jobs were served, and their unit if that is known."""
    assert columns.since is not None
    table.remarks.notes.append(
        f"Sizes are the times from {table.title(columns.since)} to {table.title(columns.value)}."
    )
    return time_between(table, columns.since, columns.value)


def waits_in_turn(table: Table, columns: Columns, arrivals: Array, stays: Array) -> Array:
    """Return the waits of jobs, in the order of arrival, that one server took in turn."""
    ends = arrivals - arrivals[0] + stays
    waits = np.maximum(np.append(0, ends[:-1] - (arrivals[1:] - arrivals[0])), 0)
    rounding = 4 * np.spacing(np.abs(arrivals).max())
    if (waits > stays + rounding).any():
        raise ValueError(
            message(
                "The sizes are not in the {whole}: {column} seems to hold times, such as "
                "departures, but not those of one server that takes the jobs in turn. Add a column "
                "with each job's start or size. If no job had to wait, pass {size=}.",
                whole=table.noun,
                column=table.title(columns.value),
                size=shorten(f"{table.name(columns.value)}-{table.name(columns.since or 0)}"),
            )
        )
    table.remarks.notes.append(
        "Jobs end in the order of their arrival, so one server is taken to serve them in turn, "
        "and each size leaves out the wait for the job before."
    )
    return np.minimum(waits, stays)


def find_waits(table: Table, columns: Columns, wanted: Column | None) -> int | None:
    """Return the column of the waits, or of the starts of service."""
    if columns.time is None or (str(wanted).lower() == "none" and wanted is not None):
        return None
    if wanted is not None:
        return table.find(wanted, "wait")
    others = [i for i in table.cells if i not in (columns.value, columns.clock, columns.time)]
    named = [i for i in others if is_named_wait(table, i) and table.kinds[i] in ("number", "clock")]
    return named[0] if len(named) == 1 else find_moment(table, others, START_WORDS)


def read_waits(table: Table, columns: Columns, column: int) -> tuple[Array, str | None, bool]:
    """Return the waits, their unit if known, and whether they are differences of times."""
    assert columns.clock is not None
    if table.kinds[column] == "date" or marks_moment(table, column, START_WORDS):
        return *time_between(table, columns.clock, column), True
    waits, typed_unit = read_numbers(table, column)
    return waits, typed_unit or table.unit(column), False


def find_servers(table: Table, columns: Columns) -> int | None:
    """Return the column that counts the servers, or else the one that names each job's server."""
    others = [i for i in table.cells if i not in columns.used]
    counting = frozenset({"n", "num", "number", "of", "open"})
    for column in others:
        if is_named_only(table, column, _NUMBERS_OF_SERVERS, counting):
            counts = pd.to_numeric(table.cells[column], errors="coerce").dropna()
            if len(counts) and (counts >= 1).all() and not (counts % 1).any():
                return column
    for column in others:
        is_named = is_named_only(table, column, _SERVERS, LABEL_ENDINGS)
        if is_named and 0 < table.cells[column].nunique() <= len(table.cells) / _FEWEST_JOBS_EACH:
            return column
    return None


def count_servers(table: Table, column: int, rows: Array | slice, arrivals: Array) -> int | None:
    """Return how many servers most of the jobs in ``rows``, which came at ``arrivals``, met."""
    cells = table.cells[column].iloc[rows]
    if words_in(table, column) & _NUMBERS_OF_SERVERS:
        counts = pd.to_numeric(cells, errors="coerce").dropna()
    else:
        # Other servers may be at work after a pause.
        gaps = np.diff(arrivals, prepend=arrivals[0])
        stretches = np.cumsum(gaps > _PAUSE * np.median(gaps[gaps > 0])) if gaps.any() else gaps
        counts = cells.groupby(stretches).transform("nunique")
    counts = counts[counts > 0]
    if counts.empty:
        return None
    usual = int(counts.mode().iloc[-1])
    if counts.nunique() > 1:
        table.remarks.notes.append(
            f"By {table.title(column)} there were {counts.min():g} to {counts.max():g} servers, "
            f"and {usual} for {(counts == usual).mean():.0%} of the jobs."
        )
    return usual
