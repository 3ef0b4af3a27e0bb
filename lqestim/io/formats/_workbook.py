"""Read a sheet of an Excel workbook."""

from __future__ import annotations

import io
import re
import zipfile
from collections import defaultdict

import numpy as np
import pandas as pd

from lqestim._base import foreign_warnings, message
from lqestim.io._cells import kind_of, words_of
from lqestim.io._options import Options, Remarks, quote, quote_all, shorten
from lqestim.io._source import as_text
from lqestim.io._table import Table
from lqestim.io.formats._delimited import read_delimited

_TOTAL = re.compile(r"(?i)=\s*(SUM|SUBTOTAL|AVERAGE|MEDIAN|MIN|MAX|COUNTA?)\(")


def read_workbook(data: bytes, options: Options, remarks: Remarks) -> Table:
    """Return the table in the bytes of an .xlsx file."""
    try:
        with foreign_warnings("ignore", module="openpyxl"):  # About styles, which are not read.
            sheets = pd.read_excel(
                io.BytesIO(data),
                None,
                header=None,
                dtype=object,
                na_filter=False,
                engine="openpyxl",
            )
    except ImportError:
        raise ImportError("Reading .xlsx needs openpyxl: pip install 'lqestim[excel]'.") from None
    except Exception as error:  # A damaged workbook can fail in any layer of openpyxl.
        raise ValueError(f"The workbook cannot be read ({error}). Save it as CSV.") from None
    name = _choose_sheet(sheets, options)
    if len(sheets) > 1:
        remarks.notes.append(f"Read the sheet {quote(name)}.")
    # Sheets have titles, totals and numbers typed as text just as text tables have.
    formulas = _formulas_without_values(data, name, sheets[name])
    sheet = _with_stand_ins(sheets[name], formulas).map(lambda cell: " ".join(str(cell).split()))
    options.separator = "\t"
    text = sheet.to_csv(sep="\t", header=False, index=False, lineterminator="\n").encode()
    table = read_delimited(as_text(text, None, remarks), options, remarks)
    table.format, table.row_word = "Excel workbook", "Row"
    table.formulas = formulas
    return table


def _formulas_without_values(data: bytes, name: str, sheet: pd.DataFrame) -> dict[int, list[int]]:
    """Return the rows, from 1, of each column's formulas, if no spreadsheet has computed them.

    Libraries that write workbooks store nothing as the value of a formula, or else 0.
    """
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = (part for part in archive.namelist() if "worksheets/" in part)
        if not any(re.search(rb"<(\w+:)?f[ >]", archive.read(part)) for part in parts):
            return {}
    with foreign_warnings("ignore", module="openpyxl"):
        source = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[name]
        source.reset_dimensions()
        cells = [cell for row in source.iter_rows() for cell in row if cell.data_type == "f"]
    stored, found = sheet.to_numpy(), defaultdict(list)
    for cell in cells:
        row, column = cell.row - 1, cell.column - 1
        if row < len(stored) and column < stored.shape[1] and stored[row, column] not in ("", 0):
            return {}
        if not (row >= len(stored) - 1 and _TOTAL.match(str(cell.value))):
            found[column].append(cell.row)
    return dict(found)


def _with_stand_ins(sheet: pd.DataFrame, formulas: dict[int, list[int]]) -> pd.DataFrame:
    """Return the sheet with a number for each formula, so that its column can be chosen."""
    if not formulas:
        return sheet
    height, width = max(len(sheet), *map(max, formulas.values())), max(formulas) + 1
    sheet = sheet.reindex(index=range(height), columns=range(max(width, sheet.shape[1])))
    cells = sheet.to_numpy(dtype=object, na_value="", copy=True)
    for column, rows in formulas.items():
        cells[np.array(rows) - 1, column] = rows
    return pd.DataFrame(cells, dtype=object)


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
