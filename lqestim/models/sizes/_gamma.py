"""Job sizes that follow a Gamma law or a mixture of Gamma laws."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lqestim._base import Array, check_flat, check_numbers, check_weights, refuse
from lqestim.models.sizes._size_law import JobSizeLaw

# With more, logarithms are quicker.
_MOST_DOUBLINGS = 12


class GammaSizes(JobSizeLaw):
    """A mixture of Gamma laws, with transform Σ weight · (1 + scale · α)^(−shape).

    Parameters
    ----------
    shapes, scales : float or array of shape (n,)
        The parameters of each component, as in :data:`scipy.stats.gamma`.
    weights : array of shape (n,), optional
        The relative frequencies of the components; equal by default. Components of weight zero
        are dropped.
    """

    def __init__(
        self, shapes: ArrayLike, scales: ArrayLike, weights: ArrayLike | None = None
    ) -> None:
        shape, scale = np.broadcast_arrays(_positive("shapes", shapes), _positive("scales", scales))
        mass = np.ones(len(shape)) if weights is None else check_weights(weights, len(shape))
        self.shapes = shape[mass > 0]
        self.scales = scale[mass > 0]
        self.weights = mass[mass > 0] / mass.sum()

    def __repr__(self) -> str:
        if len(self.shapes) > 1:
            return f"<mixture of {len(self.shapes)} Gamma laws, mean {self.mean():.6g}>"
        if self.shapes[0] == 1:
            return f"expon(scale={self.scales[0]:g})"
        return f"gamma(a={self.shapes[0]:g}, scale={self.scales[0]:g})"

    @cached_property
    def decay_limit(self) -> float:
        return float(1 / self.scales.max())

    def _sf(self, x: Array) -> Array:
        return special.gammaincc(self.shapes, x[:, None] / self.scales) @ self.weights

    def _cdf(self, x: Array) -> Array:
        return special.gammainc(self.shapes, x[:, None] / self.scales) @ self.weights

    def _pdf(self, x: Array) -> Array:
        z = x[:, None] / self.scales
        logs = special.xlogy(self.shapes - 1, z) - z - special.gammaln(self.shapes)
        return np.exp(logs) @ (self.weights / self.scales)

    def _isf(self, p: Array) -> Array:
        if len(self.shapes) > 1:
            return super()._isf(p)
        return self.scales[0] * special.gammainccinv(self.shapes[0], p)

    def _moment(self, order: int) -> float:
        return self._mean if order == 1 else float(self._moment_shares(order).sum())

    @cached_property
    def _mean(self) -> float:
        return float(self._moment_shares(1).sum())

    def _moment_shares(self, order: int) -> Array:
        return self.weights * special.poch(self.shapes, order) * self.scales**order

    def _rvs(self, count: int, generator: np.random.Generator) -> Array:
        which = self._draw_components(self.weights, count, generator)
        return generator.standard_gamma(self.shapes[which], count) * self.scales[which]

    def _excess_rvs(self, count: int, generator: np.random.Generator) -> Array:
        which = self._draw_components(self._moment_shares(1), count, generator)
        biased = generator.standard_gamma(self.shapes[which] + 1, count) * self.scales[which]
        return biased * generator.random(count)

    @staticmethod
    def _draw_components(mass: Array, count: int, generator: np.random.Generator) -> Array | int:
        return 0 if len(mass) == 1 else generator.choice(len(mass), count, p=mass / mass.sum())

    def _transform(self, alpha: Array, order: int) -> Array:
        logs = log1p(alpha[:, None] * self.scales)
        return np.exp(-(self.shapes + order) * logs) @ self._moment_shares(order)

    def _complement(self, alpha: Array) -> Array:
        return self.weights @ gamma_complement(self.shapes, self.scales[:, None] * alpha)


def gamma_complement(shapes: Array, z: Array) -> Array:
    """Return 1 − (1 + z)^(−shape), with a row of ``z`` for each shape.

    Complex logarithms are slow, and a shape that is a power of two needs none: doubling the shape
    takes a complement w to w(2 − w), which does not cancel.
    """
    if z.dtype.kind == "c":
        fractions, doublings = np.frexp(shapes)
        if (fractions == 0.5).all() and 1 <= doublings.min() <= doublings.max() <= _MOST_DOUBLINGS:
            order = np.argsort(doublings)
            result = (z / (1 + z))[order]
            for first in np.searchsorted(doublings[order], range(2, doublings.max() + 1)):
                result[first:] *= 2 - result[first:]
            return result[np.argsort(order)]
    return -np.expm1(-shapes[:, None] * log1p(z))


def log1p(z: Array) -> Array:
    """Return log(1 + z), accurate at small complex z too, which NumPy's is not."""
    return special.log1p(z) if z.dtype.kind == "c" else np.log1p(np.maximum(z, -1 + 1e-16))


def _positive(name: str, values: ArrayLike) -> Array:
    array = check_flat(name, check_numbers(name, values))
    if not len(array):
        raise ValueError(f"{name} is empty. Give at least one component.")
    refuse(name, array, array <= 0, "positive")
    return array
