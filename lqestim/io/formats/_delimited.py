"""Read a text table with pandas, once its layout is known."""

from __future__ import annotations

import io
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from lqestim._base import foreign_warnings, message
from lqestim.io._cells import MISSING, kind_of
from lqestim.io._numbers import shown_decimal
from lqestim.io._options import Options, Remarks, count_of
from lqestim.io._table import Table, find_column
from lqestim.io.formats import _layout
from lqestim.io.formats._body import LONGEST_LINE, Body, end_of_rows
from lqestim.io.formats._broken_lines import LONGEST_CELL, find_broken, report_broken
from lqestim.io.formats._layout import COMMENT, NO_SEPARATOR, Row, filled, split

_SAMPLE_LINES = 400
_ONE_ROW_EACH = "A table needs one row for each reading or job."
_MISSING = sorted(
    {form for word in MISSING for form in (word, word.upper(), word.title())} | {"NaN"}
)


def read_delimited(text: bytes, options: Options, remarks: Remarks) -> Table:
    """Return the table in ``text``, which is UTF-8 with plain line ends."""
    lines = _first_lines(text)
    separator = _layout.find_separator(lines, options)
    rows = [[] if COMMENT.match(line) else split(line, separator) for line in lines]
    names, start = _layout.find_header(lines, rows, separator)
    titles = sum(any(row) for row in rows[:start]) - bool(names)
    if titles > 0:
        remarks.notes.append(f"Skipped {count_of(titles, 'line')} above the table.")
    columns = _layout.data_columns(rows[start:])
    offset = sum(len(line.encode()) + 1 for line in lines[:start])
    end = end_of_rows(text, offset, separator, columns, remarks)
    body = Body.between(text, offset, end, lines[start - 1] if names and start else "")

    rows = [row for row in rows[start : start + body.read(2**20).count(b"\n") + 1] if any(row)]
    if len(rows) == 1 and len(columns) > 10:
        raise ValueError(f"The file has {len(columns):,} numbers in one row. {_ONE_ROW_EACH}")
    # Cells in quotes may have made the header and the titles longer than a line each.
    start = text.count(b"\n", 0, offset)
    broken, continuing = find_broken(body, separator, rows, columns)
    if broken:
        report_broken({start + 1 + i: line for i, line in broken.items()}, remarks)
        body = body.without(broken)
        first = _first_lines(body.read(2**20))[:_SAMPLE_LINES]
        rows = [row for line in first if any(row := split(line, separator))]
    sample = [row[i] for row in rows[:200] for i in columns if i < len(row)]
    decimal = options.decimal or shown_decimal(cell for cell in sample if kind_of(cell) == "number")
    settings = _settings(rows, columns, separator, decimal, options)
    for name in options.by:
        # Labels stay as they are written: 007 is not 7.
        label = find_column(names or [""] * max(map(len, rows)), name, "by")
        settings["dtype"][label], settings["na_values"][label] = object, [""]
    cells = _parse(body, max(len(names), *map(len, rows)), start, settings)
    if separator == " " and cells.shape[1] > 2:
        cells = _realign(cells, body, start, settings)
    numbers = pd.RangeIndex(start + 1, start + 1 + len(cells) + len(continuing))
    cells.index = numbers.delete(continuing) if continuing else numbers
    table = Table(cells, names, "table", options, remarks, separator=separator, decimal=decimal)
    _fit_names(table, rows, body)
    _drop_empty_rows(table, body)
    return table


def _first_lines(text: bytes) -> list[str]:
    stream = io.BytesIO(text)
    lines: list[str] = []
    counted = 0
    while counted < _SAMPLE_LINES and (line := stream.readline(LONGEST_LINE)):
        if len(line) == LONGEST_LINE:
            raise ValueError(
                f"Line {len(lines) + 1} has more than {LONGEST_LINE:,} characters. " + _ONE_ROW_EACH
            )
        lines.append(_with_quoted_lines(line, stream).decode().removesuffix("\n"))
        counted += not line.startswith(b"#") and re.search(rb"\d", line) is not None
    return lines


def _with_quoted_lines(line: bytes, stream: io.BytesIO) -> bytes:
    """Return ``line`` with those that follow, if a cell in quotes runs on into them."""
    if line.count(b'"') % 2 == 0 or not re.search(rb'(^|[,;\t|])"[^"]*$', line):
        return line
    position, joined = stream.tell(), line
    for _ in range(LONGEST_CELL):
        joined += stream.readline(LONGEST_LINE)
        if joined.count(b'"') % 2 == 0:
            return joined
    stream.seek(position)
    return line


def _settings(
    rows: list[Row], columns: list[int], separator: str, decimal: str | None, options: Options
) -> dict[str, Any]:
    """Return the arguments with which pandas converts whatever it safely can."""
    as_text = []
    if decimal is None and separator == ";":
        # Here "1.234" is as likely to be a thousand, which only the text can show.
        as_text = [i for i in columns if any("." in "".join(row[i : i + 1]) for row in rows)]
    if options.date_format is not None:
        as_text = columns
    width = max(map(len, rows))
    return {
        "sep": r"\s+" if separator == " " else separator,
        "decimal": "," if decimal == "," and separator != "," else ".",
        "dtype": dict.fromkeys(as_text + (columns if decimal == separator else []), object),
        # In a column of labels, "NA" may be North America.
        "na_values": {
            i: [*_MISSING, *options.missing] if i in columns else [""] for i in range(width + 64)
        },
        "keep_default_na": False,
        "header": None,
        "skip_blank_lines": False,
    }


