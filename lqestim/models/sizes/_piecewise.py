"""Job sizes that follow a histogram, possibly with atoms, and their stationary excess law."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from lqestim._base import Array
from lqestim.distributions import Law
from lqestim.models.sizes._size_law import JobSizeLaw

_BLOCK = 2**15


class PiecewiseSizes(JobSizeLaw):
    """A mixture of uniform laws. A piece whose ends coincide is an atom.

    Parameters
    ----------
    lower, upper : array of shape (n,)
        The ends of the pieces, which may overlap.
    weights : array of shape (n,)
        Their relative frequencies. Pieces of weight zero are dropped.
    """

    _is_tabulated = True

    def __init__(self, lower: Array, upper: Array, weights: Array) -> None:
        used = weights > 0
        self.lower, self.upper = lower[used], upper[used]
        self.weights = weights[used] / weights[used].sum()

    def __repr__(self) -> str:
        if self.lower.min() == self.upper.max():
            return f"{self.upper[0]:g}"
        return f"<histogram of {len(self.weights)} pieces, mean {self.mean():.6g}>"

    @property
    def decay_limit(self) -> float:
        return math.inf

    @property
    def _atoms(self) -> tuple[Array, Array]:
        return self.lower[self._widths == 0], self.weights[self._widths == 0]

    def support(self) -> tuple[float, float]:
        return float(self.lower.min()), float(self.upper.max())

    def var(self) -> float:
        centres = (self.lower + self.upper) / 2
        return float(self.weights @ ((centres - self.mean()) ** 2 + self._widths**2 / 12))

    @cached_property
    def _widths(self) -> Array:
        return self.upper - self.lower

    @cached_property
    def _corners(self) -> tuple[Array, Array, Array]:
        """The ends of all pieces, with P(X ≥ end) and P(X > end), which is linear between them."""
        ends = np.unique(np.concatenate([[0.0], self.lower, self.upper]))
        atoms = self._widths == 0
        share = (self.upper - ends[:, None]) / np.where(atoms, 1.0, self._widths)
        above = np.where(atoms, share > 0, np.clip(share, 0, 1)) @ self.weights
        reached = above + (atoms & (share == 0)) @ self.weights
        return ends, reached / reached[0], above / reached[0]

    def _locate(self, x: Array) -> tuple[Array, Array, Array]:
        """The corner at or below each x, the distance from it, and the density there."""
        ends, reached, above = self._corners
        index = np.searchsorted(ends, x, side="right") - 1
        density = np.append((above[:-1] - reached[1:]) / np.diff(ends), 0.0)
        return index, x - ends[index], density[index]

    def _sf(self, x: Array) -> Array:
        index, distance, density = self._locate(x)
        return self._corners[2][index] - density * distance

    def _pdf(self, x: Array) -> Array:
        return self._locate(x)[2]

    def _isf(self, p: Array) -> Array:
        ends, reached, above = self._corners
        # The slack keeps a level that equals a step, up to rounding, on that step.
        index = np.maximum(np.searchsorted(-above, -p * (1 + 1e-12)), 1)
        fall = np.maximum(above[index - 1] - reached[index], 1e-300)
        short = np.clip(p - reached[index], 0.0, fall) / fall
        return ends[index] - short * (ends[index] - ends[index - 1])

    def stop_loss(self, x: Array) -> Array:
        """Return E max(X − x, 0) for a flat array of x ≥ 0."""
        ends, reached, above = self._corners
        areas = np.diff(ends) * (above[:-1] + reached[1:]) / 2
        beyond = np.append(np.cumsum(areas[::-1])[::-1], 0.0)
        following = np.minimum(self._locate(x)[0] + 1, len(ends) - 1)
        width = np.maximum(ends[following] - x, 0.0)
        return beyond[following] + width * (self._sf(x) + reached[following]) / 2

    def _moment(self, order: int) -> float:
        terms = sum(self.lower**k * self.upper ** (order - k) for k in range(order + 1))
        return float(self.weights @ terms / (order + 1))

    def _rvs(self, count: int, generator: np.random.Generator) -> Array:
        piece = generator.choice(len(self.weights), count, p=self.weights)
        return self.lower[piece] + self._widths[piece] * generator.random(count)

    def _excess_rvs(self, count: int, generator: np.random.Generator) -> Array:
        work = self.weights * (self.lower + self.upper)
        piece = generator.choice(len(work), count, p=work / work.sum())
        low, high = self.lower[piece], self.upper[piece]
        biased = np.sqrt(low**2 + (high**2 - low**2) * generator.random(count))
        return biased * generator.random(count)

    def _transform(self, alpha: Array, order: int) -> Array:
        def pieces(alpha: Array) -> Array:
            integrals = _unit_integrals(alpha * self._widths, order)
            return np.exp(-alpha * self.lower) * sum(
                math.comb(order, k) * self.lower ** (order - k) * self._widths**k * integral
                for k, integral in enumerate(integrals)
            )

        return self._expect(pieces, alpha, overflow=np.inf)

    def _complement(self, alpha: Array) -> Array:
        def pieces(alpha: Array) -> Array:
            z, shifted = alpha * self._widths, np.expm1(-alpha * self.lower)
            zeroth, first = _unit_integrals(z, 1)
            return (1 + shifted) * z * (zeroth - first) - shifted

        return self._expect(pieces, alpha, overflow=-np.inf)

    def _expect(self, pieces: Callable[[Array], Array], alpha: Array, overflow: float) -> Array:
        """Average ``pieces(α)`` over the pieces, a block of α at a time."""
        result = np.empty_like(alpha)
        step = max(_BLOCK // len(self.weights), 1)
        with np.errstate(invalid="ignore"):
            for start in range(0, len(alpha), step):
                block = slice(start, start + step)
                result[block] = pieces(alpha[block, None]) @ self.weights
        return np.where(np.isnan(result), overflow, result)


def _unit_integrals(z: Array, order: int) -> list[Array]:
    """Return ∫₀¹ u^k e^{−zu} du for k = 0, …, order.

    The recursion in k loses digits at small z, where the power series takes over.
    """
    reach = 0.05 if order <= 1 else 0.4 * order
    small = np.abs(z) < reach
    safe, near = np.where(small, 1.0, z), -z[small]
    last = np.exp(-safe)
    integrals = [(1 - last) / safe]
    for k in range(1, order + 1):
        integrals.append((k * integrals[-1] - last) / safe)
    powers = range(8 if order <= 1 else 16 + 2 * order, -1, -1)
    for k, integral in enumerate(integrals):
        integral[small] = np.polyval([1 / (math.factorial(j) * (j + k + 1)) for j in powers], near)
    return integrals


class ExcessSizes(Law):
    """The stationary excess law of ``size``, with density P(X > x) / E X.

    It is the law of what is left of the job in service, for an observer who finds the server busy.
    """

    def __init__(self, size: PiecewiseSizes) -> None:
        self.size = size

    def __repr__(self) -> str:
        return f"<excess law of {self.size!r}>"

    def _sf(self, x: Array) -> Array:
        return self.size.stop_loss(x) / self.size.stop_loss(np.zeros(1))

    def _pdf(self, x: Array) -> Array:
        return self.size._sf(x) / self.size.mean()

    def _moment(self, order: int) -> float:
        return self.size.moment(order + 1) / ((order + 1) * self.size.mean())

    def _upper_end(self) -> float:
        return self.size.support()[1]

    def _rvs(self, count: int, generator: np.random.Generator) -> Array:
        return self.size._excess_rvs(count, generator)
