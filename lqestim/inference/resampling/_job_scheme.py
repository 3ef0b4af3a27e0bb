"""Chung's resampling of a job log."""

from __future__ import annotations

from typing import Any

import numpy as np

from lqestim._base import Array
from lqestim.records import JobLog


class JobScheme:
    """Exponential gaps at the fitted arrival rate and resampled sizes, Chung (2010), 4.1.2.

    A replicate has the log's numbers of arrivals and of sizes. It has the columns
    ``[arrival time, size]``, or only the sizes if the log spans no time.

    Parameters
    ----------
    X : array-like
        A job log, as ``MG1Estimator.fit`` takes it.
    max_gap : "auto" or float
        The estimator's parameter of that name, which decides what counts as a hole.
    """

    def __init__(self, X: Any, max_gap: float | str = "auto") -> None:
        log = JobLog.from_table(X)
        self.sizes = log.sizes
        self.n_arrivals = log.n_arrivals
        self.gaps = log.recorded_gaps(max_gap) if log.spans_time else None

    def resample(self, rng: np.random.Generator) -> Array:
        """Draw one replicate."""
        sizes = self.sizes[rng.integers(len(self.sizes), size=len(self.sizes))]
        if self.gaps is None:
            return sizes[:, None]
        return _table(rng.exponential(self.gaps.mean(), self.n_arrivals - 1), sizes)

    def leave_out(self, group: int, n_groups: int) -> Array:
        """Return the log without every ``n_groups``-th gap and size, for a jackknife."""
        sizes = np.delete(self.sizes, slice(group, None, n_groups))
        if self.gaps is None:
            return sizes[:, None]
        return _table(np.delete(self.gaps, slice(group, None, n_groups)), sizes)


def _table(gaps: Array, sizes: Array) -> Array:
    """Lay out a log. Arrivals beyond the number of sizes have theirs masked."""
    table = np.full((len(gaps) + 1, 2), np.nan)
    table[0, 0] = 0.0
    np.cumsum(gaps, out=table[1:, 0])
    table[: len(sizes), 1] = sizes[: len(table)]
    return table if len(sizes) >= len(table) else np.ma.masked_array(table, np.isnan(table))
