"""What the three estimators of ψ share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy import special
from sklearn.utils.validation import check_is_fitted

from lqestim._base import (
    Array,
    Seed,
    check_probability,
    either,
    message,
    warn,
)
from lqestim.estimators._curve import _CurveEstimator
from lqestim.estimators._queue import interval_in_logarithm
from lqestim.estimators._summary import Rows, with_interval
from lqestim.estimators._workload import Task
from lqestim.methods import PsiByDrift, PsiEstimate, TwoStepCurve, standard_error
from lqestim.models import LevyQueue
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
        curve = TwoStepCurve(record, task.rate.value, rate, estimate)
        if task.columns.times is not None and curve.allows_brownian:
            refuse_load_of_job_log(task.columns, curve.load)
        self._adopt(curve)
        self._warn_of_estimate()
        return record

    def _adopt(self, curve: TwoStepCurve) -> None:
        estimate = curve.first_step
        self._curve, self.psi_, self.boundary_ = curve, float(estimate.psi), estimate.boundary

    def _warn_of_estimate(self) -> None:
        record, estimate = self._curve.record, self._curve.first_step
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

    def psi_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Give an interval for ψ(ξ).

        That of ``PsiMLE`` is symmetric in the logarithm. The others hold the estimate and every ψ
        that a test of the mean changes does not reject, so a bias does not spoil them.

        Parameters
        ----------
        confidence_level : float, default 0.95

        Returns
        -------
        low, high : float
            ``high`` is infinite if the record cannot tell.
        """
        level = check_probability("confidence_level", confidence_level)
        check_is_fitted(self)
        curve = self._curve
        # Without a Brownian part φ(α) ≤ cα, so ψ(ξ) ≥ ξ/c.
        fastest = self.service_rate_interval(level)[1]
        lowest = 0.0 if curve.allows_brownian else curve.sampling_rate / fastest
        if self.boundary_ is not None:
            return min(lowest, self.psi_), np.inf
        if isinstance(curve.first_step, PsiByDrift):
            low, high = curve.first_step.limits(level)
        else:
            width = special.ndtri((1 + level) / 2) * self.standard_error_ / self.psi_
            low, high = interval_in_logarithm(self.psi_, width)
        return min(max(float(low), lowest), self.psi_), float(high)

    @property
    def queue_(self) -> LevyQueue:
        """The true Lévy queue nearest to the two-step exponent. Fitted on first use.

        There is none if ``psi_`` is on a boundary, or plainly biased.
        """
        check_is_fitted(self)
        if (fault := self._fault()) is not None:
            raise AttributeError(
                f"{type(self).__name__} has no queue_ here, as psi_ {fault}. "
                "PoissonProbeExponentEstimator gives one from the same readings."
            )
        return self._curve.queue

    def _fault(self) -> str | None:
        """What is wrong with ``psi_``, if anything is known to be."""
        return self.boundary_ and f"is on the {self.boundary_} boundary"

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
        low, high = super()._load_interval(level)
        if isinstance(estimate := self._curve.first_step, PsiByDrift):
            below, above = estimate.fall_widths(level)
            per_fall = self._curve.sampling_rate / self.service_rate_
            # The load is cut off at its lowest, but its error is counted from where it fell.
            load = 1 - float(self._curve.slope(np.zeros(1))[0]) / self.service_rate_
            low, high = min(low, load - per_fall * above), max(high, load + per_fall * below)
        return max(low, self._lowest_load()), high

    def _summary_rows(self, level: float) -> Rows:
        text = with_interval(self.psi_, self.psi_interval(level), level)
        if self.boundary_ is not None:
            text = f"{self.psi_:.4g}  (on the {self.boundary_} boundary)"
        return [("psi", text), *super()._summary_rows(level)]

    def _expected_next(self, workload: Array) -> Array:
        if self._unthinned_rate == self.sampling_rate_:
            return self._curve.predict(workload)
        return super()._expected_next(workload)
