"""The parameters of a queue's input, when its family is known."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy import special
from sklearn.utils.validation import check_is_fitted

from lqestim._base import (
    Array,
    Seed,
    cannot_tell,
    check_generator,
    check_probability,
    either,
    message,
    warn,
)
from lqestim.estimators._queue import Likelihood, interval_in_logarithm
from lqestim.estimators._summary import Rows, with_interval
from lqestim.estimators._workload import Task, _WorkloadEstimator
from lqestim.methods import (
    ExponentCurve,
    Family,
    FamilyFit,
    ServiceRate,
    at_service_rate,
    best_curve,
    brownian_log_likelihood,
    covariance,
    family_name,
    fit_brownian,
    fit_family,
    half_width,
    job_sums,
    jump_family,
    why_no_load,
    with_further_error,
)
from lqestim.models import LevyInput, LevyQueue
from lqestim.records import (
    Diagnosis,
    Record,
    refuse_load_of_job_log,
)

_INSTEAD = either("another family or JobSizeEstimator", message("another {family}, or none"))
# Behind a buffer or noise the exponent itself rests on guesses, so that its errors at several α
# cannot vouch for a miss by less than this share.
_GUESSED_MISFIT = 0.1
# An exponent that allows for noise is as good as one from readings with this share of that noise.
_UNRESOLVED = 0.1


class ParametricEstimator(_WorkloadEstimator):
    """Estimate the parameters of a queue's input from workloads read at any times.

    Parameters
    ----------
    family : str, type or function
        Case and punctuation are ignored, so "M/M/1" works, and so do the names and the classes
        of the last three models.

        - "mm1": ``CompoundPoisson(rate, scipy.stats.expon(scale=scale))``.
        - "mgamma1": ``CompoundPoisson(rate, scipy.stats.gamma(shape, scale=scale))``.
        - "gamma": ``GammaProcess(shape, rate)``.
        - "inverse_gaussian": ``InverseGaussianProcess(mean, shape)``.
        - "brownian": ``BrownianMotion(sigma, drift)``.

        A family of your own is a function of up to four positive parameters that returns an input
        without a Brownian part. Its defaults start the search, which stays within a factor of
        1,000 of them. To pickle the estimator, define the function at the top of a module.
    sampling_rate : float, optional
        The rate of readings that were taken at Poisson times. With times, a lower value thins them.
    grid_step : float, optional
        The time between readings on a grid. If ``X`` has no times, one of the two is required.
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
    params_, standard_errors_ : dict of float
        The estimates under the names above, and their standard errors.
    params_covariance_ : ndarray of shape (n_params, n_params)
        Their covariance, in the order of ``params_``.
    load_, load_standard_error_ : float
        The mean input over the service rate, and its standard error.
    queue_ : LevyQueue
        The queue with the fitted input.
    family_ : str
        The family's name as it is spelled above, or "custom".
    log_likelihood_, aic_ : float
        For Brownian input, those of the readings, each given the one before.
    method_ : str
        "likelihood" for Brownian input, otherwise "minimum_distance".
    grid_step_, sampling_rate_ : float or None
        The mean gap, or the rate if the times are Poisson.
    service_rate_, service_rate_standard_error_ : float
        The service rate that was used, and its standard error if it was estimated.
    buffer_ : float or None
        The buffer, if any. ``load_`` is then the offered load, and ``queue_`` has the buffer.
    noise_ : ReadingNoise or None
        The jitter, rounding step and base that the fit allowed for. "brownian" allows for none.
    diagnosis_ : Diagnosis
        What the record shows of itself, with the findings that ``fit`` warned of.
    set_aside_ : ndarray
        The times of the readings that cannot be right, and were left out.
    cannot_tell_ : CannotTell or None
        Why the record does not tell the load, if it does not. Then only the intervals hold.
    n_observations_, n_cycles_ : int
        The number of readings, and how often they show the queue emptying.

    See Also
    --------
    JobSizeEstimator : For job sizes of any law.

    Notes
    -----
    Ravner, Boxma and Mandjes (Bernoulli, 2019, section 7) suggest solving as many moment equations
    as there are parameters. Here the family is instead matched to the nonparametric exponent at
    five α by generalised least squares, and Brownian input is fitted by its exact likelihood.
    Both also work on a grid. If the five values contradict the family, ``fit`` warns.

    The two curves meet at α = 0, so the load is right even if the family is wrong. Each sixteenth
    of the record is weighted by the covariance of the rest, as weights from the same data would
    bias the fit. A constant amount in every gap, such as a probe's own size, is left out of the
    jobs. The warning needs Hansen's J test to reject at 1e-5 and a miss above 2%, so silence does
    not confirm the family.

    At Poisson times that were not recorded, all families but "brownian" need idle readings.
    Workloads that ``idle_tol`` turns into 0 hide small jobs, and the intervals do not allow for
    that: keep it below about 1% of the mean size.

    References
    ----------
    Ravner, Boxma and Mandjes (2019). Estimating the input of a Lévy queue by Poisson sampling of
    the workload process. Bernoulli.

    Examples
    --------
    >>> import lqestim as lq
    >>> from scipy import stats
    >>> queue = lq.LevyQueue(lq.CompoundPoisson(3.0, stats.expon(scale=0.5)), service_rate=2.0)
    >>> X = queue.simulate(lq.poisson_times(4.0, 100_000, random_state=0), random_state=1)
    >>> model = lq.ParametricEstimator("M/M/1", sampling_rate=4.0, service_rate=2.0).fit(X)
    >>> {name: round(value, 1) for name, value in model.params_.items()}
    {'rate': 3.0, 'scale': 0.5}
    """

    def __init__(
        self,
        family: str | type | Callable[..., LevyInput],
        sampling_rate: float | None = None,
        grid_step: float | None = None,
        *,
        service_rate: float | str = 1.0,
        idle_tol: float = 0.0,
        random_state: Seed = 0,
        buffer: float | str | None = None,
    ) -> None:
        self.family = family
        self.sampling_rate = sampling_rate
        self.grid_step = grid_step
        self.service_rate = service_rate
        self.idle_tol = idle_tol
        self.buffer = buffer
        self.random_state = random_state

    def _check_settings(self) -> None:
        if family_name(self.family) != "brownian":
            jump_family(self.family)

    def _methods(self, diagnosis: Diagnosis) -> tuple[tuple[str, ...], str | None]:
        family = family_name(self.family)
        return ("brownian" if family == "brownian" else "jumps",), message(
            "{family=}", family=family
        )

    def _estimate(self, task: Task) -> Record:
        family, diagnosis = family_name(self.family), task.diagnosis
        record, service_rate = diagnosis.record, diagnosis.service_rate
        noise, verdict, guessed = None, diagnosis.cannot_tell, None
        if family == "brownian":
            fit = fit_brownian(record, service_rate, diagnosis.gap)
            refuse_load_of_job_log(task.columns, LevyQueue(fit.input, service_rate).load)
            _warn_if_idle(np.mean(record.values == 0))
        else:
            curve = best_curve(diagnosis)
            record, noise, verdict = curve.record, curve.noise, why_no_load(diagnosis, curve)
            guessed = curve if noise or diagnosis.buffer else None
            if verdict is not None and not curve.load > 0:
                fit = _next_to_nothing(jump_family(self.family), diagnosis.record, service_rate)
            else:
                fit = _fit_jumps(jump_family(self.family), curve, diagnosis.gap, task.rate)
        if verdict is None:
            _warn_of_misfit(family, fit, 0.0 if guessed is None else _GUESSED_MISFIT)

        self.noise_, self.cannot_tell_ = noise, verdict
        self.family_, self._guessed = family, guessed
        self.method_ = "likelihood" if family == "brownian" else "minimum_distance"
        self._adopt(fit, service_rate, diagnosis.buffer.size if diagnosis.buffer else None)
        return record

    def _adopt(self, fit: FamilyFit, service_rate: float, buffer: float | None) -> None:
        *errors, mean_error = np.sqrt(fit.covariance.diagonal()).tolist()
        self.params_, self.params_covariance_ = fit.parameters, fit.covariance[:-1, :-1]
        self.standard_errors_ = dict(zip(fit.parameters, errors, strict=True))
        self.queue_ = LevyQueue(fit.input, service_rate, buffer=buffer)
        self.load_, self.load_standard_error_ = self.queue_.load, mean_error / service_rate
        self._influence = fit.influence
        if self.cannot_tell_ is not None:
            self.standard_errors_ = dict.fromkeys(fit.parameters, np.inf)
            self.load_standard_error_ = float(np.ptp(self.cannot_tell_.load_range) / 2)

    def redraw(self, random_state: Seed = None) -> Self:
        """Move the fit at random by those of its errors that resampling cannot see.

        :func:`lqestim.bootstrap` calls this on each replicate. On exact readings of an unlimited
        queue it changes nothing.

        Parameters
        ----------
        random_state : int, Generator, RandomState or None

        Returns
        -------
        self
        """
        rate = self.service_rate_
        if self._guessed is not None and self.cannot_tell_ is None:
            curve = self._guessed.redrawn(check_generator(random_state))
            gap = self.grid_step_ or 1 / (self.sampling_rate_ or np.inf)
            family = jump_family(self.family)
            if curve.load > 0:
                self._adopt(_fit_jumps(family, curve, gap, ServiceRate(rate)), rate, self.buffer_)
            else:
                self._adopt(_next_to_nothing(family, curve.record, rate), rate, self.buffer_)
        return self

    def params_interval(self, confidence_level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Give an interval for each parameter on its own.

        It is symmetric in the logarithm of the parameter, so that it stays positive. Only the
        Brownian drift, which may have either sign, gets one that is symmetric in itself.

        Parameters
        ----------
        confidence_level : float, default 0.95

        Returns
        -------
        dict
            The pair (low, high) under each name of ``params_``.
        """
        widths = self._half_widths(confidence_level)[:-1].tolist()
        if self.cannot_tell_ is not None:
            return dict.fromkeys(self.params_, (0.0, np.inf))
        return {
            name: _interval(value, width, positive=name != "drift")
            for (name, value), width in zip(self.params_.items(), widths, strict=True)
        }

    def _allows_brownian(self) -> bool:
        return self.family_ == "brownian"

    def _likelihood(self) -> Likelihood | None:
        if self.family_ != "brownian" or (diagnosis := self.diagnosis_) is None:
            return None
        trend, sigma = self.params_["drift"] - self.service_rate_, self.params_["sigma"]
        return Likelihood(brownian_log_likelihood(diagnosis.record, trend, sigma, diagnosis.gap), 2)

    def _load_interval(self, level: float) -> tuple[float, float]:
        if self.cannot_tell_ is not None:
            return self.cannot_tell_.load_range
        width = self._half_widths(level)[-1] / self.queue_.service_rate
        return _interval(self.load_, float(width), positive=self.family_ != "brownian")

    def _half_widths(self, confidence_level: float) -> Array:
        """Those of the parameters and, last, of the mean input."""
        check_is_fitted(self)
        level = check_probability("confidence_level", confidence_level)
        if self._influence is not None:
            return half_width(self._influence, level)
        mean_error = self.load_standard_error_ * self.queue_.service_rate
        errors = np.array([*self.standard_errors_.values(), mean_error])
        return special.ndtri((1 + level) / 2) * errors

    def _summary_rows(self, level: float) -> Rows:
        parameters = [
            (name, with_interval(self.params_[name], interval, level))
            for name, interval in self.params_interval(level).items()
        ]
        return [("family", self.family_), *parameters, *super()._summary_rows(level)]

    @staticmethod
    def _from_format_1(state: dict[str, Any]) -> None:
        state.setdefault("random_state", 0)
        state.setdefault("buffer", None)
        if "queue_" in state:
            state.update(buffer_=None, noise_=None, cannot_tell_=None, set_aside_=np.empty(0))
            state["_guessed"] = None


