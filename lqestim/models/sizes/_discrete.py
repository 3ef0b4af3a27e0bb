"""Job sizes that take finitely many values."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, check_amounts, check_flat, check_weights
from lqestim.distributions import Lines
from lqestim.models.sizes._size_law import JobSizeLaw

_BLOCK = 2**16
_FEW_VALUES = 512


class DiscreteSizes(JobSizeLaw):
    """A constant size, an observed sample of sizes, or any weighted list of sizes.

    Parameters
    ----------
    values : float or array of shape (n,)
        The sizes. They may repeat, and some may be zero.
    weights : array of shape (n,), optional
        Their relative frequencies; equal by default.

    Attributes
    ----------
    values, weights : arrays
        The distinct sizes in increasing order, and their probabilities.
    """

    _is_tabulated = True

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        sizes = check_flat("size", check_amounts("size", values))
        if not len(sizes):
            raise ValueError("size is empty. Give at least one job size.")
        if weights is None:
            sizes, mass = np.unique(sizes, return_counts=True)
        else:
            mass = check_weights(weights, len(sizes))
            sizes, index = np.unique(sizes, return_inverse=True)
            mass = np.bincount(index, mass)
        self.values = sizes[mass > 0]
        self.weights = mass[mass > 0] / mass.sum()
        if self.values[-1] == 0:
            raise ValueError("size must be positive, got only 0. For no input, use rate=0.")

    def __repr__(self) -> str:
        if len(self.values) == 1:
            return f"{self.values[0]:g}"
        return f"<{len(self.values):,} distinct sizes, mean {self.mean():.6g}>"

    @property
    def decay_limit(self) -> float:
        return math.inf

    @property
    def _atoms(self) -> tuple[Array, Array]:
        return self.values, self.weights

    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    def var(self) -> float:
        return float(self.weights @ (self.values - self.mean()) ** 2)

    @cached_property
    def _tails(self) -> Array:
        """P(X ≥ value) for each value, and then 0."""
        tails = np.append(np.cumsum(self.weights[::-1])[::-1], 0.0)
        return tails / tails[0]

    def _sf(self, x: Array) -> Array:
        return self._tails[np.searchsorted(self.values, x, side="right")]

    def _pdf(self, x: Array) -> Array:
        return np.zeros(x.shape)

    def _isf(self, p: Array) -> Array:
        # The slack keeps a level that equals a step, up to rounding, on that step.
        return self.values[np.searchsorted(-self._tails[1:], -p * (1 + 1e-12))]

    def _moment(self, order: int) -> float:
        return float(self.weights @ self.values**order)

    def _rvs(self, count: int, generator: np.random.Generator) -> Array:
        if self._equally_likely:
            return self.values[generator.integers(len(self.values), size=count)]
        return self._isf(generator.random(count))

    @cached_property
    def _equally_likely(self) -> bool:
        return bool((self.weights == self.weights[0]).all())

    def _excess_rvs(self, count: int, generator: np.random.Generator) -> Array:
        biased = self.weights * self.values
        sizes = generator.choice(self.values, count, p=biased / biased.sum())
        return sizes * generator.random(count)

    def _transform(self, alpha: Array, order: int) -> Array:
        return self._expect(np.exp, alpha, self.weights * self.values**order)

    def _complement(self, alpha: Array) -> Array:
        return -self._expect(np.expm1, alpha, self.weights)

    def _complement_on_lines(self, lines: Lines) -> Array:
        return lines.complement_of_atoms(self.values, self.weights)

    @cached_property
    def _condensed(self) -> JobSizeLaw:  # type: ignore[override]
        """The law with the values in each narrow bin replaced by two with the same three moments.

        A bin spans at most 1/16 of an octave and 1/64 of the probability. Zero and the values that
        are frequent have bins of their own.
        """
        values, weights = self.values, self.weights
        if len(values) <= _FEW_VALUES:
            return self
        octaves = np.floor(16 * np.log2(np.maximum(values / self.mean(), 1e-4)))
        alone = (weights > 2 / _FEW_VALUES) | (values == 0)
        breaks = (np.diff(octaves) > 0) | (np.diff(np.floor(64 * self._tails[1:])) < 0)
        index = np.append(0, np.cumsum(breaks | alone[1:] | alone[:-1]))
        mass, counts = np.bincount(index, weights), np.bincount(index)
        mean = np.bincount(index, weights * values) / mass
        crowded = counts > 2
        offsets = (values - mean[index]) / self.mean()
        second, third = (
            np.bincount(index, weights * offsets**power)[crowded] / mass[crowded]
            for power in (2, 3)
        )
        centre = third / (2 * second)
        reach = np.sqrt(centre**2 + second)
        nodes = mean[crowded] + self.mean() * np.stack([centre - reach, centre + reach])
        shares = mass[crowded] * np.stack([reach + centre, reach - centre]) / (2 * reach)
        sparse = ~crowded[index]
        return DiscreteSizes(
            np.append(values[sparse], np.maximum(nodes, 0.0)), np.append(weights[sparse], shares)
        )

    def _expect(self, function: Callable[[Array], Array], alpha: Array, weights: Array) -> Array:
        """Return Σ weight · function(−α · value), a block of α at a time."""
        result = np.empty_like(alpha)
        step = max(_BLOCK // len(self.values), 1)
        for start in range(0, len(alpha), step):
            block = slice(start, start + step)
            result[block] = function(-alpha[block, None] * self.values) @ weights
        return result
