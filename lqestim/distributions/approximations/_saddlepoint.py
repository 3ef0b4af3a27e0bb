"""The saddlepoint approximation to a law, from its cumulant generating function."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.special import erfcx, expit

from lqestim._base import Array
from lqestim.distributions.approximations._monotone_curve import MonotoneCurve
from lqestim.distributions.approximations._saddlepoint_cumulants import CumulantFunction, Tilt
from lqestim.distributions.approximations._saddlepoint_equation import SaddlepointEquation

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
#: A table that ends above this tail probability leaves too much of the law to extrapolation.
_NEGLIGIBLE_TAIL = 1e-10


class SaddlepointCurve(MonotoneCurve):
    """The Lugannani–Rice distribution function and the saddlepoint density.

    With ``K′(s) = x``, ``w = sign(s) √(2(sx − K(s)))`` and ``u = s √K″(s)``,

    ``F(x) = Φ(w) + φ(w) (1/w − 1/u)`` and ``f(x) ∝ φ(w) / √K″(s)``.

    The inverse Gaussian base of Chung (2010), 3.2.3, reduces to adding
    ``φ(w) (M(v) − 1/v)`` to ``F``, where ``M`` is Mills' ratio and ``v = w + 6 K″^{3/2} / K‴``.
    No inverse Gaussian law matches if ``v < |w|``, in the left tail; there ``v = |w|``, the
    last one that does, is used.

    On a lattice of step ``h``, ``u = 2 sinh(sh/2) √K″(s) / h`` is the usual continuity
    correction, with which ``F`` holds halfway between the lattice points.

    Parameters
    ----------
    cumulants : CumulantFunction
    inverse_gaussian : bool
        Whether to use the inverse Gaussian base in place of the normal one.
    atom : float
        The probability of zero under ``cumulants``. The curve is that of the rest.
    span : float
        The step ``h``, or 0 for a law that is not on a lattice.
    """

    def __init__(
        self,
        cumulants: CumulantFunction,
        *,
        inverse_gaussian: bool = False,
        atom: float = 0.0,
        span: float = 0.0,
    ) -> None:
        self._equation = SaddlepointEquation(cumulants)
        self._inverse_gaussian, self._atom, self._span = inverse_gaussian, atom, span
        table = self._equation.table
        if table.value[-1] - table.s[-1] * table.mean[-1] > np.log(_NEGLIGIBLE_TAIL):
            raise ValueError(
                "The saddlepoint equation cannot be solved far in the tail: the moment generating "
                "function ends with a finite slope, or cannot be computed near its end. "
                "Use method='auto'."
            )
        super().__init__(table.mean, self._approximate(table)[0])

    def density(self, x: Array) -> Array:
        cell = np.searchsorted(self._nodes, x)
        return super().density(x) * np.where(self._sound[cell], self._normalizer, 1.0)

    @cached_property
    def _normalizer(self) -> float:
        """The factor that makes the density integrate to 1."""
        cells = np.flatnonzero(self._sound)
        if len(cells) == 0:
            return 1.0
        low, high = np.log(self._nodes[cells - 1]), np.log(self._nodes[cells])
        points, weights = np.polynomial.legendre.leggauss(6)
        half = (high - low)[:, None] / 2
        x = np.exp(low[:, None] + half * (points + 1))
        integral = np.sum(self._formula(x.ravel())[1].reshape(x.shape) * x * half * weights)
        return float(self._masses()[cells].sum() / integral)

    def _formula(self, x: Array) -> tuple[Array, Array]:
        # The inverse Gaussian base needs K‴, which the solver's last step does not correct.
        return self._approximate(self._equation.solve(x, 1e-8 if self._inverse_gaussian else 1e-4))

    @np.errstate(all="ignore")
    def _approximate(self, tilt: Tilt) -> tuple[Array, Array]:
        """Return the log odds, NaN if they do not exist, and the unnormalised density."""
        deviation = np.sqrt(tilt.variance)
        w = np.sign(tilt.s) * np.sqrt(2 * (tilt.s * tilt.mean - tilt.value))
        correction = 1 / w - 1 / (tilt.s * deviation)
        near, excess = self._equation.excess_near_mean(tilt.s)
        if len(excess):
            ratio = np.sqrt(tilt.variance[near] - tilt.s[near] * excess)
            w[near] = tilt.s[near] * ratio
            correction[near] = excess / (deviation[near] * ratio * (deviation[near] + ratio))
        if self._inverse_gaussian:
            skewness = np.maximum(tilt.third / deviation**3, 0.0)
            v = np.maximum(w + 6 / skewness, np.abs(w))
            correction += _mills_ratio(v) - 1 / v
        if self._span:
            z = tilt.s * self._span / 2
            gain = np.where(np.abs(z) < 1e-3, z / 6, 1 / z - 1 / np.sinh(z))
            correction += gain * self._span / (2 * deviation)
        # The tail on the side of w, in logarithms so that it cannot underflow.
        side = np.copysign(1.0, w)
        log_normal = -w * w / 2 - _LOG_ROOT_TWO_PI
        log_tail = log_normal + np.log(_mills_ratio(side * w) - side * correction)
        log_rest = np.log(-np.expm1(log_tail))
        log_odds = side * (log_rest - log_tail)
        if self._atom:
            log_odds += np.log1p(-self._atom / expit(log_odds))
        return log_odds, np.exp(log_normal) / deviation


def _mills_ratio(x: Array) -> Array:
    """Return ``(1 − Φ(x)) / φ(x)``."""
    return math.sqrt(math.pi / 2) * erfcx(x / math.sqrt(2))
