"""Read the answer to a Prometheus range query."""

from __future__ import annotations

from typing import Any

import pandas as pd

from lqestim.io._options import Options, Remarks, quote
from lqestim.io._table import Table


class QueryError(ValueError):
    """A well-formed answer from Prometheus that holds no series."""


def read_prometheus(document: dict[str, Any], options: Options, remarks: Remarks) -> Table:
    """Return the columns time and value, and one for each label."""
    if document.get("status") == "error":
        raise QueryError(f"The Prometheus query failed: {quote(document.get('error', ''))}.")
    data = document.get("data", document)
    if data.get("resultType", "matrix") != "matrix":
        raise QueryError(
            "This is the answer to an instant query, with one reading for each series. "
            "Ask /api/v1/query_range, with start, end and step."
        )
    if not any(series["values"] for series in data["result"]):
        raise QueryError("The Prometheus query matched no series. Check its labels and its range.")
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
    table = Table.of_rows(frame, "Prometheus range query", options, remarks)
    table.labels = list(range(2, len(table.names)))
    table.cells[table.labels] = table.cells[table.labels].fillna("")
    table.time, table.value, table.decimal = 0, 1, "."
    return table
