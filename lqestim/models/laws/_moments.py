"""Exact moments of the stationary workload, the sojourn and the busy period.

Each function returns the moments from order 0 up to ``order``; an infinite one is ``inf``.
"""

from __future__ import annotations

import math

import numpy as np

from lqestim.distributions import Law
from lqestim.models.inputs._laplace_exponent import NetInput


def workload_moments(net: NetInput, order: int) -> list[float]:
    """Return E V^n by Takács's recursion, which expands φ(α) E e^{−αV} = αφ′(0)."""
    moments = [1.0]
    for n in range(1, order + 1):
        terms = (
            math.comb(n + 1, k) * net.input.cumulant(k) * moments[n + 1 - k]
            for k in range(2, n + 2)
        )
        moments.append(sum(terms) / ((n + 1) * net.slope))
    return moments


def sojourn_moments(net: NetInput, size: Law, order: int) -> list[float]:
    """Return E (V + X)^n for the workload V that a job of size X finds."""
    found = workload_moments(net, order)
    return [
        sum(math.comb(n, k) * found[k] * size.moment(n - k) for k in range(n + 1))
        for n in range(order + 1)
    ]


def busy_period_moments(net: NetInput, start: Law, order: int) -> list[float]:
    """Return E B^n for the time B to clear a backlog X, from E e^{sB} = E e^{−ψ(−s)X}."""
    finite = 0
    while finite < order and net.input.cumulant(finite + 1) + start.moment(finite + 1) < math.inf:
        finite += 1
    factorials = np.cumprod([1.0, *range(1, finite + 1)])
    cumulants = [0.0, 0.0, *(net.input.cumulant(k) for k in range(2, finite + 1))]
    # y = −ψ(−s) solves φ′(0) y = s + Σ κ_k y^k / k!, and each pass fixes one more coefficient.
    y = np.zeros(finite + 1)
    for _ in range(finite):
        y = _compose(np.array(cumulants) / factorials, y)
        y[1] += 1.0
        y /= net.slope
    series = _compose(np.array([start.moment(k) for k in range(finite + 1)]) / factorials, y)
    return [*(series * factorials).tolist(), *[math.inf] * (order - finite)]


def _compose(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """Return the power series outer(inner(s)), cut at the length of ``inner``."""
    result = np.zeros(len(inner))
    for coefficient in outer[::-1]:
        result = np.convolve(result, inner)[: len(inner)]
        result[0] += coefficient
    return result
