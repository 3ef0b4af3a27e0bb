"""``predict`` and ``score`` for every estimator that reads workloads."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from lqestim._base import Array
from lqestim.estimators._base import _Estimator
from lqestim.methods import skill
from lqestim.models import LevyQueue
from lqestim.records import read_columns


class _WorkloadEstimator(_Estimator):
    """Subclasses have ``idle_tol`` and, once fitted, ``queue_`` and one of ``grid_step_`` and
    ``sampling_rate_`` that is not None."""

    idle_tol: float

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags

    @property
    def service_rate_(self) -> float:
        """The service rate that the fit used."""
        check_is_fitted(self)
        return (getattr(self, "_curve", None) or self._queue()).service_rate

    def predict(self, X: Any) -> Array:
        """Predict the workload at the next reading.

        Parameters
        ----------
        X : array-like of shape (n,), (n, 1) or (n, 2)
            Readings, as for ``fit``.

        Returns
        -------
        ndarray of shape (n,)
            For each row, in the order given, the expected workload one step of the fitted
            sampling scheme later.
        """
        workload = self._workloads(X)
        return np.maximum(self._expected_next(workload), 0.0)

    def score(self, X: Any, y: None = None) -> float:
        """Measure the one-step-ahead predictive skill on held-out readings.

        The skill is the R² of the predicted exp(−αV′) given the reading before, averaged over
        three α. The targets and the α are set by ``X`` alone, so scores compare across sampling
        rates, methods and estimators.

        Parameters
        ----------
        X : array-like of shape (n,), (n, 1) or (n, 2)
            Readings, as for ``fit``. With times, the prediction is for each actual gap.
        y : None
            Ignored.

        Returns
        -------
        float
            At most 1. Higher is better, and 0 is no better than a constant.
        """
        self._check_columns(X)
        rate, step = self._scheme()
        return skill(self._queue(), X, sampling_rate=rate, grid_step=step, idle_tol=self.idle_tol)

    def _workloads(self, X: Any) -> Array:
        self._check_columns(X)
        values = read_columns(X, self.idle_tol).values
        return np.where(values > self.idle_tol, values, 0.0)

    def _expected_next(self, workload: Array) -> Array:
        rate, step = self._scheme()
        return self._queue().conditional_mean(workload, sampling_rate=rate, gap=step)

    def _queue(self) -> LevyQueue:
        return getattr(self, "queue_")  # noqa: B009 (a property in some subclasses only)

    def _scheme(self) -> tuple[float | None, float | None]:
        """The Poisson rate or the grid step at which readings like the fitted ones come."""
        step = getattr(self, "grid_step_", None)
        return (getattr(self, "sampling_rate_", None), None) if step is None else (None, step)
