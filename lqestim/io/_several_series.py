"""Notice that the rows are several series, such as two hosts' delays, rather than one."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from lqestim._base import Array, either, message
from lqestim.io._cells import tidy, words_of
from lqestim.io._columns import Columns
from lqestim.io._names import words_in
from lqestim.io._options import quote_all
from lqestim.io._rows import labels_of
from lqestim.io._table import Table, spread

_SERIES_WORDS = frozenset(
    "host hostname server queue series station site sensor device instance target interface iface "  # noqa: SIM905
    "link node gauge reservoir metric router destination dst run variable".split()
)
_MOST_LABELS, _FEWEST_ROWS, _ROWS_COMPARED = 50, 100, 100_000


def find_series(table: Table, columns: Columns, ties_count: bool, exempt: int | None) -> str | None:
    """Return a message if a column splits the rows into several series.

    It does if its name says so, or, with ``ties_count``, if it tells apart rows of the same time.
    """
    cells = table.cells
    others = [i for i in cells if i not in (*columns.used, *table.settled, exempt)]
    if table.labels and table.value is not None:
        others = [i for i in others if i in table.labels]
    tied = 0
    if others and ties_count and columns.time is not None and table.places is None:
        tied = _count_ties(cells[columns.time])
    for column in sorted(others, key=lambda i: (i not in table.labels, not _is_named(table, i))):
        is_named = column in table.labels or _is_named(table, column)
        if not is_named and tied < 0.2 * len(cells):
            continue
        if cells[column].nunique() > len(cells) / 2 and column not in table.labels:
            continue
        if len(_distinct_labels(table, column)) > 1 and (
            is_named or cells.duplicated([columns.time, column]).sum() < 0.1 * tied
        ):
            return _ask_to_choose(table, column, "holds")
    return None


def _is_named(table: Table, column: int) -> bool:
    words = words_in(table, column) - {"id", "name", "no", "code"}
    return bool(words) and words <= _SERIES_WORDS


def _count_ties(times: pd.Series) -> int:
    if times.dtype.kind in "iuf" and (np.diff(times) > 0).all():
        return 0  # This spares a clean file the hashing of every time.
    return times.dropna().duplicated().sum()


def _distinct_labels(table: Table, column: int) -> list[str]:
    labels = map(tidy, labels_of(table.cells[column]))
    return list({label.casefold(): label for label in labels}.values())


def _ask_to_choose(table: Table, column: int, verb: str) -> str:
    labels = _distinct_labels(table, column)
    example = f"{table.name(column)}={labels[0]}"
    return message(
        "The {whole} {verb} {count:,} series: {column} has {labels}. Choose one, as in {where=}, "
        "or read them as one with {pool=}.{each}",
        each=either("", message(" To analyse each, pass {by=}.", by=table.name(column))),
        pool=True,
        whole=table.noun,
        verb=verb,
        count=len(labels),
        column=table.title(column),
        labels=quote_all(labels, 6),
        where=example,
    )


def check_one_path(table: Table, columns: Columns, values: Array, rows: Array | slice) -> None:
    """Refuse or doubt readings that jump between series when ``rows`` puts them in time order.

    This finds series that share no times, under a label whose name means nothing to us or none.
    """
    if len(values) < _FEWEST_ROWS:
        return
    compared = slice(_ROWS_COMPARED) if isinstance(rows, slice) else rows[:_ROWS_COMPARED]
    for column in sorted(set(table.cells) - columns.used - table.settled):
        cells = table.cells[column]
        if cells.dtype.kind == "f" or not 1 < spread(cells, 997).nunique() <= _MOST_LABELS:
            continue
        if table.kinds[column] != "text" and words_of(table.names[column])[-1:] != ["id"]:
            continue
        path = pd.Series(values[compared])
        groups = path.groupby(pd.factorize(cells.iloc[compared])[0])
        # Within one path, readings that are further apart do not differ less.
        margin = 1.1 + 4 / math.sqrt(len(path))
        if not path.diff().abs().mean() > margin * groups.diff().abs().mean():
            continue
        if groups.min().max() < groups.max().min():
            raise ValueError(_ask_to_choose(table, column, "holds"))
        # Labels whose readings do not overlap may just describe them, as "idle" and "busy" do.
        table.remarks.warnings.append(_ask_to_choose(table, column, "may hold"))
        return
    if not isinstance(rows, slice):
        _doubt_overlapping_runs(table, rows)


def _doubt_overlapping_runs(table: Table, rows: Array) -> None:
    ranks = np.argsort(rows)  # For each row in the file's order, its place in time.
    steps = np.diff(ranks)
    turns = min(np.flatnonzero(steps < 0), np.flatnonzero(steps > 0), key=len)
    if 0 < len(turns) <= len(rows) / 50 and (np.abs(steps) > 1).mean() > 0.2:
        line = table.cells.index[rows[ranks[turns[0] + 1]]]
        table.remarks.warnings.append(
            message(
                "The times start again at {row} {line}, and the parts overlap. They were merged "
                "as readings of one queue. If they are separate runs or series, choose one "
                "with {where=} or split the {whole}.",
                row=table.row_word.lower(),
                line=line,
                where="COLUMN=VALUE",
                whole=table.noun,
            )
        )
