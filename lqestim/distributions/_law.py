"""The base of every law in lqestim: what scipy's frozen laws offer, from a few hooks."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, Seed, check_count, check_generator
from lqestim.distributions._expectation import integrate_quantiles
from lqestim.distributions._roots import solve_decreasing
from lqestim.persistence import Persistent

#: A lower bound is moved down by this factor, so that an atom on it counts.
_SHORT_OF = 1 - 1e-8


class Law(Persistent):
    """A probability law on [0, ∞), possibly with an atom at zero.

    It behaves like a frozen :mod:`scipy.stats` law. Every method takes a number or an array of
    any shape, and returns the same.

    Notes
    -----
    A subclass supplies three hooks. Their arrays are flat and hold finite values that are not
    negative; results are clipped to their range afterwards.

    - ``_sf(x)``: P(X > x). ``_sf(0)`` is one minus the atom at zero.
    - ``_pdf(x)``: the density of the continuous part.
    - ``_moment(order)``: E X^order for a whole ``order`` ≥ 1, ``inf`` if it is infinite.

    It may also replace ``_cdf(x)``, ``_isf(p)`` and ``_ppf(p)`` (``p`` strictly between 0 and 1),
    ``_rvs(count, generator)``, ``_upper_end()`` and ``_typical_value()``, a positive number of the
    law's own magnitude at which the search for a quantile starts.
    """

    def _sf(self, x: Array) -> Array:
        raise NotImplementedError

    def _pdf(self, x: Array) -> Array:
        raise NotImplementedError

    def _moment(self, order: int) -> float:
        raise NotImplementedError

    def _cdf(self, x: Array) -> Array:
        return 1.0 - self._sf(x)

    def _upper_end(self) -> float:
        return math.inf

    def _typical_value(self) -> float:
        mean, busy = self._moment(1), float(self._sf(np.zeros(1))[0])
        return mean / busy if 0 < mean < math.inf and busy > 0 else 1.0

    def _isf(self, p: Array) -> Array:
        result = np.zeros(p.shape)
        beyond_atom = p < self._sf(np.zeros(1))[0]
        if beyond_atom.any():
            result[beyond_atom] = solve_decreasing(self._sf, p[beyond_atom], self._typical_value())
        return result

    def _ppf(self, p: Array) -> Array:
        result = np.zeros(p.shape)
        beyond_atom = p > self._cdf(np.zeros(1))[0]
        result[beyond_atom] = self._isf(1.0 - p[beyond_atom])
        return result

    def _rvs(self, count: int, generator: np.random.Generator) -> Array:
        return self._isf(np.maximum(generator.random(count), 2.0**-54))

    def sf(self, x: ArrayLike) -> Any:
        """Return P(X > x)."""
        return _evaluate(self._sf, x, below=1.0, at_infinity=0.0, ceiling=1.0)

    def cdf(self, x: ArrayLike) -> Any:
        """Return P(X ≤ x). ``cdf(0)`` is the atom at zero."""
        return _evaluate(self._cdf, x, below=0.0, at_infinity=1.0, ceiling=1.0)

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density of the continuous part of the law. Atoms are left out."""
        return _evaluate(self._pdf, x, below=0.0, at_infinity=0.0, ceiling=math.inf)

    def logsf(self, x: ArrayLike) -> Any:
        """Return log P(X > x)."""
        return _log(self.sf(x))

    def logcdf(self, x: ArrayLike) -> Any:
        """Return log P(X ≤ x)."""
        return _log(self.cdf(x))

    def logpdf(self, x: ArrayLike) -> Any:
        """Return the logarithm of ``pdf``."""
        return _log(self.pdf(x))

    def ppf(self, q: ArrayLike) -> Any:
        """Return the quantile: the least x with P(X ≤ x) ≥ q."""
        return self._quantile(self._ppf, q, top=1.0)

    def isf(self, q: ArrayLike) -> Any:
        """Return the least x with P(X > x) ≤ q. Unlike ``ppf(1 - q)`` it suits tiny q."""
        return self._quantile(self._isf, q, top=0.0)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Seed = None) -> Any:
        """Draw one value, or an array of shape ``size``."""
        lengths = () if size is None else size if isinstance(size, tuple | list) else (size,)
        shape = tuple(check_count("size", length, minimum=0) for length in lengths)
        return self._rvs(math.prod(shape), check_generator(random_state)).reshape(shape)[()]

    def moment(self, order: int) -> float:
        """Return E X^order, which may be ``inf``."""
        order = check_count("order", order, minimum=0)
        return float(self._moment(order)) if order else 1.0

    def mean(self) -> float:
        """Return the mean, which may be ``inf``."""
        return self.moment(1)

    def var(self) -> float:
        """Return the variance, which may be ``inf``."""
        second = self.moment(2)
        return math.inf if math.isinf(second) else max(second - self.mean() ** 2, 0.0)

    def std(self) -> float:
        """Return the standard deviation, which may be ``inf``."""
        return math.sqrt(self.var())

    def stats(self, moments: str = "mv") -> Any:
        """Return those of the mean, variance, skewness and excess kurtosis that "mvsk" name.

        They come in that order, and one alone comes as a number. The last two are ``inf`` if their
        moment is. They are not defined if the variance is 0 or infinite, and then raise.
        """
        if not moments or set(moments) - set("mvsk"):
            raise ValueError(f"moments must consist of the letters of 'mvsk', got {moments!r}.")
        formulas = {
            "m": self.mean,
            "v": self.var,
            "s": lambda: self._standardised_moment(3),
            "k": lambda: self._standardised_moment(4) - 3,
        }
        values = tuple(formula() for letter, formula in formulas.items() if letter in moments)
        return values if len(values) > 1 else values[0]

    def _standardised_moment(self, order: int) -> float:
        if not 0 < (spread := self.std()) < math.inf:
            raise ValueError(f"Skewness and kurtosis are not defined: the variance is {spread:g}.")
        terms = (
            math.comb(order, k) * self.moment(k) * (-self.mean()) ** (order - k)
            for k in range(order + 1)
        )
        return math.inf if math.isinf(self.moment(order)) else math.fsum(terms) / spread**order

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
    ) -> float:
        """Return the mean of ``func(X)`` over ``lb`` ≤ X ≤ ``ub``, atoms included.

        With ``conditional``, it is the mean given that X lies there. ``func`` takes one number, and
        is X itself by default. A mean that does not settle, as under a heavy tail, raises.
        """
        if func is None and lb is None and ub is None:
            return self.mean()
        above = 0.0 if ub is None else float(self.sf(ub))
        within = 1.0 if lb is None else float(self.sf(np.nextafter(lb * _SHORT_OF, -np.inf)))
        if within <= above:
            if conditional:
                raise ValueError(f"The law has no mass from lb={lb} to ub={ub} to condition on.")
            return 0.0
        values = np.vectorize(func or float, otypes=[float])
        busy = min(max(float(self.sf(0)), above), within)
        total = (within - busy) * float(values(0.0)) if within > busy else 0.0
        if busy > above:
            total += integrate_quantiles(lambda p: values(self._isf(p)), above, busy)
        return total / (within - above) if conditional else total

    def median(self) -> float:
        """Return the median."""
        return float(self.ppf(0.5))

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """Return the ends of the central range that holds probability ``confidence``."""
        tail = (1.0 - _probabilities("confidence", confidence)) / 2
        return self.ppf(tail), self.isf(tail)

    def support(self) -> tuple[float, float]:
        """Return bounds between which all values lie."""
        return 0.0, self._upper_end()

    def _quantile(self, hook: Callable[[Array], Array], q: ArrayLike, top: float) -> Any:
        p = _probabilities("q", q)
        lowest, highest = self.support()
        result = np.where(p == top, highest, lowest)
        inside = (p > 0) & (p < 1)
        if inside.any():
            result[inside] = hook(p[inside])
        return result[()]


def _log(values: Any) -> Any:
    with np.errstate(divide="ignore"):
        return np.log(values)


def _probabilities(name: str, values: ArrayLike) -> Array:
    p = np.asarray(values, dtype=float)
    wrong = ~((p >= 0) & (p <= 1))
    if wrong.any():
        raise ValueError(
            f"{name} must be a probability between 0 and 1, got {p[wrong].flat[0]:g}. "
            "For the 99th percentile pass 0.99."
        )
    return p


def _evaluate(
    hook: Callable[[Array], Array], x: ArrayLike, below: float, at_infinity: float, ceiling: float
) -> Any:
    points = np.asarray(x, dtype=float)
    if np.isnan(points).any():
        raise ValueError("A law cannot be evaluated at NaN. Drop the missing points first.")
    result = np.where(points < 0, below, at_infinity)
    inside = (points >= 0) & (points < math.inf)
    if inside.any():
        result[inside] = np.clip(hook(points[inside]), 0.0, ceiling)
    return result[()]
