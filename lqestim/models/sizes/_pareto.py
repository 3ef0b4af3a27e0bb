"""Job sizes above a threshold that follow a generalised Pareto law."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from lqestim._base import Array
from lqestim.models.sizes._size_law import JobSizeLaw

#: Below this |z| the exponential integral is summed as a series, which loses e^{2|z|} roundings.
_SERIES_REACH = 2.0
_SERIES_TERMS = 24
#: Up to each |z|, a continued fraction of this depth is exact to rounding on the imaginary axis.
_DEPTHS = ((8.0, 96), (64.0, 28), (math.inf, 8))


class ParetoSizes(JobSizeLaw):
    """The law with P(X > x) = (1 + shape · (x − threshold) / scale)^(−1/shape) above a threshold.

    Parameters
    ----------
    shape : float
        ξ ≥ 0. Moments of order 1/ξ and more are infinite. At 0 the excess is exponential.
    threshold, scale : float
        ``loc`` and ``scale`` of :data:`scipy.stats.genpareto`.
    """

    def __init__(self, shape: float, threshold: float, scale: float) -> None:
        self.shape, self.threshold, self.scale = float(shape), float(threshold), float(scale)

    def __repr__(self) -> str:
        return f"genpareto(c={self.shape:g}, loc={self.threshold:g}, scale={self.scale:g})"

    @property
    def decay_limit(self) -> float:
        return 0.0 if self.shape else 1 / self.scale

    def support(self) -> tuple[float, float]:
        return self.threshold, math.inf

    def stop_loss(self, x: float) -> float:
        """Return E max(X − x, 0) for an x above the threshold."""
        if self.shape >= 1:
            return math.inf
        mean_excess = (self.scale + self.shape * (x - self.threshold)) / (1 - self.shape)
        return float(self.sf(x) * mean_excess)

    def _typical_value(self) -> float:
        return self.threshold + self.scale

    def _sf(self, x: Array) -> Array:
        excess = np.maximum(x - self.threshold, 0.0) / self.scale
        return special.inv_boxcox(-excess, -self.shape)

    def _pdf(self, x: Array) -> Array:
        return (x >= self.threshold) * self._sf(x) ** (1 + self.shape) / self.scale

    def _isf(self, p: Array) -> Array:
        return self.threshold - self.scale * special.boxcox(p, -self.shape)

    def _moment(self, order: int) -> float:
        if order * self.shape >= 1:
            return math.inf
        k = np.arange(1, order + 1)
        return float(self._shifted([1.0, *np.cumprod(k * self.scale / (1 - k * self.shape))]))

    def _shifted(self, of_excess: list[Any]) -> Array:
        """Expand (threshold + Y)^order, given the term of each power of the excess Y."""
        order = len(of_excess) - 1
        weights = [math.comb(order, k) * self.threshold ** (order - k) for k in range(order + 1)]
        return np.asarray(sum(w * term for w, term in zip(weights, of_excess, strict=True)))

    def _excess_rvs(self, count: int, generator: np.random.Generator) -> Array:
        rest = 1 - self.shape
        beyond = ParetoSizes(self.shape / rest, self.threshold, self.scale / rest)
        flat = self.mean() * generator.random(count)
        return np.where(flat < self.threshold, flat, beyond._rvs(count, generator))

    def _complement(self, alpha: Array) -> Array:
        if self.shape:
            z = alpha * (self.scale / self.shape)
            of_excess = z * _lomax_integral(1 / self.shape, z)
        else:
            of_excess = alpha / (alpha + 1 / self.scale)
        shifted = np.expm1(-alpha * self.threshold)
        return (1 + shifted) * of_excess - shifted

    def _transform(self, alpha: Array, order: int) -> Array:
        powers = range(order + 1)
        if self.shape:
            # With Y = unit · t, each power of t is a difference of powers of 1 + t.
            index, unit = 1 / self.shape, self.scale / self.shape
            table = np.array([_lomax_integral(index + 1 - k, alpha * unit) for k in powers])
            terms = [index * unit**k * np.diff(table, k, axis=0)[0] for k in powers]
        else:
            inverse = 1 / (alpha + 1 / self.scale)
            terms = [math.factorial(k) * inverse ** (k + 1) / self.scale for k in powers]
        return np.exp(-alpha * self.threshold) * self._shifted(terms)


def _lomax_integral(power: float, z: Array) -> Array:
    """Return ∫₀^∞ e^{−zt} (1 + t)^(−power) dt = e^z E_power(z), for Re z ≥ 0 and z ≠ 0.

    SciPy has the exponential integral E only for whole powers or real z.
    """
    result, size = np.empty_like(z), np.abs(z)
    near, low = size <= _SERIES_REACH, _SERIES_REACH
    if near.any():
        result[near] = np.exp(z[near]) * _series(power, z[near])
    for high, depth in _DEPTHS:
        if (band := (size > low) & (size <= high)).any():
            result[band] = _continued_fraction(power, z[band], depth)
        low = high
    return result


def _continued_fraction(power: float, z: Array, depth: int) -> Array:
    rest = z + (power + 2 * depth)
    for k in range(depth, 0, -1):
        rest = z + (power + 2 * k - 2) - k * (power + k - 1) / rest
    return 1 / rest


def _series(power: float, z: Array) -> Array:
    """Return E_p(z) = Γ(1 − p) z^(p−1) + Σ (−z)^k / (k! (p − 1 − k)).

    Near a whole p the first term and the one with k ≈ p − 1 both explode, so they are joined.
    """
    n, k = round(power - 1), np.arange(_SERIES_TERMS)
    gaps = np.where(k == n, np.inf, power - 1 - k)
    total = np.polyval((1 / (special.factorial(k) * gaps))[::-1], -z)
    if n >= _SERIES_TERMS:
        return total
    if n < 0:
        return total + special.gamma(1 - power) * z ** (power - 1)
    offset = (power - 1 - n) or 1e-100
    if abs(offset) < 1e-2:  # Forming 1 − offset would round its digits away.
        orders = np.arange(2, 9)
        log_gamma = np.euler_gamma * offset + special.zeta(orders) @ (offset**orders / orders)
    else:
        log_gamma = special.gammaln(1 - offset)
    logs = offset * np.log(z) + (log_gamma - np.log1p(offset / np.arange(1, n + 1)).sum())
    return total - (-z) ** n * special.expm1(logs) / (offset * math.factorial(n))
