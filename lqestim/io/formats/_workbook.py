"""Read a sheet of an Excel workbook."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from lqestim._base import foreign_warnings, message
from lqestim.io._cells import kind_of, words_of
from lqestim.io._options import Options, Remarks, quote, quote_all, shorten
from lqestim.io._source import as_text
from lqestim.io._table import Table
from lqestim.io.formats._delimited import read_delimited

_TOTAL = re.compile(r"(?i)=\s*(SUM|SUBTOTAL|AVERAGE|MEDIAN|MIN|MAX|COUNTA?)\(")
#: Longer runs of empty rows or columns are cut to this, so that a stray cell far away costs little.
_MOST_EMPTY = 20

#: The filled cells of a sheet, by row and column. Both count from 1.
_Cells = dict[tuple[int, int], Any]


def read_workbook(data: bytes, options: Options, remarks: Remarks) -> Table:
    """Return the table in the bytes of an .xlsx file."""
    try:
        with foreign_warnings("ignore", module="openpyxl"):  # About styles, which are not read.
            sheets = {
                sheet.title: {(cell.row, cell.column): _value(cell) for cell in _filled(sheet)}
                for sheet in _open(data, data_only=True).worksheets
            }
    except ImportError:
        raise ImportError("Reading .xlsx needs openpyxl: pip install 'lqestim[excel]'.") from None
    except Exception as error:  # A damaged workbook can fail in any layer of openpyxl.
        raise ValueError(f"The workbook cannot be read ({error}). Save it as CSV.") from None
    name = _choose_sheet({name: _grid(cells) for name, cells in sheets.items()}, options)
    if len(sheets) > 1:
        remarks.notes.append(f"Read the sheet {quote(name)}.")
    # A number stands in for each formula, so that its column can be chosen.
    formulas = _formulas_without_values(data, name, sheets[name])
    sheet = _grid(sheets[name] | formulas).map(lambda cell: " ".join(str(cell).split()))
    # Sheets have titles, totals and numbers typed as text just as text tables have.
    options.separator = "\t"
    text = sheet.to_csv(sep="\t", header=False, index=False, lineterminator="\n").encode()
    table = read_delimited(as_text(text, None, remarks), options, remarks)
    table.format, table.row_word = "Excel workbook", "Row"
    table.cells.index = sheet.index[table.cells.index - 1]
    for row, column in formulas:
        table.formulas.setdefault(sheet.columns.get_loc(column), []).append(row)
    return table


def _open(data: bytes, *, data_only: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)


def _filled(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # Those that a file declares may be wrong, or vast.
    return (cell for cell in chain.from_iterable(sheet.iter_rows()) if cell.value not in (None, ""))


def _value(cell: Any) -> Any:
    if cell.data_type == "e":
        return np.nan
    return int(cell.value) if cell.data_type == "n" and cell.value % 1 == 0 else cell.value


def _grid(cells: _Cells) -> pd.DataFrame:
    """Lay the cells out, with the sheet's own numbers of the rows and columns as labels."""
    places = np.array(list(cells), dtype=int).reshape(-1, 2).T
    rows, columns = (np.unique(np.unique(at)[:, None] - range(_MOST_EMPTY + 1)) for at in places)
    rows, columns = rows[rows > 0], columns[columns > 0]
    grid = np.full((len(rows), len(columns)), "", dtype=object)
    grid[rows.searchsorted(places[0]), columns.searchsorted(places[1])] = np.fromiter(
        cells.values(), object
    )
    return pd.DataFrame(grid, rows, columns, dtype=object)


def _formulas_without_values(data: bytes, name: str, stored: _Cells) -> _Cells:
    """Return the row of each formula in its place, if no spreadsheet has computed them.

    Libraries that write workbooks store nothing as the value of a formula, or else 0.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = (part for part in archive.namelist() if "worksheets/" in part)
        if not any(re.search(rb"<(\w+:)?f[ >]", archive.read(part)) for part in parts):
            return {}
    with foreign_warnings("ignore", module="openpyxl"):
        source = _open(data, data_only=False)[name]
        cells = [cell for cell in _filled(source) if cell.data_type == "f"]
    if any(stored.get((cell.row, cell.column), 0) != 0 for cell in cells):
        return {}
    last, _ = max(stored, default=(0, 0))
    return {
        (cell.row, cell.column): cell.row
        for cell in cells
        if not (cell.row >= last and _TOTAL.match(str(cell.value)))
    }


def _choose_sheet(sheets: dict[str, pd.DataFrame], options: Options) -> str:
    names = list(sheets)
    if options.sheet is not None:
        wanted = str(options.sheet)
        found = [name for name in names if words_of(name) == words_of(wanted)]
        found += [name for number, name in enumerate(names, 1) if wanted == str(number)]
        if not found:
            raise ValueError(
                message(
                    "{sheet=} is none of the sheets {names}.",
                    sheet=shorten(wanted),
                    names=quote_all(names),
                )
            )
        return found[0]
    with_data = [
        name
        for name, sheet in sheets.items()
        if (sheet.tail(30).map(kind_of) == "number").any(axis=1).sum() > 2
    ]
    if len(with_data) > 1:
        raise ValueError(
            message(
                "The workbook has several sheets with data: {names}. Choose one, as in {sheet=}.",
                names=quote_all(with_data),
                sheet=shorten(with_data[0]),
            )
        )
    return with_data[0] if with_data else max(names, key=lambda name: sheets[name].size)
