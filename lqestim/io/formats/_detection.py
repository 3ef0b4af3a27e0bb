"""Turn data of any format into a table. The content decides, not the file's name."""

from __future__ import annotations

import io
import os
import re
from typing import TypeAlias, cast

import pandas as pd
from numpy.typing import ArrayLike

from lqestim.io._options import Options, Remarks
from lqestim.io._source import Source, as_text, is_zip, read_bytes
from lqestim.io._table import Table
from lqestim.io.formats._access_log import is_access_log, read_access_log
from lqestim.io.formats._delimited import read_delimited
from lqestim.io.formats._json import read_json
from lqestim.io.formats._memory import is_in_memory, read_memory
from lqestim.io.formats._npy import read_npy
from lqestim.io.formats._parquet import read_parquet
from lqestim.io.formats._ping import is_ping, read_ping
from lqestim.io.formats._swf import is_swf, read_swf
from lqestim.io.formats._workbook import read_workbook
from lqestim.records import as_pandas

#: A file, or the data themselves.
Data: TypeAlias = "Source | pd.DataFrame | pd.Series | ArrayLike"


def read_table(source: Data, options: Options) -> Table:
    """Return the table that ``source`` holds."""
    remarks = Remarks()
    if not isinstance(source, str | os.PathLike | io.IOBase):
        source = as_pandas(source, holes=not (options.by or options.where))
    if is_in_memory(source):
        return read_memory(source, options, remarks)
    data = read_bytes(cast("Source", source))
    if data.startswith(b"\x93NUMPY"):
        return read_npy(data, options, remarks)
    if data.startswith(b"PAR1"):
        return read_parquet(data, options, remarks)
    if is_zip(data):
        return read_workbook(data, options, remarks)
    # An open text file has been decoded already.
    encoding = None if isinstance(source, io.TextIOBase) else options.encoding
    text = as_text(data, encoding, remarks)
    if is_ping(text):
        return read_ping(text, options, remarks)
    if json_start := re.match(rb"\s*(?:(?:```|//).*\s+)?(?=\{|\[\s*[\[{]|\[[^\]]*\]\s*$)", text):
        return read_json(text[json_start.end() :].rstrip(b"` \n"), options, remarks)
    if re.match(rb"(?i)\s*<(!doctype|html|\?xml)", text):
        raise ValueError("The file is a web page or XML, not a table. Export the data as CSV.")
    if is_access_log(text):
        return read_access_log(text, options, remarks)
    if is_swf(text):
        return read_swf(text, options, remarks)
    return read_delimited(text, options, remarks)
