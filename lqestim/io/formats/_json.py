"""Read JSON: a list of records, one record to a line, or an answer from Prometheus."""

from __future__ import annotations

import json

import pandas as pd

from lqestim.io._options import Options, Remarks
from lqestim.io._table import Table
from lqestim.io.formats._prometheus import QueryError, read_prometheus


def read_json(text: bytes, options: Options, remarks: Remarks) -> Table:
    """Return the table in a JSON text."""
    try:
        document = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        try:
            document = [json.loads(line) for line in text.split(b"\n") if line.strip()]
        except (json.JSONDecodeError, RecursionError):
            raise ValueError(f"The JSON is damaged or cut short: {error}.") from None
    try:
        if isinstance(document, dict) and {"status", "data", "result"} & set(document):
            return read_prometheus(document, options, remarks)
        if isinstance(document, list) and document and "metric" in str(document[0])[:12]:
            return read_prometheus({"result": document}, options, remarks)
        frame = pd.DataFrame(document)
        if not frame.head(100).map(pd.api.types.is_scalar).all(axis=None):
            raise TypeError
    except QueryError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError):
        raise ValueError(
            "The JSON is neither the answer to a Prometheus range query, with "
            "data.result[].values, nor a flat list of records."
        ) from None
    return Table.of_rows(frame, "JSON", options, remarks)
