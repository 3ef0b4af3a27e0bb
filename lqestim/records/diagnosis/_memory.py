"""How much neighbouring readings have in common."""

from __future__ import annotations

import math

import numpy as np

from lqestim._base import Array


def correlation(x: Array, y: Array) -> float:
    """Pearson's correlation, or 0 if either series is constant."""
    x, y = (each / (np.abs(each).max(initial=0) or 1.0) for each in (1.0 * x, 1.0 * y))
    if not (len(x) and np.ptp(x) and np.ptp(y)):
        return 0.0
    x, y = x - x.mean(), y - y.mean()
    return float(x @ y / math.sqrt((x @ x) * (y @ y)))


def rank_correlation(x: Array, y: Array) -> float:
    """Spearman's correlation. Ranks keep a few large jobs from deciding it."""
    return correlation(midranks(x), midranks(y))


def midranks(values: Array) -> Array:
    """The rank of each value. Tied values share the mean of theirs."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[which]
