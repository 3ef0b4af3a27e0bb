"""Turn a file of any tabular format into a table. The content decides, not the file's name."""

from __future__ import annotations

import io
import json
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from lqestim import _limits
from lqestim.io._cells import kind_of, words_of
from lqestim.io._options import Options, Remarks, quote, quote_all
from lqestim.io._source import Source, as_text, is_zip, read_bytes
from lqestim.io._table import Table
from lqestim.io.formats._delimited import read_delimited
from lqestim.io.formats._ping import is_ping, read_ping

_MOST_COLUMNS = 1000


def read_table(source: Source, options: Options) -> Table:
    """Return the table that ``source`` holds."""
    remarks = Remarks()
    data = read_bytes(source)
    if data.startswith(b"\x93NUMPY"):
        return _read_array(data, options, remarks)
    if is_zip(data):
        return _read_workbook(data, options, remarks)
    # An open text file has been decoded already.
    encoding = None if isinstance(source, io.TextIOBase) else options.encoding
    text = as_text(data, encoding, remarks)
    if is_ping(text):
        return read_ping(text, options, remarks)
    if json_start := re.match(rb"\s*(?:(?:```|//).*\s+)?(?=\{|\[\s*[\[{]|\[[^\]]*\]\s*$)", text):
        return _read_json(text[json_start.end() :].rstrip(b"` \n"), options, remarks)
    if re.match(rb"(?i)\s*<(!doctype|html|\?xml)", text):
        raise ValueError("The file is a web page or XML, not a table. Export the data as CSV.")
    return read_delimited(text, options, remarks)


def _from_frame(frame: pd.DataFrame, format: str, options: Options, remarks: Remarks) -> Table:
    if frame.empty:
        raise ValueError("The file has no rows.")
    _limits.check_rows(len(frame))
    names = [name if isinstance(name, str) else "" for name in frame.columns]
    frame.columns, frame.index = range(len(names)), pd.RangeIndex(1, len(frame) + 1)
    return Table(frame, names, format, options, remarks, row_word="Row")


def _read_array(data: bytes, options: Options, remarks: Remarks) -> Table:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, SyntaxError) as error:
        raise ValueError(f"The .npy file is damaged, or holds no plain array ({error}).") from None
    if array.ndim == 2 and len(array) == 1:
        array = array[0]
    if array.ndim not in (1, 2) or array.dtype.kind in "cb" or array[:1].size > _MOST_COLUMNS:
        raise ValueError(
            f"The .npy file holds {array.dtype} of shape {array.shape}. Save real numbers, "
            "with one row for each reading or job."
        )
    native = array.astype(array.dtype.newbyteorder("="), copy=False)
    return _from_frame(pd.DataFrame(native), "NumPy array", options, remarks)


def _read_workbook(data: bytes, options: Options, remarks: Remarks) -> Table:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # About styles, which are not read.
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
    sheet = sheets[name].map(lambda cell: " ".join(str(cell).split()))
    options.separator = "\t"
    text = sheet.to_csv(sep="\t", header=False, index=False, lineterminator="\n").encode()
    table = read_delimited(as_text(text, None, remarks), options, remarks)
    table.format, table.row_word = "Excel workbook", "Row"
    return table


def _choose_sheet(sheets: dict[str, pd.DataFrame], options: Options) -> str:
    names = list(sheets)
    if options.sheet is not None:
        wanted = str(options.sheet)
        found = [name for name in names if words_of(name) == words_of(wanted)]
        found += [name for number, name in enumerate(names, 1) if wanted == str(number)]
        if not found:
            raise ValueError(f"sheet={quote(wanted)} is none of the sheets {quote_all(names)}.")
        return found[0]
    with_data = [
        name
        for name, sheet in sheets.items()
        if (sheet.tail(30).map(kind_of) == "number").any(axis=1).sum() > 2
    ]
    if len(with_data) > 1:
        raise ValueError(
            f"The workbook has several sheets with data: {quote_all(with_data)}. "
            f"Choose one, as in sheet={quote(with_data[0])}."
        )
    return with_data[0] if with_data else max(names, key=lambda name: sheets[name].size)


def _read_json(text: bytes, options: Options, remarks: Remarks) -> Table:
    try:
        document = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        try:
            document = [json.loads(line) for line in text.split(b"\n") if line.strip()]
        except (json.JSONDecodeError, RecursionError):
            raise ValueError(f"The JSON is damaged or cut short: {error}.") from None
    try:
        if isinstance(document, dict) and {"status", "data", "result"} & set(document):
            return _read_prometheus(document, options, remarks)
        if isinstance(document, list) and document and "metric" in str(document[0])[:12]:
            return _read_prometheus({"result": document}, options, remarks)
        frame = pd.DataFrame(document)
        if not frame.head(100).map(pd.api.types.is_scalar).all(axis=None):
            raise TypeError
    except _QueryError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError):
        raise ValueError(
            "The JSON is neither the answer to a Prometheus range query, with "
            "data.result[].values, nor a flat list of records."
        ) from None
    return _from_frame(frame, "JSON", options, remarks)


class _QueryError(ValueError):
    """A well-formed answer from Prometheus that holds no series."""


def _read_prometheus(document: dict[str, Any], options: Options, remarks: Remarks) -> Table:
    if document.get("status") == "error":
        raise _QueryError(f"The Prometheus query failed: {quote(document.get('error', ''))}.")
    data = document.get("data", document)
    if data.get("resultType", "matrix") != "matrix":
        raise _QueryError(
            "This is the answer to an instant query, with one reading for each series. "
            "Ask /api/v1/query_range, with start, end and step."
        )
    if not any(series["values"] for series in data["result"]):
        raise _QueryError("The Prometheus query matched no series. Check its labels and its range.")
    parts = []
    for series in data["result"]:
        part = pd.DataFrame(series["values"], columns=["time", "value"])
        for label, text in series.get("metric", {}).items():
            part[f"label {label}" if label in ("time", "value") else label] = str(text)
        parts.append(part)
    frame = pd.concat(parts, ignore_index=True)
    metrics = frame["__name__"].unique() if "__name__" in frame else []
    if len(metrics) == 1:
        frame = frame.drop(columns="__name__").rename(columns={"value": metrics[0]})
    table = _from_frame(frame, "Prometheus range query", options, remarks)
    table.labels = list(range(2, len(table.names)))
    table.cells[table.labels] = table.cells[table.labels].fillna("")
    table.decimal = "."
    return table
