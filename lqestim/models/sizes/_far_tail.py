"""How a scipy law behaves far out, judged by its density.

scipy says nothing about the weight of a tail, and for many laws it forms P(X > x) as 1 − cdf,
which has no digits left where a queue's rare events come from.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from lqestim._base import Array, foreign_warnings

_NODES, _WEIGHTS = legendre.leggauss(24)


def quietly(function: Callable[[Any], Any], argument: Any) -> Array:
    """Call a scipy law far out in its tail, where harmless overflow is to be expected."""
    with foreign_warnings("ignore", module="scipy"), np.errstate(all="ignore"):
        return np.asarray(function(argument), dtype=float)


def tail_weight(log_density: Callable[[Array], Array], x: Array) -> tuple[float, float]:
    """Return the a in P(X > x) ≈ e^{−ax} and the b in P(X > x) ≈ x^(−b), from doubling points x.

    Each is 0 for a tail that falls more slowly than its form, and ``inf`` for one that is faster.
    """
    logs = quietly(log_density, x)
    # A density that is about to underflow has few digits.
    usable = np.isfinite(logs) & ((logs > -700) | (logs < -750))
    x, logs = x[usable], logs[usable]
    if len(x) < 3:
        return math.inf, math.inf
    before, last = -np.diff(logs[-3:]) / np.diff(x[-3:])
    # A density that underflows is seen only where its decay rate has yet to settle.
    slack = 1e-6 if x[-1] > 1e12 * x[0] else 0.03
    if last > before * (1 - slack):
        return math.inf if last > before * (1 + slack) else float(last), math.inf
    before, last = -np.diff(logs[-3:]) / np.diff(np.log(x[-3:])) - 1
    return 0.0, float(last) if abs(last - before) < 1e-3 * (last + 1) else math.inf


def tail_weight_without_density(sf: Callable[[Array], Array], x: Array) -> tuple[float, float]:
    """Do as :func:`tail_weight`, from a survival function as far out as it has digits."""
    tail = quietly(sf, x)
    x = x[(tail > 1e-11) | (tail * 2.0**53 % 1 != 0)]
    decay, index = tail_weight(lambda x: np.log(sf(x)), x)
    return decay, index + 1


def mend_tail(law: Any, median: float, doublings: int) -> IntegratedDensity | None:
    """Return what is to replace the far end of ``law.sf``; None if that holds its digits."""
    x = median * 2.0 ** (np.arange(8 * min(doublings, 60)) / 8)
    heights = np.maximum.accumulate(np.nan_to_num(x * quietly(law.pdf, x))[::-1])[::-1]
    start, probe = x[np.minimum(np.searchsorted(-heights, [-1e-4, -1e-13]), len(x) - 1)]
    integral = IntegratedDensity(law.pdf, start, doublings + 4)
    points = probe * np.array([0.9, 1.0])
    agrees = np.allclose(quietly(law.sf, points), integral(points), rtol=1e-8, atol=0)
    return None if agrees else integral


def has_own_density(law: Any) -> bool:
    """Tell whether a law's class defines a density. If not, scipy's is a difference quotient."""
    from scipy import stats

    # These are the documented hooks of a subclass of rv_continuous.
    classes = type(law.dist).__mro__
    own = classes[: classes.index(stats.rv_continuous)]
    return any("_pdf" in vars(cls) for cls in own)


class IntegratedDensity:
    """P(X > x) for x beyond ``start``, as the integral of the density from the far end."""

    def __init__(self, density: Callable[[Array], Array], start: float, doublings: int) -> None:
        self._density, self.start = density, start
        self._edges = start * 2.0 ** (np.arange(8 * doublings + 1) / 8)
        masses = self._between(self._edges[:-1], self._edges[1:])
        ratio = masses[-1] / masses[-2] if 0 < masses[-1] < masses[-2] else 0.0
        self._tails = np.cumsum(np.append(masses, masses[-1] * ratio / (1 - ratio))[::-1])[::-1]

    def __call__(self, x: Array) -> Array:
        edge = np.minimum(np.searchsorted(self._edges, x), len(self._edges) - 1)
        values = self._tails[edge] + self._between(x, self._edges[edge])
        return np.where(x > self._edges[-1], 0.0, values)

    def _between(self, low: Array, high: Array) -> Array:
        half = (high - low)[:, None] / 2
        heights = np.nan_to_num(quietly(self._density, low[:, None] + half * (1 + _NODES)))
        return (heights * half) @ _WEIGHTS