def _parse(body: Body, width: int, start: int, settings: dict[str, Any]) -> pd.DataFrame:
    for _ in range(4):
        try:
            return _read_csv(body, names=range(width), **settings)
        except pd.errors.ParserError as error:
            message = str(error)
        longer = re.search(r"in line (\d+), saw (\d+)", message)
        if longer is None or int(longer[2]) > width + 16:
            break
        width = int(longer[2])
    if longer is not None:
        raise _too_many_cells(start + int(longer[1]))
    if unclosed := re.search(r"EOF inside string starting at row (\d+)", message):
        line = start + int(unclosed[1]) + 1
        raise ValueError(f"Line {line} opens a quotation mark that is never closed. Remove it.")
    raise ValueError(f"The table cannot be read: {message.strip()}")


def _read_csv(body: Body, **settings: Any) -> pd.DataFrame:
    settings |= {"index_col": False, "skipinitialspace": settings["sep"] != "\t"}
    try:
        with foreign_warnings("error", pd.errors.DtypeWarning):
            return pd.read_csv(body.stream(), **settings)
    except pd.errors.DtypeWarning:
        # Reading in chunks is twice as fast, but left a column part numbers and part text.
        return pd.read_csv(body.stream(), low_memory=False, **settings)


def _too_many_cells(line: int) -> ValueError:
    return ValueError(
        message(
            "Line {line} has more cells than the table has columns. If a number there holds "
            "the separator, as in 1,234.5, put it in quotes; if the separator was "
            "misjudged, pass {separator=:s}.",
            line=line,
            separator="CHARACTER",
        )
    )


def _realign(cells: pd.DataFrame, body: Body, start: int, settings: dict[str, Any]) -> pd.DataFrame:
    """Read by position if a padded row is short: a blank cell shifts those to its right."""
    doubtful = np.flatnonzero(cells.iloc[:-1, -1].isna() & cells.iloc[:-1, 1].notna())
    if not len(doubtful):
        return cells
    lines = body.read().decode().split("\n")
    width = cells.shape[1]
    short = next((i for i in doubtful if len(split(lines[i], " ")) < width), None)
    if short is None:
        return cells
    by_position = {key: settings[key] for key in ("decimal", "header", "skip_blank_lines")}
    by_position |= {"na_values": _MISSING, "keep_default_na": False}
    aligned = pd.read_fwf(io.BytesIO(body.read()), infer_nrows=len(lines), **by_position)
    if aligned.shape != cells.shape or aligned.count().sum() != cells.count().sum():
        raise ValueError(
            f"Line {start + short + 1} has fewer cells than other lines, and spaces do not show "
            "which one is missing. Write NA in its place."
        )
    return aligned


def _fit_names(table: Table, rows: list[Row], body: Body) -> None:
    """Give each column a name or ``""``, and refuse numbers that lie beyond the last column."""
    cells, names = table.cells, table.names[: filled(table.names)]
    usual = Counter(map(filled, rows)).most_common(1)[0][0]
    first = cells[0]
    # Among commas, a spare cell may also be the decimals of a number. R quotes its row numbers.
    has_spare = bool(names) and usual == len(names) + 1
    has_spare &= table.separator != "," or body.read(4) == b'"1",'
    if has_spare and first.dtype.kind in "iu" and (np.diff(first, prepend=0) == 1).all():
        names = ["", *names]  # R leaves its row numbers without a name.
    width = len(table.names) if names else len(rows[0])
    width = max(width, len(names), usual if not names or table.separator != "," else 0)
    for column in range(width, cells.shape[1]):
        extra = cells[column].dropna()
        if len(extra) and kind_of(extra.iloc[0]) == "number":
            raise _too_many_cells(extra.index[0])
    width = min(width, cells.shape[1])
    table.names = (names + [""] * width)[:width]
    if width < cells.shape[1]:
        table.cells = cells.iloc[:, :width]
    while width > 1 and not table.names[-1] and table.cells[width - 1].isna().all():
        width -= 1
        table.names, table.cells = table.names[:width], table.cells.iloc[:, :width]


def _drop_empty_rows(table: Table, body: Body) -> None:
    """Drop rows with nothing in them. In a single column such a row is a missing reading."""
    cells = table.cells
    empty = cells.iloc[:, -1].isna().to_numpy()
    if not empty.any():
        return
    empty = empty & cells.isna().all(axis=1).to_numpy()
    if not empty.any():
        return
    text = body.read()
    if cells.shape[1] == 1:
        first = int(empty[0])
        is_double_spaced = len(cells) > 4 and empty[1 - first :: 2].all()
        if is_double_spaced and text.count(b"\n\n") >= (len(cells) - 1) // 2:
            table.cells = cells.iloc[first::2]
        return
    if text.count(b"\n") + 1 == len(cells):
        # "NA,NA" is a missing reading, though pandas shows it like an empty row.
        ends = np.flatnonzero(np.frombuffer(text + b"\n", np.uint8) == ord("\n"))
        blank = f' \t"\n{table.separator or NO_SEPARATOR}'.encode()
        for row in np.flatnonzero(empty):
            empty[row] = not text[ends[row - 1] if row else 0 : ends[row]].strip(blank)
    table.cells = cells[~empty]
