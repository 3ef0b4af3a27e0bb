"""Helpers for the tests of the readers."""

import io
from pathlib import Path

import numpy as np
import pandas as pd

import lqestim as lq

FILES = Path(__file__).parents[1] / "data/files"


def read(content, reader=None, **options):
    data = content.encode() if isinstance(content, str) else content
    return (reader or lq.read_workload)(io.BytesIO(data), **options)


def numbers(frame):
    """The frame as floats, with dates as Unix seconds."""
    columns = [frame[name] for name in frame]
    return np.column_stack(
        [
            [pd.Timestamp(date).timestamp() for date in column]
            if column.dtype.kind == "M"
            else column
            for column in columns
        ]
    )


def assert_reads(content, expected, **options):
    np.testing.assert_allclose(numbers(read(content, **options)), expected, rtol=1e-14)
