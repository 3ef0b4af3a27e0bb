"""Bins of equal width in the logarithm, found without sorting."""

from __future__ import annotations

import numpy as np

from lqestim._base._chunks import chunks
from lqestim._base._typing import Array

#: The bits of a float64 that follow its exponent.
MANTISSA_BITS = 52
#: Values this many octaves below the largest count as zero, which bounds the number of bins.
OCTAVES = 64


def log_bin(values: Array, bits: int) -> Array:
    """Number the bins of positive floats: 2**bits to the octave, read off their leading bits."""
    return values.view(np.int64) >> (MANTISSA_BITS - bits)


def coarse_bins(values: Array, *weights: Array) -> tuple[Array, ...]:
    """Group non-negative values within an eighth of an octave, to scan an objective cheaply.

    Returns each group's mean and count, and its sum of each array in ``weights``.
    """
    top = values.max(initial=0.0) or 1.0
    lowest = log_bin(np.array([2.0**-OCTAVES]), 3)[0]
    totals = np.zeros((2 + len(weights), 8 * OCTAVES + 1))
    for rows in chunks(len(values)):
        index = np.maximum(log_bin(values[rows] / top, 3) - lowest, 0)
        for total, weight in zip(totals, (values, None, *weights), strict=True):
            total += np.bincount(index, None if weight is None else weight[rows], len(total))
    sums, counts, *rest = totals[:, totals[1] > 0]
    return sums / counts, counts, *rest
