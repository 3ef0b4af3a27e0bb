"""The exponent and the load of the estimators that keep an estimated curve."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, check_amounts
from lqestim.estimators._workload import _WorkloadEstimator
from lqestim.methods import (
    ExponentCurve,
    PsiByDrift,
    at_service_rate,
    half_width,
    load_influence,
    with_further_error,
)
from lqestim.models import LevyQueue

# Intervals are worked out for at most this many α at a time, which bounds memory.
_ALPHAS_AT_ONCE = 64


class _CurveEstimator(_WorkloadEstimator):
    """Once fitted, subclasses have ``_curve``."""

    _curve: ExponentCurve

    def _queue(self) -> LevyQueue:
        return self._curve.queue

    def _service_rate(self) -> float:
        return self._curve.service_rate

    def _exponent(self, alpha: ArrayLike) -> Any:
        flat, shape = self._alphas(alpha)
        return (flat * self._curve.slope(flat)).reshape(shape)[()]

    def _load_interval(self, level: float) -> tuple[float, float]:
        load, influence = load_influence(self._curve, self._rate)
        low, high = load + np.array([-1, 1]) * half_width(influence, level)
        return max(low, self._lowest_load()), max(
            high, self._lowest_load(), self._curve.most_load(level)
        )

    def _slope_influence(self, alpha: Array) -> tuple[Array, Array]:
        """The curve's ``influence``, with the error of an estimated service rate."""
        slope, influence = self._curve.influence(alpha)
        if (other := self._at_higher_rate()) is not None:
            influence = with_further_error(influence, other.slope(alpha) - slope)
        return slope, influence

    def _at_higher_rate(self) -> ExponentCurve | None:
        if self._rate is None or not self._rate.is_uncertain:
            return None
        return at_service_rate(self._curve, self._rate.value + self._rate.standard_error)

    def _allows_brownian(self) -> bool:
        return self._curve.allows_brownian

    def _ignores_idle_share(self) -> bool:
        first_step = getattr(self._curve, "first_step", None)
        return isinstance(first_step, PsiByDrift) and not first_step.allows_brownian

    def _lowest_load(self) -> float:
        return -np.inf if self._allows_brownian() else 0.0

    def _alphas(self, alpha: ArrayLike) -> tuple[Array, tuple[int, ...]]:
        values = check_amounts("alpha", alpha)
        return values.ravel(), values.shape

    def _slope_interval(self, alpha: Array, level: float) -> Array:
        bounds = np.empty((2, len(alpha)))
        for group in np.array_split(np.arange(len(alpha)), len(alpha) // _ALPHAS_AT_ONCE + 1):
            slope, influence = self._slope_influence(alpha[group])
            width = half_width(influence, level)
            bounds[:, group] = slope - width, slope + width
        return bounds
