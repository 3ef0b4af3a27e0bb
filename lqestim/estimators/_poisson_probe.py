"""The exponent from readings at Poisson times."""

from __future__ import annotations

from typing import Any, Self

from sklearn.base import clone

from lqestim._base import (
    Array,
    Seed,
    check_choice,
    check_positive,
    either,
    message,
)
from lqestim.estimators._exponent import _ExponentEstimator
from lqestim.estimators._psi import _PsiEstimator
from lqestim.estimators._psi_mle import PsiMLE
from lqestim.estimators._regression_psi import RegressionPsi
from lqestim.methods import (
    Diagnosis,
    DirectCurve,
    ExponentCurve,
    PsiEstimate,
    SectionedPsi,
    TwoStepCurve,
    resolve_service_rate,
)
from lqestim.records import Record, poisson_record

_METHODS = ("auto", "two_step", "direct", "efficient")
_NO_IDLE_ADVICE = message(
    "With Brownian input or a very busy queue, leave {unset}.",
    unset=either("method and psi_estimator unset", message("{method} out")),
)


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

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit the estimator to one record.

        Parameters
        ----------
        X : array-like of shape (n,), (n, 1) or (n, 2)
            Workloads in order, or rows of [time, workload] in any order.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        method = check_choice("method", self.method, _METHODS)
        if self.psi_estimator is not None and not hasattr(self.psi_estimator, "fit"):
            raise ValueError(
                message(
                    "{psi_estimator} must be an estimator, got {given!r}.", given=self.psi_estimator
                )
            )
        columns = self._check_record(X, y)
        record, rate, unthinned_rate = poisson_record(
            X, self.sampling_rate, self.idle_tol, self.random_state
        )
        service = resolve_service_rate(self.service_rate, record, 1 / rate)
        service_rate = service.value
        diagnosis = Diagnosis(record, service_rate, 1 / rate, poisson=True)
        record = diagnosis.record
        other = None if self.psi_estimator is None else message("{psi_estimator}")
        if method not in ("auto", "efficient"):
            other = message("{method=}", method=method)
        if method == "auto" and self.psi_estimator is None and diagnosis.is_noisy:
            method = "noisy"
        elif method == "auto":
            efficient = self.psi_estimator is None and diagnosis.obstacle_to_increments is None
            method = "efficient" if efficient else "two_step"

        curve: ExponentCurve
        first_step = None
        if censored := self._censored_curve(record, service_rate, 1 / rate, other):
            curve, method = censored, "censored"
            diagnosis.warn_of_wrong_drain()
        elif method == "noisy":
            curve = diagnosis.noisy_curve()
        elif method == "efficient":
            curve = diagnosis.efficient_curve(self._warm_start is not None)
        elif method == "direct":
            diagnosis.rely_on_idle_readings(message("{method=}", method=method), _NO_IDLE_ADVICE)
            curve = DirectCurve(record, service_rate, rate)
        else:
            template = self._first_step(diagnosis, rate, service_rate)
            first_step = clone(template).fit(record.as_table())
            curve = TwoStepCurve(record, service_rate, rate, _psi_of(first_step, template, record))
        self._store(X, columns, diagnosis, curve, method, service)
        self.psi_estimator_ = first_step
        self.sampling_rate_ = rate
        self._unthinned_rate = unthinned_rate
        return self

    def _first_step(self, diagnosis: Diagnosis, rate: float, service_rate: float) -> Any:
        """The unfitted estimator of ψ, with this estimator's rates."""
        template = self.psi_estimator
        if template is None:
            template = PsiMLE() if diagnosis.idle_usable else RegressionPsi()
        if isinstance(template, PsiMLE):
            diagnosis.rely_on_idle_readings(
                either("PsiMLE", "The two-step method"), _NO_IDLE_ADVICE
            )
        else:
            diagnosis.do_without_idle_readings()
        rates = {"sampling_rate": rate, "service_rate": service_rate}
        known = template.get_params(deep=False)
        return clone(template).set_params(**{name: rates[name] for name in rates if name in known})

    def _scheme(self) -> tuple[float, None]:
        return self._unthinned_rate, None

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
        raise ValueError(
            message(
                "{name} finds no finite ψ, so the exponent would come out near 0. The queue is too "
                "seldom near empty. If it is busy or unstable, give the times of the readings and "
                "use {method=}.",
                name=either(type(fitted).__name__, "The two-step method"),
                method="efficient",
            )
        )
    return fitted._curve.first_step
