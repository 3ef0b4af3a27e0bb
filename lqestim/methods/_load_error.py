"""Each block's share of the error of a load that is a plain mean, or a ratio of two."""

from __future__ import annotations

import math

import numpy as np

from lqestim._base import Array

#: With more blocks, Student's quantile hardly falls any further.
_ENOUGH_BLOCKS = 30
_MOST_BLOCKS = 400


def busy_share_influence(workloads: Array) -> Array:
    """The influence on the share of busy readings, as one column.

    Blocks start at idle readings, where the queue forgets its past.
    """
    busy, n = workloads > 0, len(workloads)
    idle = np.flatnonzero(~busy)
    marks = np.searchsorted(idle, np.arange(0, n, -(-n // _MOST_BLOCKS)))
    starts = np.union1d([0], idle[marks[marks < len(idle)]])
    return np.add.reduceat(busy - busy.mean(), starts)[:, None] / n


def job_load_influence(sizes: Array, gaps: Array | None) -> Array:
    """The influence on the logarithm of the mean size over the mean gap, as one column.

    Without ``gaps`` the arrival rate is known. The blocks are runs of about √n jobs, so that jobs
    may depend on their neighbours.
    """
    n = len(sizes) if gaps is None else min(len(sizes), len(gaps))
    n_blocks = min(n, max(math.isqrt(n), _ENOUGH_BLOCKS), _MOST_BLOCKS)

    def shares(values: Array) -> Array:
        starts = np.arange(n_blocks) * len(values) // n_blocks
        return np.add.reduceat(values - values.mean(), starts)[:, None] / values.sum()

    return shares(sizes) if gaps is None else shares(sizes) - shares(gaps)
