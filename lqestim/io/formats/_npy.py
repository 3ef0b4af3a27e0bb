"""Read an array that NumPy saved."""

from __future__ import annotations

import io

import numpy as np

from lqestim.io._options import Options, Remarks
from lqestim.io._table import Table
from lqestim.io.formats._memory import from_array


def read_npy(data: bytes, options: Options, remarks: Remarks) -> Table:
    """Return the table in the bytes of an .npy file."""
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, SyntaxError) as error:
        raise ValueError(f"The .npy file is damaged, or holds no plain array ({error}).") from None
    if array.ndim == 2 and len(array) == 1:
        array = array[0]
    return Table.of_rows(from_array(array, "The .npy file"), "NumPy array", options, remarks)
