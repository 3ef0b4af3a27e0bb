"""The exponent and the load of the estimators that keep an estimated curve."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, check_amounts, chunks
from lqestim.estimators._workload import _WorkloadEstimator
from lqestim.methods import ExponentCurve, half_width
from lqestim.models import LevyQueue

# Intervals are worked out for this many α at a time, which bounds memory.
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
        high, low = 1 - self._slope_interval(np.zeros(1), level)[:, 0] / self._curve.service_rate
        return max(low, self._lowest_load()), max(high, self._lowest_load())

    def _lowest_load(self) -> float:
        return -np.inf if self._curve.allows_brownian else 0.0

    def _alphas(self, alpha: ArrayLike) -> tuple[Array, tuple[int, ...]]:
        values = check_amounts("alpha", alpha)
        return values.ravel(), values.shape

    def _slope_interval(self, alpha: Array, level: float) -> Array:
        bounds = np.empty((2, len(alpha)))
        for group in chunks(len(alpha), _ALPHAS_AT_ONCE):
            slope, influence = self._curve.influence(alpha[group])
            width = half_width(influence, level)
            bounds[:, group] = slope - width, slope + width
        return bounds
