"""The exponent from readings at Poisson times."""

from __future__ import annotations

from typing import Any

from sklearn.base import clone

from lqestim._base import (
    Array,
    Seed,
    cannot_tell,
    check_choice,
    check_positive,
    either,
    message,
    silenced,
)
from lqestim.estimators._exponent import _ExponentEstimator
from lqestim.estimators._psi import _PsiEstimator
from lqestim.estimators._psi_mle import PsiMLE
from lqestim.estimators._regression_psi import RegressionPsi
from lqestim.estimators._workload import Task
from lqestim.methods import (
    ExponentCurve,
    PsiEstimate,
    SectionedPsi,
    TwoStepCurve,
    estimate_curve,
)
from lqestim.records import Columns, Diagnosis, Record, Scheme

#: The rows of the table of methods that each choice tries, in order.
_METHODS = {
    "auto": ("censored", "noisy", "efficient", "two_step", "two_step_by_drift"),
    "two_step": ("two_step", "two_step_by_drift"),
    "direct": ("direct",),
    "efficient": ("censored", "efficient"),
}


class PoissonProbeExponentEstimator(_ExponentEstimator):
    """Estimate the exponent of a queue's input from workloads read at Poisson times.

    Parameters
    ----------
    sampling_rate : float, optional
        Readings per unit of time, ξ. Required if ``X`` has no times. With times, a rate below the
        observed one thins the record to it, and one clearly above it is an error.
    method : {"auto", "two_step", "direct", "efficient"}, default "auto"
        - "two_step": (12) of Ravner, Boxma and Mandjes (Bernoulli, 2019), which estimates ψ(ξ)
          first.
        - "direct": (7) of Nieman, Mandjes and Ravner (arXiv 2205.09980), which counts idle
          readings instead.
        - "efficient": adds the exact input over each gap in which the queue cannot have emptied.
          It needs the times and no Brownian part, and works on unstable queues.
        - "auto": "efficient" where it is valid and no ``psi_estimator`` is given, else "two_step".
          Where jitter, rounding or a base blur the readings, it uses "noisy" instead.

        With a buffer, "auto" and "efficient" become "censored", and the others are refused.
    psi_estimator : estimator, optional
        The first step of "two_step": anything with ``fit`` and ``psi_``. A clone is fitted, with
        this estimator's sampling and service rates. By default :class:`PsiMLE` if there are idle
        readings, else :class:`RegressionPsi`.
    service_rate : float or "auto", default 1.0
        Work served per unit of time. "auto" estimates it, and its error enters the intervals.
    idle_tol : float, default 0.0
        Readings within this of zero count as idle.
    random_state : int, Generator, RandomState or None, default 0
        Chooses the readings that thinning keeps.
    buffer : float or "auto", optional
        The most work that the queue holds; the rest is lost. "auto" looks for a ceiling in the
        readings, and changes nothing if there is none.

    Attributes
    ----------
    load_, load_standard_error_ : float
        The inflow as a share of the service rate, and its standard error.
    queue_ : LevyQueue
        A true Lévy queue fitted to the estimate, to simulate or to ask for waits.
    method_ : str
        The method that was used.
    psi_estimator_ : estimator or None
        The fitted first step, for "two_step".
    sampling_rate_ : float
        The rate that was used.
    service_rate_, service_rate_standard_error_ : float
        The service rate that was used, and its standard error if it was estimated.
    buffer_ : float or None
        The buffer, if any. ``load_`` is then the offered load, and ``queue_`` has the buffer.
    noise_ : ReadingNoise or None
        The jitter, rounding step and base that "noisy" allowed for.
    diagnosis_ : Diagnosis
        What the record shows of itself, with the findings that ``fit`` warned of.
    set_aside_ : ndarray
        The times of the readings that cannot be right, and were left out.
    cannot_tell_ : CannotTell or None
        Why the record does not tell the load, if it does not. Then only the intervals hold.
    n_observations_, n_cycles_ : int
        The number of readings used, and how often they show the queue emptying.

    See Also
    --------
    GridProbeExponentEstimator : For regular or uneven times.
    ReplayEstimator : For bursts and cycles.
    check_model : Tests the assumptions.

    Notes
    -----
    A fitted estimator keeps its record, so that it can answer at any α. To pass on the result
    without the data, save ``queue_``.

    References
    ----------
    Ravner, Boxma and Mandjes (2019). Estimating the input of a Lévy queue by Poisson sampling of
    the workload process. Bernoulli.

    Nieman, Mandjes and Ravner (2022). Input estimation from discrete workload observations in a
    Lévy-driven storage system. arXiv:2205.09980.

    Examples
    --------
    >>> import numpy as np
    >>> import lqestim as lq
    >>> queue = lq.LevyQueue(lq.CompoundPoisson(rate=1.6, size=1.0), service_rate=2.0)
    >>> times = lq.poisson_times(3.0, 20_000, random_state=0)
    >>> X = np.column_stack([times, queue.simulate(times, random_state=1)])
    >>> model = lq.PoissonProbeExponentEstimator(service_rate=2.0).fit(X)
    >>> model.method_, round(model.load_, 1)
    ('efficient', 0.8)
    >>> print(model.exponent([0.5, 2.0]).round(1), queue.exponent([0.5, 2.0]).round(1))
    [0.4 2.6] [0.4 2.6]
    """

    def __init__(
        self,
        sampling_rate: float | None = None,
        method: str = "auto",
        psi_estimator: Any = None,
        *,
        service_rate: float | str = 1.0,
        idle_tol: float = 0.0,
        random_state: Seed = 0,
        buffer: float | str | None = None,
    ) -> None:
        self.sampling_rate = sampling_rate
        self.method = method
        self.psi_estimator = psi_estimator
        self.service_rate = service_rate
        self.idle_tol = idle_tol
        self.buffer = buffer
        self.random_state = random_state

    def _check_settings(self) -> None:
        check_choice("method", self.method, tuple(_METHODS))
        if self.psi_estimator is not None and not hasattr(self.psi_estimator, "fit"):
            text = "{psi_estimator} must be an estimator, got {given!r}."
            raise ValueError(message(text, given=self.psi_estimator))

    def _sampling(self, columns: Columns) -> Scheme:
        return "poisson"

    def _methods(self, diagnosis: Diagnosis) -> tuple[tuple[str, ...], str | None]:
        named = None if self.method == "auto" else message("{method=}", method=self.method)
        if self.psi_estimator is not None and self.method in ("auto", "two_step"):
            is_mle = isinstance(self.psi_estimator, PsiMLE)
            return ("two_step" if is_mle else "two_step_by_drift",), message("{psi_estimator}")
        return _METHODS[self.method], named

    def _fit_curve(self, task: Task) -> ExponentCurve:
        diagnosis = task.diagnosis
        if not task.method.startswith("two_step"):
            self.psi_estimator_ = None
            return estimate_curve(diagnosis, task.method)
        template = self.psi_estimator
        if template is None:
            template = PsiMLE() if task.method == "two_step" else RegressionPsi()
        rates = {"sampling_rate": diagnosis.sampling_rate, "service_rate": diagnosis.service_rate}
        known = template.get_params(deep=False)
        template = clone(template).set_params(**{k: x for k, x in rates.items() if k in known})
        with silenced():  # Its findings would be those of this fit.
            fitted = clone(template).fit(diagnosis.record.as_table())
            psi = _psi_of(fitted, template, diagnosis.record)
        if isinstance(fitted, _PsiEstimator):
            fitted._warn_of_estimate()
        self.psi_estimator_ = fitted
        assert diagnosis.sampling_rate is not None
        return TwoStepCurve(diagnosis.record, diagnosis.service_rate, diagnosis.sampling_rate, psi)

    def _expected_next(self, workload: Array) -> Array:
        if isinstance(self._curve, TwoStepCurve) and self._unthinned_rate == self.sampling_rate_:
            return self._curve.predict(workload)
        return super()._expected_next(workload)


def _psi_of(fitted: Any, template: Any, record: Record) -> PsiEstimate:
    """What the second step needs of a fitted first step."""
    psi = check_positive("psi_estimator's psi_", getattr(fitted, "psi_", None))
    if not isinstance(fitted, _PsiEstimator) or fitted._curve.first_step.psi != psi:
        return SectionedPsi(record, psi, lambda X: clone(template).fit(X).psi_)
    if fitted.boundary_ == "upper":
        raise cannot_tell(
            "method_does_not_apply",
            either(type(fitted).__name__, "The two-step method")
            + " finds no finite ψ, so the exponent would come out near 0. The queue is too seldom "
            "near empty.",
            message(
                "If it is busy or unstable, give the times of the readings and use {method=}.",
                method="efficient",
            ),
        )
    return fitted._curve.first_step
