"""What the three estimators of ψ share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from lqestim._base import (
    Array,
    Seed,
    either,
    message,
    warn,
)
from lqestim.estimators._curve import _CurveEstimator
from lqestim.estimators._summary import Rows
from lqestim.methods import PsiEstimate, TwoStepCurve, resolve_service_rate, standard_error
from lqestim.records import Record, poisson_record, refuse_load_of_job_log, warn_if_shuffled


class _PsiEstimator(_CurveEstimator, ABC):
    """Subclasses supply the estimate. The two-step exponent that it gives makes the predictions."""

    _curve: TwoStepCurve

    def __init__(
        self,
        sampling_rate: float | None = None,
        *,
        service_rate: float | str = 1.0,
        idle_tol: float = 0.0,
        random_state: Seed = 0,
    ) -> None:
        self.sampling_rate = sampling_rate
        self.service_rate = service_rate
        self.idle_tol = idle_tol
        self.random_state = random_state

    def fit(self, X: Any, y: None = None) -> Self:
        """Estimate ψ(ξ), the α at which the exponent equals the sampling rate ξ.

        Parameters
        ----------
        X : array-like of shape (n,), (n, 1) or (n, 2)
            Workloads read at Poisson times, in order, or rows of [time, workload].
        y : None
            Ignored.

        Returns
        -------
        self
        """
        columns = self._check_record(X, y)
        record, rate, unthinned_rate = poisson_record(
            X, self.sampling_rate, self.idle_tol, self.random_state
        )
        service = resolve_service_rate(self.service_rate, record, 1 / rate)
        service_rate = service.value
        warn_if_shuffled(record, service_rate, 1 / rate, poisson=True)
        estimate = self._estimate(record, rate, service_rate)
        if estimate.boundary is not None:
            warn(
                "on_boundary",
                message(
                    "{name} ends on the {boundary} boundary{value}: {cause}",
                    name=either(type(self).__name__, "The first step of the fit"),
                    boundary=estimate.boundary,
                    value=either(f", psi={estimate.psi:.4g}"),
                    cause=self._boundary_cause(record, estimate.boundary),
                ),
            )
        curve = TwoStepCurve(record, service_rate, rate, estimate)
        if columns.times is not None and curve.allows_brownian:
            refuse_load_of_job_log(columns, curve.load)
        self._curve = curve
        self._rate, self._unthinned_rate = service, unthinned_rate
        self.psi_ = float(estimate.psi)
        self.boundary_ = estimate.boundary
        self.sampling_rate_ = rate
        self.n_observations_ = len(record.values)
        self._remember_columns(X, columns)
        return self

    @property
    def standard_error_(self) -> float:
        """The standard error of ``psi_``: infinite on a boundary, where none is meaningful."""
        check_is_fitted(self)
        if self.boundary_ is not None:
            return np.inf
        other = self._at_higher_rate()
        shift = other.first_step.psi - self.psi_ if isinstance(other, TwoStepCurve) else 0.0
        return float(np.hypot(self._standard_error(), shift))

    @property
    def load_(self) -> float:
        """The load that ``psi_`` implies."""
        check_is_fitted(self)
        return self._curve.load

    @abstractmethod
    def _estimate(self, record: Record, rate: float, service_rate: float) -> PsiEstimate:
        """Check the subclass's own parameters and estimate ψ."""

    @abstractmethod
    def _boundary_cause(self, record: Record, boundary: str) -> str:
        """Why the estimate is on a boundary, and what to do."""

    def _standard_error(self) -> float:
        return float(standard_error(self._curve.psi_influence())[0])

    def _load_interval(self, level: float) -> tuple[float, float]:
        if self.boundary_ is not None:
            return self._lowest_load(), np.inf
        return super()._load_interval(level)

    def _summary_rows(self, level: float) -> Rows:
        error = f"standard error {self.standard_error_:.2g}"
        if self.boundary_ is not None:
            error = f"on the {self.boundary_} boundary"
        return [("psi", f"{self.psi_:.4g}  ({error})"), *super()._summary_rows(level)]

    def _scheme(self) -> tuple[float, None]:
        return self._unthinned_rate, None

    def _expected_next(self, workload: Array) -> Array:
        if self._unthinned_rate == self.sampling_rate_:
            return self._curve.predict(workload)
        return super()._expected_next(workload)
