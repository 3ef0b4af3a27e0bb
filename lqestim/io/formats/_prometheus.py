"""Read the answer to a Prometheus query."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
import pandas as pd

from lqestim import _limits
from lqestim.io._options import Options, Remarks, quote
from lqestim.io._table import Table

FORMAT = "Prometheus range query"

_LONGEST_REMARK = 300


def is_prometheus(document: Any) -> bool:
    """Tell an answer of Prometheus, or the part of one that holds its series, by its shape."""
    if isinstance(document, dict):
        if document.get("status") == "error" and isinstance(document.get("error"), str):
            return True
        data = document.get("data", document)
        if not isinstance(data, dict) or "resultType" in data:
            return isinstance(data, dict)
        document = data.get("result")
    first = document[0] if isinstance(document, list) and document else None
    if not isinstance(first, dict) or not isinstance(first.get("metric"), dict):
        return False
    return isinstance(first.get("values"), list) and "timestamps" not in first


def read_prometheus(document: Any, options: Options, remarks: Remarks) -> Table:
    """Return the columns time and value, and one for each label."""
    answer = {"result": document} if isinstance(document, list) else document
    if answer.get("status") == "error":
        raise ValueError(f"The Prometheus query failed: {quote(answer.get('error', ''))}.")
    data = answer.get("data", answer)
    if data.get("resultType", "matrix") != "matrix":
        raise ValueError(
            "This is the answer to an instant query, with one reading for each series. Ask for a "
            "range of samples, as in metric[1h], or ask /api/v1/query_range."
        )
    try:
        frame = _as_frame([series for series in data["result"] if series.get("values")])
        for key, said in (("warnings", remarks.warnings), ("infos", remarks.notes)):
            said += [
                f"Prometheus says: {text[:_LONGEST_REMARK]!r}." for text in answer.get(key) or ()
            ]
    except (AttributeError, LookupError, TypeError):
        raise ValueError(
            "The JSON begins as an answer of Prometheus, but has no pairs of a time and a value in "
            "data.result[].values."
        ) from None
    table = Table.of_rows(frame, FORMAT, options, remarks)
    table.labels = list(range(2, len(table.names)))
    table.time, table.value, table.decimal = 0, 1, "."
    return table


def _as_frame(result: list[dict[str, Any]]) -> pd.DataFrame:
    if not result:
        raise ValueError("The Prometheus query matched no series. Check its labels and its range.")
    counts = [len(series["values"]) for series in result]
    _limits.check_rows(sum(counts))
    times, values = (
        pd.Series([pair[i] for series in result for pair in series["values"]], dtype=object)
        for i in range(2)
    )
    labels = pd.DataFrame([series.get("metric", {}) for series in result], dtype=object).fillna("")
    name = "value"
    if "__name__" in labels and labels["__name__"].nunique() == 1:
        name = str(labels.pop("__name__").iloc[0])
    with contextlib.suppress(ValueError):  # The reader of numbers then names the cell.
        values = values.astype(float)
    frame = pd.DataFrame({"time": times.infer_objects(), name: values})
    for label, texts in labels.items():
        column = np.repeat(texts.map(str).to_numpy(dtype=object), counts)
        frame[f"label {label}" if label in frame else label] = pd.Series(column, dtype=object)
    return frame
