"""The Cramér–Lundberg, Tijms and Willmot approximations to the tail of the workload.

Each is ``γ exp(−Rx) + (p − γ) P(Gamma(k, θ) > x)``, Chung (2010), 2.1.3 to 2.1.5, where ``p`` is
the probability of a positive workload.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from lqestim._base import Array
from lqestim.distributions.approximations._monotone_curve import MonotoneCurve

#: The table's nodes, in units of ``1 / R``.
_NODES = np.geomspace(1e-9, 700, 600)
#: A tail that rises by more than this share of its start is reported.
_MOST_RISE = 0.05


class TailSummary(NamedTuple):
    """What the three approximations know of the workload."""

    #: The adjustment coefficient ``R``.
    decay: float
    #: ``γ``, the limit of ``exp(Rx) P(V > x)``.
    constant: float
    #: ``P(V > 0)``.
    busy: float
    mean: float
    second_moment: float


class TwoTermCurve(MonotoneCurve):
    """The positive part of the law with tail ``γ exp(−Rx) + weight · P(Gamma(shape, rate) > x)``.

    Attributes
    ----------
    mass : float
        That tail at zero.
    """

    def __init__(
        self, summary: TailSummary, weight: float = 0.0, shape: float = 1.0, rate: float = 1.0
    ) -> None:
        self._decay, self._constant = summary.decay, summary.constant
        self._weight, self._shape, self._rate = weight, shape, rate
        self.mass = summary.constant + weight
        nodes = _NODES / summary.decay
        super().__init__(nodes, self._formula(nodes)[0])
        rise = np.maximum(np.diff(self._terms(nodes)[0], prepend=self.mass), 0.0).sum() / self.mass
        if rise > _MOST_RISE:
            self.caveat = (
                f"The approximation's second term is negative and outweighs the first: its tail "
                f"turns back by {rise:.0%} of the probability of waiting, and has been mended. "
                "Use method='auto'."
            )

    @np.errstate(all="ignore")
    def _formula(self, x: Array) -> tuple[Array, Array]:
        sf, cdf, density = self._terms(x)
        return np.log(cdf) - np.log(sf), density / self.mass

    @np.errstate(all="ignore")
    def _terms(self, x: Array) -> tuple[Array, Array, Array]:
        """Return the tail, its fall from zero to x, and the density."""
        sf = self._constant * np.exp(-self._decay * x)
        cdf, density = -self._constant * np.expm1(-self._decay * x), self._decay * sf
        if self._weight:
            shape, z = self._shape, self._rate * x
            sf = sf + self._weight * special.gammaincc(shape, z)
            cdf += self._weight * special.gammainc(shape, z)
            log_gamma_density = special.xlogy(shape - 1, z) - z - special.gammaln(shape)
            density += self._weight * self._rate * np.exp(log_gamma_density)
        return sf, cdf, density


def cramer_lundberg(summary: TailSummary) -> TwoTermCurve:
    """Return ``γ exp(−Rx)``, which the true tail approaches."""
    return TwoTermCurve(summary)


def tijms(summary: TailSummary) -> TwoTermCurve:
    """Add an exponential term that matches the atom and the mean, (2.1.8) and (2.1.9)."""
    weight, rate = _second_term(summary)
    if rate > summary.decay:
        return TwoTermCurve(summary, weight, 1.0, rate)
    return _fall_back("Tijms", summary, rate, f"the adjustment coefficient {summary.decay:.4g}")


def willmot(summary: TailSummary) -> TwoTermCurve:
    """Add a Gamma term that matches the second moment too, as far as (2.1.11) allows."""
    weight, rate = _second_term(summary)
    if rate <= 0:
        return _fall_back("Willmot", summary, rate, "0")
    if weight == 0:
        return TwoTermCurve(summary)
    second = (summary.second_moment - 2 * summary.constant / summary.decay**2) / weight
    spread = rate**2 * second - 1
    least = summary.decay / rate
    shape = 1 / spread if 0 < spread * least < 1 else math.floor(least) + 1
    return TwoTermCurve(summary, weight, shape, shape * rate)


def _second_term(summary: TailSummary) -> tuple[float, float]:
    """Return the weight ``p − γ`` and Tijms' rate ``β``; ``(0, inf)`` if no term is needed."""
    weight = summary.busy - summary.constant
    area = summary.mean - summary.constant / summary.decay
    if abs(weight) < 1e-9 * summary.busy and abs(area) < 1e-9 * summary.mean:
        return 0.0, math.inf
    return weight, weight / area if area else 0.0


def _fall_back(name: str, summary: TailSummary, rate: float, bound: str) -> TwoTermCurve:
    curve = cramer_lundberg(summary)
    if abs(summary.busy - summary.constant) < 1e-5 * summary.busy:
        # Next to a load of 1 the second term vanishes, and its rate is lost to rounding.
        return curve
    curve.caveat = (
        f"The {name} approximation does not apply: the rate of its second term, β = {rate:.4g}, "
        f"must exceed {bound}. The Cramér–Lundberg approximation is used instead; "
        "method='auto' is accurate."
    )
    return curve
