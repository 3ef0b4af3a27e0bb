"""How far the load of a record may lie from that of its traffic, however that is correlated."""

from __future__ import annotations

import numpy as np
from scipy import special

from lqestim._base import Array

#: The record is cut into this many blocks in turn. The first number gives the variance.
_BLOCKS = np.array([8, 16, 32, 64])
#: The variance of a mean falls at least as the length to the power of this less 1. It belongs to
#: a Hurst exponent of 0.9, the top of what is measured in network traffic.
_STEEPEST = 0.8


def load_error(inputs: Array, drains: Array) -> float:
    """The standard error of the load, from the scatter of the work in a few long blocks.

    If longer blocks still give a larger error, bursts outlast them, and that trend is carried on
    to the length of the record: the variance-time method of Leland et al. (1994).
    """
    counts = _BLOCKS[len(inputs) >= _BLOCKS]
    if not len(counts):
        return np.inf
    capacity, work = np.append(0.0, np.cumsum(drains)), np.append(0.0, np.cumsum(inputs))
    excess = (work - work[-1] * capacity / capacity[-1]) / capacity[-1]
    sums = (
        np.diff(np.interp(np.linspace(0, capacity[-1], k + 1), capacity, excess)) for k in counts
    )
    variances = np.array([len(each) * each.var(ddof=1) for each in sums])
    if len(counts) < 2 or not variances.all():
        return float(np.sqrt(variances.max()))
    slope = -np.polyfit(np.log(counts), np.log(variances), 1, w=np.sqrt(counts))[0]
    return float(np.sqrt(variances[0] * counts[0] ** np.clip(slope, 0.0, _STEEPEST)))


def load_limits(load: float, error: float, confidence_level: float) -> tuple[float, float]:
    """Student's interval, for the number of blocks that :func:`load_error` rests on."""
    width = error * special.stdtrit(_BLOCKS[0] - 1, (1 + confidence_level) / 2)
    return max(load - width, 0.0), load + width