def _fit_jumps(family: Family, curve: ExponentCurve, gap: float, rate: ServiceRate) -> FamilyFit:
    """Fit a family of jump inputs, with the error of an estimated service rate."""

    def fitted_to(curve: ExponentCurve) -> tuple[FamilyFit, Array]:
        sums = job_sums(curve.record, curve.service_rate)
        if curve.noise is not None:
            sums = sums._replace(floor=_UNRESOLVED * curve.noise.reach, offset=0.0)
        fit = fit_family(family, curve, gap, sums)
        # The mean input stands for the load, so it is scaled to the one rate.
        mean = fit.input.cumulant(1) * rate.value / curve.service_rate
        return fit, np.array([*fit.parameters.values(), mean])

    fit, values = fitted_to(curve)
    if not rate.is_uncertain or fit.influence is None:
        return fit
    shifted = fitted_to(at_service_rate(curve, rate.value + rate.standard_error))[1]
    influence = with_further_error(fit.influence, shifted - values)
    return fit._replace(covariance=covariance(influence), influence=influence)


def _next_to_nothing(family: Family, record: Record, service_rate: float) -> FamilyFit:
    """The member of a family that would bring about as little work as a record can show."""
    if family.start is not None:
        raise cannot_tell("no_input", "The readings show no input to fit the family to.")
    guess = family.guess(service_rate / len(record.values), record.work_scale or 1.0)
    values = [float(value) for value in family.parameters(*guess)]
    unknown = np.full((len(values) + 1,) * 2, np.inf)
    return FamilyFit(family.build(*values), dict(zip(family.names, values, strict=True)), unknown)


def _interval(value: float, width: float, positive: bool) -> tuple[float, float]:
    if not positive:
        return value - width, value + width
    return interval_in_logarithm(value, width / value)


def _warn_of_misfit(family: str, fit: FamilyFit, tolerance: float) -> None:
    if fit.boundary is not None:
        text = message("The standard errors for {family=} mean little.", family=family)
        warn("on_boundary", text, fit.boundary)
    elif fit.misfit > tolerance:
        warn(
            "family_misfit",
            message(
                "{family=} does not fit: it misses the estimated inflow curve by up to "
                "{misfit:.0%}, which is far more than chance explains.",
                family=family,
                misfit=fit.misfit,
            ),
            "Try " + _INSTEAD + ", and check the stated rates and units.",
            misfit=fit.misfit,
        )


def _warn_if_idle(share: float) -> None:
    if share > 0.05:
        warn(
            "family_misfit",
            message(
                "{share:.0%} of the readings are idle, but a queue with Brownian input never is, "
                "so the fit is a rough approximation at best. Try {instead}.",
                share=share,
                instead=_INSTEAD,
            ),
        )
