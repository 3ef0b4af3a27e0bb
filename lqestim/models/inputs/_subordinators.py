"""Inputs with infinitely many small jumps: the Gamma and inverse Gaussian processes."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from lqestim._base import Array, check_positive
from lqestim.models.inputs._base import LevyInput
from lqestim.models.sizes._gamma import log1p
from lqestim.models.sizes._size_law import where_finite


class _SmallJumps(LevyInput):
    """An input with infinitely many jumps: ν(dx) ∝ x^(−1 − index) e^{−x · decay_limit} dx."""

    _index: float

    def _jump_moment(self, order: int) -> float:
        rising = math.prod(k - self._index for k in range(1, order))
        return self._mean_rate() * rising / self.decay_limit ** (order - 1)

    def _jump_exponent(self, alpha: Array, derivative: int = 0) -> Array:
        inside = where_finite(alpha, self.decay_limit)
        z = np.where(inside, alpha, 0.0) / self.decay_limit
        sign = (-1) ** (derivative + 1)
        if derivative == 0:
            values = self._mean_rate() * self.decay_limit * self._unit_exponent(z)
        else:
            values = sign * self._jump_moment(derivative) * (1 + z) ** (self._index - derivative)
        return np.where(inside, values, sign * np.inf)

    def _excess_rvs(self, count: int, generator: np.random.Generator) -> Array:
        biased = generator.standard_gamma(1 - self._index, count) / self.decay_limit
        return biased * generator.random(count)

    def _inflow_above(self, x: Array) -> Array:
        """Return ∫ max(y − x, 0) ν(dy)."""
        z, index = np.maximum(x * self.decay_limit, 1e-300), self._index
        larger = special.gammaincc(1 - index, z)
        if index:
            count = (z**-index * np.exp(-z) / math.gamma(1 - index) - larger) / index
        else:
            count = special.exp1(z)
        return self._mean_rate() * (larger - z * count)

    def _mean_rate(self) -> float:
        raise NotImplementedError

    def _unit_exponent(self, z: Array) -> Array:
        """Return the jump exponent for a mean rate and a decay limit of 1."""
        raise NotImplementedError

    def _increments(self, lengths: Array, generator: np.random.Generator) -> Array:
        """Draw the input over intervals of the given positive lengths."""
        raise NotImplementedError


class GammaProcess(_SmallJumps):
    """Input whose total over a time t follows the law Gamma(shape · t, rate).

    Its jump exponent is shape · log(1 + α/rate), and its mean per unit of time shape/rate.

    Parameters
    ----------
    shape : float
        The Gamma shape per unit of time.
    rate : float
        The Gamma rate, per unit of work.

    See Also
    --------
    LevyQueue : Serves this input.
    ParametricEstimator : Estimates its parameters.

    Examples
    --------
    >>> import lqestim as lq
    >>> lq.LevyQueue(lq.GammaProcess(shape=2, rate=5)).load
    0.4
    """

    _index = 0.0

    def __init__(self, shape: float, rate: float) -> None:
        self.shape = check_positive("shape", shape)
        self.rate = check_positive("rate", rate)

    def __repr__(self) -> str:
        return f"GammaProcess(shape={self.shape:g}, rate={self.rate:g})"

    @property
    def decay_limit(self) -> float:
        return self.rate

    def _mean_rate(self) -> float:
        return self.shape / self.rate

    def _sped_up(self, factor: float) -> LevyInput:
        return GammaProcess(self.shape * factor, self.rate)

    def _unit_exponent(self, z: Array) -> Array:
        return log1p(z)

    def _increments(self, lengths: Array, generator: np.random.Generator) -> Array:
        return generator.standard_gamma(self.shape * lengths) / self.rate


class InverseGaussianProcess(_SmallJumps):
    """Input whose total over a time t is inverse Gaussian, IG(mean · t, shape · t²).

    This is the parametrisation of Nieman, Mandjes and Ravner (arXiv:2205.09980). The jump
    exponent is (shape/mean) · (√(1 + 2 mean² α/shape) − 1).

    Parameters
    ----------
    mean : float
        The mean input per unit of time.
    shape : float
        The shape of J(1), whose variance is mean³/shape.

    See Also
    --------
    LevyQueue : Serves this input.
    ParametricEstimator : Estimates its parameters.

    References
    ----------
    Nieman, Mandjes and Ravner (2022). Input estimation from discrete workload observations in a
    Lévy-driven storage system. arXiv:2205.09980.

    Examples
    --------
    >>> import lqestim as lq
    >>> lq.InverseGaussianProcess(mean=0.5, shape=2).cumulant(2)
    0.0625
    """

    _index = 0.5

    def __init__(self, mean: float, shape: float) -> None:
        self.mean = check_positive("mean", mean)
        self.shape = check_positive("shape", shape)

    def __repr__(self) -> str:
        return f"InverseGaussianProcess(mean={self.mean:g}, shape={self.shape:g})"

    @property
    def decay_limit(self) -> float:
        return self.shape / (2 * self.mean**2)

    def _mean_rate(self) -> float:
        return self.mean

    def _sped_up(self, factor: float) -> LevyInput:
        return InverseGaussianProcess(self.mean * factor, self.shape * factor**2)

    def _unit_exponent(self, z: Array) -> Array:
        return 2 * z / (1 + np.sqrt(1 + z))

    def _increments(self, lengths: Array, generator: np.random.Generator) -> Array:
        # The two roots of Michael, Schucany and Haas are the mean times and over this ratio.
        # Their usual form is a difference, which cancels over short intervals.
        w = generator.standard_normal(len(lengths)) ** 2 * (self.mean / (2 * self.shape)) / lengths
        ratio = 1 + w + np.sqrt(w * (w + 2))
        larger = generator.random(len(lengths)) * (1 + ratio) < 1
        return self.mean * lengths * np.where(larger, ratio, 1 / ratio)
