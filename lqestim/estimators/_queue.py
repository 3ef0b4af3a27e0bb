"""What every estimator of a queue offers, whether it reads workloads or jobs."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from lqestim._base import Array, check_probability
from lqestim.estimators._base import Estimator
from lqestim.estimators._summary import Rows, with_interval
from lqestim.methods import half_width
from lqestim.models import LevyQueue


class _NoIntervalError(ValueError):
    """The fit did not keep what an interval needs."""


class Likelihood(NamedTuple):
    """The maximum of a likelihood."""

    logarithm: float
    n_parameters: int

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return 2 * (self.n_parameters - self.logarithm)


class _QueueEstimator(Estimator):
    """Once fitted, subclasses have ``load_``, ``n_observations_`` and a queue."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags

    @property
    def service_rate_(self) -> float:
        """The service rate that the fit used."""
        check_is_fitted(self)
        return self._service_rate()

    @property
    def log_likelihood_(self) -> float:
        """The greatest log-likelihood, where the fit has one. Its class says of what."""
        return self._required_likelihood().logarithm

    @property
    def aic_(self) -> float:
        """Akaike's criterion. Lower is better, among likelihoods of the same observations."""
        return self._required_likelihood().aic

    def _likelihood(self) -> Likelihood | None:
        return None

    def _required_likelihood(self) -> Likelihood:
        check_is_fitted(self)
        if (likelihood := self._likelihood()) is None:
            raise AttributeError(
                f"This fit of {type(self).__name__} has no likelihood. PsiMLE has one, and so have "
                "ParametricEstimator('brownian') and MG1Estimator(sizes='erlang'). Compare other "
                "fits by score."
            )
        return likelihood

    def exponent(self, alpha: ArrayLike) -> Any:
        """Estimate the exponent φ(α) = log E exp(−α X(1)) of the net input X.

        Parameters
        ----------
        alpha : float or array-like
            Non-negative values, per unit of work.

        Returns
        -------
        float or ndarray
            φ per unit of time, in the shape of ``alpha``.
        """
        if not self.__sklearn_is_fitted__():  # The full check is slow beside a small fit.
            check_is_fitted(self)
        return self._exponent(alpha)

    def load_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Give an interval for the load, from the fit alone.

        Parameters
        ----------
        confidence_level : float, default 0.95

        Returns
        -------
        low, high : float
            ``high`` is infinite if the record cannot tell.

        See Also
        --------
        lqestim.bootstrap : Intervals for anything else, by refitting.
        """
        level = check_probability("confidence_level", confidence_level)
        check_is_fitted(self)
        low, high = self._load_interval(level)
        return float(low), float(high)

    def _load_interval(self, level: float) -> tuple[float, float]:
        raise NotImplementedError

    def _queue(self) -> LevyQueue:
        return getattr(self, "queue_")  # noqa: B009 (a property in some subclasses only)

    def _service_rate(self) -> float:
        return self._queue().service_rate

    def _exponent(self, alpha: ArrayLike) -> Any:
        return self._queue().exponent(alpha)

    def _summary_rows(self, level: float) -> Rows:
        load: float = getattr(self, "load_")  # noqa: B009 (a property in some subclasses only)
        try:
            text = with_interval(load, self.load_interval(level), level)
        except _NoIntervalError:
            text = f"{load:.4g}"
        rows = [("load", text), ("service rate", f"{self.service_rate_:g}")]
        if (found := self._likelihood()) is not None:
            rows.append(("log-likelihood", f"{found.logarithm:,.1f}, AIC {found.aic:,.1f}"))
        return rows


def kept_half_width(influence: Array | None, level: float) -> float:
    """Half the width of an interval, from the one column of influence that a fit kept."""
    if influence is None:
        raise _NoIntervalError(
            "This estimator was saved by an earlier release, which kept nothing to work out the "
            "interval from. Fit it again."
        )
    return float(half_width(influence, level)[0]) if len(influence) > 1 else np.inf


def interval_in_logarithm(value: float, relative_width: float) -> tuple[float, float]:
    """The interval that is symmetric in the logarithm of ``value``, and so stays positive."""
    with np.errstate(over="ignore"):
        factor = float(np.exp(relative_width))
    return value / factor, value * factor
