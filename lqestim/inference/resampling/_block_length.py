"""How long the blocks of a block bootstrap must be."""

from __future__ import annotations

import numpy as np
from scipy import fft

from lqestim._base import Array
from lqestim.inference.resampling._intervals import jackknife_influence


def stationary_block_length(values: Array) -> float:
    """The mean block length that suits the mean of ``values``.

    This is the rule of Politis and White (2004) for the stationary bootstrap, as corrected by
    Patton, Politis and White (2009). Their limit on the lags is lifted to a quarter of the
    record, because a busy queue remembers for longer than √n readings.
    """
    n = len(values)
    if n < 8 or values.min() == values.max():
        return 1.0
    centred = (values - values.mean()) / np.ptp(values)
    size = fft.next_fast_len(2 * n, real=True)
    covariance = fft.irfft(np.abs(fft.rfft(centred, size)) ** 2, size)[: n // 4 + 1]
    correlation = covariance[1:] / covariance[0]

    # The window reaches twice as far as the first lag that five negligible ones follow.
    matters = np.abs(correlation) >= 2 * np.sqrt(np.log10(n) / n)
    quiet = np.flatnonzero(np.convolve(matters, np.ones(5), mode="valid") == 0)
    width = min(2 * max(quiet[0], 1), len(correlation)) if quiet.size else len(correlation)
    lags = np.arange(1, width + 1)
    weighted = np.minimum(1, 2 * (1 - lags / width)) * correlation[:width]
    spectrum = max(1 + 2 * weighted.sum(), 1 / n)
    return float(((2 * lags @ weighted / spectrum) ** 2 * n) ** (1 / 3))


def outlasts_blocks(jackknife: Array) -> bool:
    """Whether neighbouring blocks pull some component of the statistic the same way.

    They do for a mean workload. They do not for an estimate built on transitions, whose errors
    are martingale differences. The test allows for blocks of very unequal weight.
    """
    if len(jackknife) < 3:
        return True
    influence = jackknife_influence(jackknife)
    products = influence[1:] * influence[:-1]
    return bool(np.any(products.sum(axis=0) > 2 * np.linalg.norm(products, axis=0)))
