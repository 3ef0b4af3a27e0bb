"""Job sizes from any continuous scipy law."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from lqestim._base import Array
from lqestim.distributions import TailPanels
from lqestim.models.sizes._far_tail import (
    IntegratedDensity,
    has_own_density,
    mend_tail,
    quietly,
    tail_weight,
    tail_weight_without_density,
)
from lqestim.models.sizes._size_law import JobSizeLaw

_FARTHEST = 60  # doublings of the median that are followed into a heavy tail
_FARTHEST_OF_ALL = 250  # the same, for a tail so heavy that the mean is barely finite


class ScipySizes(JobSizeLaw):
    """A frozen continuous :mod:`scipy.stats` law on [0, ∞), with a numerical transform.

    The transform comes from a piecewise polynomial fit of the survival function S:
    1 − E e^{−αX} = α ∫ e^{−αx} S(x) dx.

    Parameters
    ----------
    law : frozen scipy law
        A law that scipy ships is stored as its name and parameters, any other as it is.
    """

    def __init__(self, law: Any) -> None:
        from scipy import stats

        self.name = str(law.dist.name)
        self.parameters = named_parameters(law)
        self._custom = None if type(getattr(stats, self.name, None)) is type(law.dist) else law
        vars(self)["law"] = law

    def __repr__(self) -> str:
        parameters = ", ".join(f"{name}={value:g}" for name, value in self.parameters.items())
        return f"{self.name}({parameters})"

    @cached_property
    def law(self) -> Any:
        """The frozen scipy law."""
        from scipy import stats

        return self._custom or getattr(stats, self.name)(**self.parameters)

    @property
    def _is_custom(self) -> bool:
        return self._custom is not None

    @property
    def _has_density(self) -> bool:
        return has_own_density(self.law)

    @cached_property
    def _tail_weight(self) -> tuple[float, float]:
        if self.support()[1] < math.inf:
            return math.inf, math.inf
        x = self._median * 2.0 ** np.arange(-2, _FARTHEST)
        if self._has_density:
            return tail_weight(self.law.logpdf, x)
        return tail_weight_without_density(self.law.sf, x)

    @property
    def decay_limit(self) -> float:
        return self._tail_weight[0]

    @property
    def _tail_index(self) -> float:
        """The b in P(X > x) ≈ x^(−b): moments of order b and more are infinite."""
        return self._tail_weight[1]

    @property
    def _doublings(self) -> int:
        """How far out to go, so that the rest holds next to nothing of the mean."""
        return int(np.clip(40 / max(self._tail_index - 1, 1e-9), _FARTHEST, _FARTHEST_OF_ALL))

    @cached_property
    def _mended_tail(self) -> IntegratedDensity | None:
        if self.support()[1] < math.inf or not self._has_density:
            return None
        return mend_tail(self.law, self._median, self._doublings)

    @cached_property
    def _panels(self) -> TailPanels:
        lowest, highest = self.support()
        edges = lowest + (self._median - lowest) * 2.0 ** np.arange(-2, self._doublings)
        seam = self._mended_tail.start if self._mended_tail else 0.0
        edges = np.unique(np.concatenate([[0.0, lowest, seam], np.minimum(edges, highest)]))
        return TailPanels(self._sf, edges, self._median)

    def support(self) -> tuple[float, float]:
        return self._support

    @cached_property
    def _support(self) -> tuple[float, float]:
        lowest, highest = self.law.support()
        return float(lowest), float(highest)

    def _typical_value(self) -> float:
        return self._median

    @cached_property
    def _median(self) -> float:
        return float(self.law.median())

    def _sf(self, x: Array) -> Array:
        if self._mended_tail is None:
            return np.nan_to_num(quietly(self.law.sf, x))
        integral = self._mended_tail
        result, near = np.empty(x.shape), x < integral.start
        result[near], result[~near] = quietly(self.law.sf, x[near]), integral(x[~near])
        return result

    def _cdf(self, x: Array) -> Array:
        return np.nan_to_num(quietly(self.law.cdf, x), nan=1.0)

    def _pdf(self, x: Array) -> Array:
        return np.nan_to_num(quietly(self.law.pdf, x), posinf=np.inf)

    def _isf(self, p: Array) -> Array:
        return quietly(self.law.isf, p)

    def _ppf(self, p: Array) -> Array:
        return quietly(self.law.ppf, p)

    def _rvs(self, count: int, generator: np.random.Generator) -> Array:
        return self.law.rvs(size=count, random_state=generator)

    @cached_property
    def _moments(self) -> dict[int, float]:
        return {}

    def _moment(self, order: int) -> float:
        if order not in self._moments:
            self._moments[order] = self._find_moment(order)
        return self._moments[order]

    def _find_moment(self, order: int) -> float:
        # scipy gives NaN, or a finite number from quadrature, for some infinite moments.
        if order > self._tail_index - 1e-6:
            return math.inf
        integral = self._panels.moment(order)
        if integral is not None and self._is_custom:
            return integral
        # scipy's value is exact if it has a formula, and otherwise can be far off.
        value = float(quietly(self.law.moment, order))
        if integral is not None and not math.isclose(value, integral, rel_tol=1e-11):
            return integral
        return value if value > 0 else math.inf

    def _excess_rvs(self, count: int, generator: np.random.Generator) -> Array:
        draws = self._panels.sample(count, generator)
        if self._tail_index < math.inf:
            beyond = generator.random(count) * self.mean() > self._panels.area
            overshoot = 1 + generator.pareto(self._tail_index - 1, beyond.sum())
            draws[beyond] = self._panels.end * overshoot
        return draws

    def _complement(self, alpha: Array) -> Array:
        return alpha * self._panels.transform(alpha)

    def _transform(self, alpha: Array, order: int) -> Array:
        integral = self._panels.transform(alpha, order)
        if order == 0:
            result = 1 - alpha * integral
        else:
            lower = self._panels.transform(alpha, order - 1)
            result = order * np.where(np.isinf(lower), 0.0, lower) - alpha * integral
        return result if alpha.dtype.kind == "c" else np.maximum(result, 0.0)


def named_parameters(law: Any) -> dict[str, Any]:
    """Return the parameters with which a scipy law was frozen, by name."""
    names = [*(law.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, law.args, strict=False)) | law.kwds
    return {name: np.asarray(value).tolist() for name, value in given.items()}
