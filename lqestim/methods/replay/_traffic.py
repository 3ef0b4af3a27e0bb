"""A rough, local picture of the jobs. It only decides what happens between two readings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, nnls

from lqestim._base import Array
from lqestim.records import Increments

#: The local load blends the means over these numbers of gaps on either side.
_REACHES = 3 ** np.arange(8)
#: It is at least this share of the overall load, so that a job is possible anywhere.
_QUIETEST = 0.05
#: The sizes are read off the gaps of known input if there are this many that bring work,
_FEWEST_KNOWN = 30
#: and their number off the gaps that bring none if there are this many.
_FEWEST_EMPTY = 10
#: Those amid heavy traffic are enough if there are this many.
_FEWEST_AMID = 100
#: The range of the sizes' gamma shape, from heavy-tailed to nearly equal.
_SHAPES = 0.3, 8.0
#: The most jobs in a mean gap: in a short record, and in one that would need over the budget.
_MOST_JOBS, _MOST_JOBS_IF_LONG, _BUDGET = 32, 4, 2**18


class Traffic(NamedTuple):
    """Poisson arrivals whose rate changes from gap to gap, with sizes of a gamma law."""

    loads: Array
    mean_size: float
    shape: float


def describe_traffic(gaps: Increments, inputs: Array) -> Traffic:
    """Fit the picture to ``inputs``, the work over each gap: exact, or right on average."""
    loads = _local_loads(inputs, gaps.drains)
    known = _steady(inputs, gaps)
    if np.count_nonzero(inputs[known]) >= _FEWEST_KNOWN:
        size, shape = _sizes(inputs[known], (loads * gaps.drains)[known])
    else:
        # Exponential jobs that leave a busy queue with this mean workload.
        levels = gaps.after[gaps.after > 0] if gaps.after.any() else gaps.before
        size, shape = levels.mean() * max(1 - loads.mean(), 1 / np.sqrt(len(loads))), 1.0
    most = np.clip(_BUDGET / len(inputs), _MOST_JOBS_IF_LONG, _MOST_JOBS)
    return Traffic(loads, float(max(size, np.mean(loads * gaps.drains) / most)), shape)


def _steady(inputs: Array, gaps: Increments) -> Array:
    """The gaps of known input; if there are enough, only those amid the heavier traffic.

    A pause between bursts would look like a few large jobs. The choice rests on the neighbours
    alone, so it leaves Poisson traffic as it is.
    """
    known, loads = gaps.timed, np.pad(inputs / np.where(gaps.drains > 0, gaps.drains, np.inf), 1)
    around = np.minimum(loads[known], loads[known + 2])
    amid = known[around > np.median(around)] if len(known) else known
    return amid if np.count_nonzero(inputs[amid]) >= _FEWEST_AMID else known


def _local_loads(inputs: Array, drains: Array) -> Array:
    """The best linear prediction of each gap's load from the work in the gaps around it."""
    load, n = max(inputs.sum() / drains.sum(), 1 / len(inputs) ** 2), len(inputs)
    excess = (inputs - load * drains) / drains.mean()
    lengths = drains / drains.mean()
    reaches = _REACHES[n / 4 > _REACHES]
    pad = int(reaches.max(initial=1))
    totals = np.cumsum(np.pad([excess, lengths], ((0, 0), (pad + 1, pad))), axis=1)

    def around(reach: int) -> Array:
        return totals[:, pad + 1 + reach :][:, :n] - totals[:, pad - reach :][:, :n]

    sums = (around(reach) - around(0) for reach in reaches)
    means = np.array([work / np.maximum(time, 1.0) for work, time in sums]).reshape(-1, n)
    if not means.any():
        return np.full(n, load)
    predictors = means * lengths
    shares = nnls(predictors.T, excess)[0]
    return np.maximum(load + shares @ means, _QUIETEST * load)


def _sizes(inputs: Array, expected: Array) -> tuple[float, float]:
    """The mean and the shape that give exact inputs their scatter and their share of zeros."""
    unit = inputs.mean()
    inputs, expected = inputs / unit, expected / expected.mean()
    # For compound Poisson input this is E B² / E B, which is the mean times 1 + 1/shape.
    scatter = float(np.mean((inputs - expected) ** 2))
    n_empty = np.count_nonzero(inputs == 0)

    def surplus(log_count: float) -> float:
        return float(np.exp(-np.exp(log_count) * expected).sum() - max(n_empty, 1))

    size = float(np.exp(-brentq(surplus, -40, 40, xtol=0.01)))
    if n_empty < _FEWEST_EMPTY:
        size = min(size, scatter / 2)
    shape = size / (scatter - size) if scatter > size else np.inf
    return size * unit, float(np.clip(shape, *_SHAPES))
