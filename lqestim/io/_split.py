"""Read a file or a frame once, and split it into the series that its labels tell apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lqestim._base import Array, message
from lqestim.io._cells import tidy
from lqestim.io._columns import choose_columns
from lqestim.io._names import READINGS, SIZES, Role
from lqestim.io._options import Column, Options, Remarks
from lqestim.io._rows import filter_rows, label_text
from lqestim.io._series import SeriesPart
from lqestim.io._table import Table
from lqestim.io.formats._detection import Data, read_table


class Split(Sequence[SeriesPart]):
    """The series of a table, in the order in which they first appear. Each is cut out on demand.

    Attributes
    ----------
    by : list of str
        The names of the columns of labels.
    labels : list of tuple of str
        The labels of each series. A missing label is ``""``.
    sizes : ndarray
        The number of rows of each series.
    warnings : list of str
        What was left out of the file as a whole. The series do not repeat it.
    """

    def __init__(self, table: Table, by: list[int], value: Column | None, role: Role) -> None:
        self.by = [table.name(column) for column in by]
        self.warnings = table.remarks.warnings
        self.labels, codes = _number_series(table, by)
        self.sizes = np.bincount(codes)
        self._ends = np.cumsum(self.sizes)
        self._order = np.argsort(codes, kind="stable")
        self._table = replace(table, settled=table.settled | set(by), labels=[*table.labels, *by])
        # One choice serves all, or else a series that never varies could get other columns.
        self._columns = choose_columns(self._cut(int(self.sizes.argmax())), value, role)

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, index: int) -> SeriesPart:  # type: ignore[override]
        labels = dict(zip(self.by, self.labels[index], strict=True))
        return SeriesPart(labels, self._cut(index), self._columns)

    def _cut(self, index: int) -> Table:
        end = self._ends[index]
        rows = self._order[end - self.sizes[index] : end]
        table = self._table
        return replace(table.take(rows), remarks=Remarks(list(table.remarks.notes)))


def split_series(
    source: Data,
    by: Column | Sequence[Column] = (),
    *,
    jobs: bool = False,
    value: Column | None = None,
    size: Column | None = None,
    **options: Any,
) -> Split:
    """Split ``source`` by the columns ``by``, for ``read_workload`` or else ``read_jobs``.

    The other keywords are those of that reader. It takes each part in place of a path, and raises
    only what concerns that series. A part holds its own rows alone, and can be pickled.
    """
    wanted = (by,) if isinstance(by, str | int) else tuple(by)
    role, value = (SIZES, size) if jobs else (READINGS, value)
    table = read_table(source, Options(**options, value=value, value_option=role.option, by=wanted))
    columns = list(dict.fromkeys(table.find(name, "by") for name in wanted))
    for column in {table.time, table.value} & set(columns) if any(table.names) else ():
        raise ValueError(
            message(
                "{by} needs a column of labels, but {column} holds the data.",
                column=table.title(column or 0),
            )
        )
    filter_rows(table)
    return Split(table, columns, value, role)


def _number_series(table: Table, by: list[int]) -> tuple[list[tuple[str, ...]], Array]:
    """Return the distinct combinations of labels, and the number of each row's combination."""
    labels: list[tuple[str, ...]] = [()]
    codes = np.zeros(len(table.cells), dtype=np.int64)
    for column in by:
        own, distinct = pd.factorize(table.cells[column])
        texts = np.array([*(tidy(label_text(label)) for label in distinct), ""], dtype=object)
        merged, texts = pd.factorize(texts)
        codes *= len(texts)
        codes += merged[own]
        codes, pairs = pd.factorize(codes)
        labels = [(*labels[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs]
    # NumPy sorts 16-bit integers in linear time.
    return labels, codes.astype(np.min_scalar_type(len(labels)))
