"""Read a Parquet file."""

from __future__ import annotations

import io

import pandas as pd

from lqestim import _limits
from lqestim.io._options import Options, Remarks
from lqestim.io._table import Table
from lqestim.io.formats._memory import read_memory
from lqestim.records import as_pandas


def read_parquet(data: bytes, options: Options, remarks: Remarks) -> Table:
    """Return the table in the bytes of a Parquet file, with the index that pandas stored."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise ImportError(
            "Reading Parquet needs pyarrow: pip install 'lqestim[parquet]'."
        ) from None
    try:
        about = pyarrow.parquet.read_metadata(io.BytesIO(data))
        _limits.check_rows(about.num_rows)
        _limits.check_bytes(
            sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        )
        frame = pd.read_parquet(io.BytesIO(data), engine="pyarrow")
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"The Parquet file is damaged or cut short ({error}).") from None
    if frame.empty:
        raise ValueError("The file has no rows.")
    table = read_memory(as_pandas(frame), options, remarks)
    table.cells.index += 1
    table.format, table.noun = "Parquet", "file"
    return table
