"""What the three estimators of ψ share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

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
from lqestim.estimators._workload import Task
from lqestim.methods import PsiEstimate, TwoStepCurve, standard_error
from lqestim.records import (
    Columns,
    Diagnosis,
    Record,
    Scheme,
    refuse_load_of_job_log,
)


class _PsiEstimator(_CurveEstimator, ABC):
    """Subclasses supply the estimate. The two-step exponent that it gives makes the predictions."""

    _curve: TwoStepCurve
    #: Its row in the table of methods.
    _method: ClassVar[str] = "psi_by_drift"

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

    def _sampling(self, columns: Columns) -> Scheme:
        return "poisson"

    def _methods(self, diagnosis: Diagnosis) -> tuple[tuple[str, ...], str | None]:
        return (self._method,), type(self).__name__

    def _estimate(self, task: Task) -> Record:
        record, rate = task.diagnosis.record, task.diagnosis.sampling_rate
        assert rate is not None
        estimate = self._estimate_psi(record, rate, task.rate.value)
        self._warn_of_boundary(record, estimate)
        curve = TwoStepCurve(record, task.rate.value, rate, estimate)
        if task.columns.times is not None and curve.allows_brownian:
            refuse_load_of_job_log(task.columns, curve.load)
        self._curve, self.psi_, self.boundary_ = curve, float(estimate.psi), estimate.boundary
        return record

    def _warn_of_boundary(self, record: Record, estimate: PsiEstimate) -> None:
        # The diagnosis has spoken of readings that are all idle.
        if estimate.boundary is not None and record.values.any():
            text = message(
                "{name} ends on the {boundary} boundary{value}: {cause}",
                name=either(type(self).__name__, "The first step of the fit"),
                boundary=estimate.boundary,
                value=either(f", psi={estimate.psi:.4g}"),
                cause=self._boundary_cause(record, estimate.boundary),
            )
            warn("on_boundary", text)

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
    def _estimate_psi(self, record: Record, rate: float, service_rate: float) -> PsiEstimate:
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

    def _expected_next(self, workload: Array) -> Array:
        if self._unthinned_rate == self.sampling_rate_:
            return self._curve.predict(workload)
        return super()._expected_next(workload)
