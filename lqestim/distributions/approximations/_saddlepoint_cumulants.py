"""The cumulant generating functions of the workload, the sojourn time and the busy period.

Everything here is in units of work, so that the queue drains at rate 1 per unit of ``x``.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from lqestim._base import Array

#: Maps a vector ``r`` to a function's value and first three derivatives, shape ``(4, len(r))``.
Derivatives: TypeAlias = Callable[[Array], Array]

#: How many moments of the jumps the series about zero takes.
SERIES_TERMS = 16
#: The series serves while ``|r|`` times the scale of the jumps is below this.
_SERIES_REACH = 0.05


class Tilt(NamedTuple):
    """A cumulant generating function ``K`` and its derivatives at ``s = s(r)``."""

    s: Array
    value: Array
    mean: Array
    variance: Array
    third: Array
    #: ``ds/dr``.
    stretch: Array


class CumulantFunction(Protocol):
    """``K`` along a parameter ``r < limit``, with ``s(0) = 0``."""

    limit: float
    #: A length such that ``K`` is smooth over ``|r| < min(limit, 1 / scale)``.
    scale: float

    def __call__(self, r: Array) -> Tilt: ...


class LadderTransform:
    """``E(s) = ∫ exp(sx) ν(x, ∞) dx / c = κ(s) / s`` and its first three derivatives.

    Parameters
    ----------
    jumps : Derivatives
        ``κ(s) = ∫ (exp(sx) − 1) ν(dx) / c``.
    moments : array
        The derivatives of ``κ`` at zero, from the first on. They give a Taylor series, which
        replaces the quotient where that cancels.
    """

    def __init__(self, jumps: Derivatives, moments: Array) -> None:
        self.jumps = jumps
        self.load = float(moments[0])
        orders = np.arange(len(moments))
        terms = moments / (orders + 1.0).cumprod()
        self.scale = float(((terms[1:] / terms[0]) ** (1 / orders[1:])).max())
        terms = terms / self.scale**orders
        self._series, factors = np.zeros((4, len(terms))), orders[1:] * self.scale
        for row in self._series:
            row[: len(terms)] = terms
            terms = terms[1:] * factors[: len(terms) - 1]

    def __call__(self, s: Array) -> Array:
        return self.from_jumps(s, self.jumps(s))

    def from_jumps(self, s: Array, jumps: Array) -> Array:
        """Return the transform where ``κ`` is known already."""
        value = jumps[0] / s
        first = (jumps[1] - value) / s
        second = (jumps[2] - 2 * first) / s
        result = np.array([value, first, second, (jumps[3] - 3 * second) / s])
        (near,) = (np.abs(s) < _SERIES_REACH / self.scale).nonzero()
        if len(near):
            powers = np.vander(s[near] * self.scale, self._series.shape[1], increasing=True)
            result[:, near] = self._series @ powers.T
        return result


class WorkloadCumulants:
    """The stationary workload given that it is positive, Chung (2010), (2.1.1).

    By Pollaczek and Khinchine the workload has the moment generating function
    ``(1 − ρ) / (1 − E(s) − ds)``, where ``d`` is half the Brownian variance. If ``d = 0`` it
    has an atom at zero, whose removal multiplies this by ``E(s) / ρ``.
    """

    def __init__(self, ladder: LadderTransform | None, diffusion: float, limit: float) -> None:
        self._ladder, self._diffusion, self.limit = ladder, diffusion, limit
        self._load = 0.0 if ladder is None else ladder.load
        self.scale = diffusion if ladder is None else ladder.scale

    def __call__(self, r: Array) -> Tilt:
        return _untransformed(r, self.derivatives(r, remove_atom=self._diffusion == 0))

    def derivatives(self, s: Array, *, remove_atom: bool) -> Array:
        ladder = np.zeros((4, len(s))) if self._ladder is None else self._ladder(s)
        denominator = -ladder
        denominator[0] += 1 - self._diffusion * s
        denominator[1] -= self._diffusion
        values = -logarithm(denominator / (1 - self._load))
        return values + logarithm(ladder / self._load) if remove_atom else values


class SojournCumulants:
    """The workload plus an independent job size, Chung (2010), (1.1.1), less the smallest size.

    ``size`` is the cumulant generating function of a job's size less the smallest.
    """

    def __init__(self, workload: WorkloadCumulants, size: Derivatives) -> None:
        self._workload, self._size = workload, size
        self.limit, self.scale = workload.limit, workload.scale

    def __call__(self, r: Array) -> Tilt:
        return _untransformed(r, self._workload.derivatives(r, remove_atom=False) + self._size(r))


class BusyPeriodCumulants:
    """The time to work off a random amount, Chung (2010), Proposition 49 and Theorem 56.

    Its cumulant generating function at ``s = r − κ(r)`` is that of the amount at ``r``, so the
    Kendall–Takács equation never has to be solved. ``limit`` is the root of ``κ′(r) = 1``.
    The amount's least value ``start`` is taken off both it (``size``) and the result.
    """

    def __init__(
        self, ladder: LadderTransform, size: Derivatives, start: float, limit: float
    ) -> None:
        self._ladder, self._size, self._start = ladder, size, start
        self.limit, self.scale = limit, ladder.scale

    def __call__(self, r: Array) -> Tilt:
        jumps = self._ladder.jumps(r)
        # Under heavy load s is tiny, and needs κ to its last digit.
        jumps[0] = r * self._ladder.from_jumps(r, jumps)[0]
        size = self._size(r) + self._start * jumps
        stretch = 1 - jumps[1]
        mean = size[1] / stretch
        variance = (size[2] + mean * jumps[2]) / stretch**2
        third = (size[3] + 3 * variance * stretch * jumps[2] + mean * jumps[3]) / stretch**3
        return Tilt(r - jumps[0], size[0], mean, variance, third, stretch)


def _untransformed(s: Array, values: Array) -> Tilt:
    return Tilt(s, values[0], values[1], values[2], values[3], np.ones(len(s)))


def logarithm(function: Array) -> Array:
    """Return the logarithm of a function with its first three derivatives, from the function's."""
    first, second, third = function[1:] / function[0]
    variance = second - first * first
    skew = third - first * (3 * variance + first * first)
    return np.array([np.log(function[0]), first, variance, skew])
