"""What the two exponent estimators offer once they are fitted."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from lqestim._base import (
    Array,
    Seed,
    check_choice,
    check_count,
    check_generator,
    check_probability,
)
from lqestim.estimators._curve import _CurveEstimator
from lqestim.estimators._workload import Task
from lqestim.methods import (
    ExponentCurve,
    TailAssessment,
    WarmStart,
    at_service_rate,
    closed_form_covariance,
    covariance,
    half_width,
    load_influence,
    pointwise_level,
    standard_error,
    why_no_load,
)
from lqestim.models import LevyQueue
from lqestim.records import Record, refuse_load_of_job_log


class _ExponentEstimator(_CurveEstimator):
    """Subclasses supply the curve of the method that was chosen."""

    #: What the next fit takes over.
    _warm_start: WarmStart | None = None

    def _estimate(self, task: Task) -> Record:
        curve = self._fit_curve(task).follow(task.warm_start)
        refuse_load_of_job_log(task.columns, curve.load)
        self.cannot_tell_ = why_no_load(task.diagnosis, curve)
        self._curve, self.load_, self.noise_ = curve, curve.load, curve.noise
        self.method_ = task.method.removesuffix("_by_drift")
        return curve.record

    def _fit_curve(self, task: Task) -> ExponentCurve:
        raise NotImplementedError

    @staticmethod
    def _from_format_1(state: dict[str, Any]) -> None:
        state.setdefault("buffer", None)
        if "_curve" in state:
            state.update(buffer_=None, cannot_tell_=None, noise_=None, set_aside_=np.empty(0))

    def _load_interval(self, level: float) -> tuple[float, float]:
        if self.cannot_tell_ is not None:
            return self.cannot_tell_.load_range
        return super()._load_interval(level)

    def _slope_interval(self, alpha: Array, level: float) -> Array:
        if self.cannot_tell_ is None:
            return super()._slope_interval(alpha, level)
        # The inflow at any α lies between 0 and that at α = 0.
        spare = np.array([[1 - self.cannot_tell_.load_range[1]], [1.0]])
        return np.repeat(self._curve.service_rate * spare, len(alpha), axis=1)

    def _exponent_interval(self, alpha: Array, level: float) -> Array:
        return alpha * np.where(alpha > 0, self._slope_interval(alpha, level), 0.0)

    def follow(self, original: Self) -> Self:
        """Let the next fit, to a resample, take over what the fit to the whole record has decided.

        A light tail stays light, and the checks that only warn are not repeated. If the record is
        rich enough to settle the weights of "efficient", they are not tuned again.
        :func:`lqestim.bootstrap` calls this before it fits each replicate.

        Parameters
        ----------
        original : estimator
            Fitted to the whole record, or itself following such a fit.

        Returns
        -------
        self
        """
        if original._warm_start is None:
            check_is_fitted(original)
        self._warm_start = original._warm_start or original._curve.warm_start()
        return self

    def redraw(self, random_state: Seed = None) -> Self:
        """Move the fit at random by those of its errors that resampling cannot see.

        On blurred readings the fit has to guess how much work hides under the noise, and which way
        they were rounded; behind a buffer, how large the jobs were that filled it.
        :func:`lqestim.bootstrap` calls this on each replicate, so that its intervals allow for
        that. On exact readings of an unlimited queue it changes nothing.

        Parameters
        ----------
        random_state : int, Generator, RandomState or None

        Returns
        -------
        self
        """
        rate = self._fitted_rate()
        if self.noise_ is None and self.buffer_ is None and not rate.is_guessed:
            return self
        rng, start = check_generator(random_state), self._curve.followed
        if rate.is_guessed:
            self._rate = rate.redrawn(rng)
            self._curve = at_service_rate(self._curve, self._rate.value)
        self._curve = self._curve.redrawn(rng).follow(start)
        self.load_ = self._curve.load
        return self

    def covariance(self, alpha: ArrayLike, kind: str = "sample") -> Array:
        """Estimate the covariance of ``exponent(alpha)``.

        Parameters
        ----------
        alpha : float or array-like of shape (p,)
            Non-negative values.
        kind : {"sample", "closed_form"}, default "sample"
            "sample" takes each expectation in the asymptotic covariance as a mean over the record.
            For "direct" and "two_step" that is the papers' limit; where their martingale argument
            fails (grids, a threshold ψ) the means are over blocks, to allow for dependence.
            "closed_form" puts the estimate into the papers' formulas instead. It is only offered
            where they hold: a stable queue, with "direct", "two_step" with :class:`PsiMLE`, or
            one draw of "probe" on a fine grid.

        Returns
        -------
        ndarray of shape (p, p)
            The covariance of the estimates themselves, so it shrinks like 1/n.
        """
        check_choice("kind", kind, ("sample", "closed_form"))
        check_is_fitted(self)
        flat, _ = self._alphas(alpha)
        if kind == "closed_form":
            return closed_form_covariance(self._curve, flat)
        return covariance(self._slope_influence(flat)[1] * flat)

    def confidence_interval(
        self, alpha: ArrayLike, confidence_level: float = 0.95
    ) -> tuple[Any, Any]:
        """Give an interval for φ at each α on its own.

        Parameters
        ----------
        alpha : float or array-like
            Non-negative values.
        confidence_level : float, default 0.95

        Returns
        -------
        low, high : float or ndarray
            Each in the shape of ``alpha``.
        """
        level = check_probability("confidence_level", confidence_level)
        check_is_fitted(self)
        flat, shape = self._alphas(alpha)
        low, high = self._exponent_interval(flat, level)
        return low.reshape(shape)[()], high.reshape(shape)[()]

    def confidence_band(self, alpha: ArrayLike, confidence_level: float = 0.95) -> tuple[Any, Any]:
        """Give a band that holds φ at all the given α at once.

        The band is the pointwise interval at a higher level, set by the largest standardised error
        under the estimated correlations. To cover a range, pass a few dozen α across it.

        Parameters
        ----------
        alpha : float or array-like
            Non-negative values.
        confidence_level : float, default 0.95

        Returns
        -------
        low, high : float or ndarray
            Each in the shape of ``alpha``.
        """
        level = check_probability("confidence_level", confidence_level)
        check_is_fitted(self)
        flat, shape = self._alphas(alpha)
        if self.cannot_tell_ is not None:
            return self.confidence_interval(alpha, level)
        slope, influence = self._slope_influence(flat)
        level = pointwise_level(influence[:, flat > 0], level)
        width = half_width(influence, level)
        low, high = flat * (slope - width), flat * (slope + width)
        return low.reshape(shape)[()], high.reshape(shape)[()]

    def input_cumulant(self, order: int) -> float:
        """Estimate a cumulant of the work that arrives in one unit of time.

        Order 1 is the mean and order 2 the variance. For jobs at rate λ with sizes B, order k is
        λ E Bᵏ. The papers' methods differentiate their estimate at 0, as in (13) and (14) of
        Ravner, Boxma and Mandjes but keeping the end terms; "efficient" reads it off ``queue_``.

        Parameters
        ----------
        order : int

        Returns
        -------
        float
        """
        check_is_fitted(self)
        return self._curve.cumulant(check_count("order", order))

    @property
    def load_standard_error_(self) -> float:
        """The standard error of ``load_``."""
        check_is_fitted(self)
        if self.cannot_tell_ is not None:
            return float(np.ptp(self.cannot_tell_.load_range) / 2)
        return float(standard_error(load_influence(self._curve, self._rate)[1])[0])

    @property
    def tail_(self) -> TailAssessment | None:
        """Whether the jobs are heavy-tailed. None with a buffer, which cuts the large ones off."""
        check_is_fitted(self)
        return None if self.buffer_ is not None else self._curve.tail

    @property
    def queue_(self) -> LevyQueue:
        """The true Lévy queue nearest to the estimate, with the same load. Fitted on first use."""
        check_is_fitted(self)
        return self._curve.queue
