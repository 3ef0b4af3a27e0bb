"""Several records of one queue as one table, with a hole between each two."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from lqestim.records._frames import READING_INDEX, SEGMENT_INDEX

if TYPE_CHECKING:
    from lqestim.records._table import Columns


def is_list_of_records(X: Any) -> bool:
    """Whether ``X`` is a list whose items are more than rows."""

    def is_record(item: Any) -> bool:
        shape = (len(item),) if isinstance(item, list | tuple) else getattr(item, "shape", ())
        return len(shape) > 1 or max(shape, default=0) > 2

    return isinstance(X, list | tuple) and len(X) > 0 and all(map(is_record, X))


def join(parts: Sequence[Columns]) -> Any:
    """A frame of the rows in the order given. A part whose times overlap another's is moved later.

    The parts are all of one form, and count their dates from one origin.
    """
    import pandas as pd

    values = np.concatenate([part.values for part in parts])
    segments, count = [], 0
    for part in parts:
        order, own = part.order(), np.zeros(len(part.values), int)
        if (holes := part.take(order).stated_holes()) is not None:
            own[order[1:]] = np.cumsum(holes)
        segments.append(count + own)
        count += own.max() + 1
    index = pd.Index(np.concatenate(segments), name=SEGMENT_INDEX)
    # A missing value stays missing, which a plain NaN among sizes is not taken for.
    table = {"value": pd.array(values, "Float64") if np.isnan(values).any() else values}
    if parts[0].times is None:
        return pd.DataFrame(table, pd.Index(np.arange(len(index)) + index, name=READING_INDEX))
    clocks = [np.array(part.times) for part in parts]
    for earlier, later in pairwise(sorted(clocks, key=np.min)):
        if later.min() <= earlier.max():
            later += earlier.max() - later.min() + (np.ptp(earlier) or 1.0)
    times: Any = np.concatenate(clocks)
    if (origin := parts[0].origin) is not None:
        times = origin + pd.to_timedelta(times, unit="s").to_numpy()
    return pd.DataFrame({"time": times} | table, index)
