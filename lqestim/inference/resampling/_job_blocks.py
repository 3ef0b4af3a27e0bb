"""Blocks of a job log, for arrivals and sizes that may depend on each other."""

from __future__ import annotations

from typing import Any

import numpy as np

from lqestim._base import Array, message
from lqestim.inference.resampling._block_length import stationary_block_length
from lqestim.inference.resampling._schemes import block_rows, equal_part
from lqestim.records import JobLog


class JobBlockScheme:
    """The stationary bootstrap of jobs, each with its size and the gap before it.

    The first job stays in place, and one that follows a hole is left out, as neither has a gap.
    ``length`` is the mean number of jobs in a block. By default it is ``memory``, within limits,
    and for ``clustered`` arrivals at least √n, since a gap need not tell of the cluster around it.
    """

    def __init__(
        self, X: Any, max_gap: float | str, length: float | None, clustered: bool = False
    ) -> None:
        log = JobLog.from_table(X)
        self.first, self.sizes, self.gaps = log.logged_sizes[:1], log.logged_sizes[1:], None
        series = [log.sizes]
        if log.spans_time:
            assert log.times is not None
            gaps = np.diff(log.times)
            kept = np.ones(len(gaps), dtype=bool)
            kept[gaps > 0] = ~log.holes(max_gap)
            self.sizes, self.gaps = self.sizes[kept], gaps[kept]
            series.append(self.gaps)
        n = len(self.sizes)
        if n < 3:
            raise ValueError(
                message("{X} has {n} jobs, which is too short to resample.", n=log.n_arrivals)
            )
        #: The block length that suits the mean of the sizes and that of the gaps.
        self.memory = max(1.0, *map(stationary_block_length, series))
        if clustered:
            self.memory = max(self.memory, n**0.5)
        self.length = length or max(min(self.memory, n / 8), 1.0)
        self.n_units = max(int(n / self.length), 2)

    def resample(self, rng: np.random.Generator) -> Array:
        return self._table(block_rows(rng, len(self.sizes), self.length))

    def leave_out(self, group: int, n_groups: int) -> Array:
        n = len(self.sizes)
        return self._table(np.delete(np.arange(n), slice(*equal_part(group, n_groups, n))))

    def _table(self, rows: Array) -> Array:
        table = np.append(self.first, self.sizes[rows])[:, None]
        if self.gaps is not None:
            table = np.column_stack([np.append(0.0, np.cumsum(self.gaps[rows])), table])
        return np.ma.masked_invalid(table) if np.isnan(table).any() else table
