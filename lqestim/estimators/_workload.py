"""``predict`` and ``score`` for every estimator that reads workloads."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from lqestim._base import Array, check_positive, check_probability
from lqestim.estimators._queue import _QueueEstimator
from lqestim.estimators._summary import Rows, with_interval
from lqestim.methods import ServiceRate, check_service_rate, skill
from lqestim.records import Columns, read_columns, refuse_job_log


class _WorkloadEstimator(_QueueEstimator):
    """Subclasses have ``idle_tol`` and, once fitted, ``queue_`` and one of ``grid_step_`` and
    ``sampling_rate_`` that is not None.

    Their ``fit`` keeps what ``resolve_service_rate`` returns as ``_rate``.
    """

    service_rate: float | str
    idle_tol: float
    n_observations_: int
    _rate: ServiceRate | None = None

    @property
    def service_rate_standard_error_(self) -> float:
        """The standard error of ``service_rate_``: 0 if the rate was given."""
        return self._fitted_rate().standard_error

    @property
    def service_rate_method_(self) -> str:
        """Where ``service_rate_`` comes from: "given", "falls" or "idle_share"."""
        return self._fitted_rate().method

    def service_rate_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Give an interval for the service rate. It has no width if the rate was given.

        Parameters
        ----------
        confidence_level : float, default 0.95

        Returns
        -------
        low, high : float
        """
        return self._fitted_rate().interval(check_probability("confidence_level", confidence_level))

    def _fitted_rate(self) -> ServiceRate:
        check_is_fitted(self)
        return self._rate or ServiceRate(self.service_rate_)

    @staticmethod
    def _from_format_1(state: dict[str, Any]) -> None:
        if "n_features_in_" in state:
            state["_rate"] = None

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

    def _check_record(self, X: Any, y: Any) -> Columns:
        columns = super()._check_record(X, y)
        idle_tol = check_positive("idle_tol", self.idle_tol, allow_zero=True)
        # Missing and negative values get their own errors when the record is read.
        stated = check_service_rate(self.service_rate)
        if stated is not None and columns.values.min() >= -idle_tol:
            refuse_job_log(columns, stated, idle_tol)
        return columns

    def _summary_rows(self, level: float) -> Rows:
        rate, step = (getattr(self, name, None) for name in ("sampling_rate_", "grid_step_"))
        readings = f"{self.n_observations_:,}"
        if step is not None:
            readings += f", {step:.4g} apart"
        elif rate is not None:
            readings += f", at Poisson times of rate {rate:.4g}"
        texts = dict(super()._summary_rows(level))
        if self.service_rate_method_ != "given":
            interval = self.service_rate_interval(level)
            texts["service rate"] = with_interval(self.service_rate_, interval, level)
        if (size := getattr(self, "buffer_", None)) is not None:
            texts["buffer"] = f"{size:.4g}, losing {self._queue().loss_fraction:.2%} of the work"
        rows = [*texts.items(), ("readings", readings)]
        if hasattr(self, "n_cycles_"):
            rows.append(("seen to empty", f"{self.n_cycles_:,} times"))
        if hasattr(self, "method_"):
            rows.append(("method", self.method_))
        return rows

    def _workloads(self, X: Any) -> Array:
        self._check_columns(X)
        values = read_columns(X, self.idle_tol).values
        return np.where(values > self.idle_tol, values, 0.0)

    def _expected_next(self, workload: Array) -> Array:
        rate, step = self._scheme()
        return self._queue().conditional_mean(workload, sampling_rate=rate, gap=step)

    def _scheme(self) -> tuple[float | None, float | None]:
        """The Poisson rate or the grid step at which readings like the fitted ones come."""
        step = getattr(self, "grid_step_", None)
        return (getattr(self, "sampling_rate_", None), None) if step is None else (None, step)
