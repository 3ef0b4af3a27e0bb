"""What ``bootstrap`` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lqestim._base import (
    Array,
    check_choice,
    check_probability,
    message,
)
from lqestim.inference.resampling import _intervals as intervals
from lqestim.inference.resampling._varied_percentile import varied_percentile_interval
from lqestim.inference.resampling._widening import widen
from lqestim.persistence import Persistent

VARIED_METHODS = ("varied_percentile", "adjusted_varied_percentile")
METHODS = (
    "percentile",
    "expanded_percentile",
    "basic",
    "normal",
    "bias_corrected",
    "bca",
    "highest_density",
    "log_highest_density",
    *VARIED_METHODS,
)


def check_method(method: Any) -> str:
    """Return the name of an interval method in lower case, as scipy writes "BCa"."""
    return check_choice("method", method.lower() if isinstance(method, str) else method, METHODS)


class ConfidenceInterval(NamedTuple):
    """The limits of an interval or a band: floats, or arrays of the statistic's shape."""

    low: Any
    high: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return _IntervalMaker(), tuple(self)


class _IntervalMaker(Persistent):
    """Rebuilds a pickled interval. A tuple cannot inherit the pickle format itself."""

    def __call__(self, low: Any, high: Any) -> ConfidenceInterval:
        return ConfidenceInterval(low, high)


@dataclass(frozen=True, eq=False, repr=False)
class BootstrapResult(Persistent):
    """The replicates of a statistic, and the intervals that follow from them.

    Attributes
    ----------
    estimate : float or ndarray
        The statistic of the estimator fitted on ``X`` itself.
    confidence_interval : (low, high)
        Pointwise limits by ``method`` at ``confidence_level``; also ``.low`` and ``.high``.
    supported : bool or ndarray of bool
        Whether the record supports an interval for each component. Where it does not, the limits
        are infinite, or 0 below a statistic that was never negative.
    unsupported_reason : str or None
        Why it does not, if so.
    standard_error : float or ndarray
        The standard deviation of the replicates. For a replay it understates the error.
    bootstrap_distribution : ndarray of shape (..., n_resamples − n_failed)
        The replicates, along the last axis as in ``scipy.stats.bootstrap``.
    n_failed : int
        How many replicates raised an error or gave NaN. They are not in the distribution.
    n_unstable : int
        How many of those failed because their queue had a load of 1 or more.
    scheme : str
        The scheme that was used; never ``"auto"``.
    block_length : float or None
        The mean length of a block, in rows, if the scheme was ``"blocks"``.
    method : str
    confidence_level : float
    """

    estimate: Any
    bootstrap_distribution: Array
    n_failed: int
    n_unstable: int
    scheme: str
    block_length: float | None
    method: str
    confidence_level: float
    unsupported_reason: str | None = None
    #: The effective number of units that were resampled.
    _n_units: float = np.inf
    #: For each component: whether it gets an interval, and by what a replay's limits are widened.
    _supported: Array | None = None
    _widening: Array | None = None
    #: For each component: the estimate without the estimator's own randomness (None if it has
    #: none), BCa's acceleration, and whether the component grows with the load.
    _centre: Array | None = None
    _acceleration: Array | None = None
    _increasing: Array | None = None

    @property
    def n_resamples(self) -> int:
        """How many replicates were drawn, the failed ones included."""
        return self.bootstrap_distribution.shape[-1] + self.n_failed

    @property
    def confidence_interval(self) -> ConfidenceInterval:
        return self.interval()

    @property
    def supported(self) -> Any:
        every = np.ones(np.size(self.estimate), dtype=bool)
        return self._shaped(every if self._supported is None else self._supported)

    @property
    def standard_error(self) -> Any:
        return self._shaped(intervals.standard_error(self._replicates))

    def interval(
        self, confidence_level: float | None = None, method: str | None = None
    ) -> ConfidenceInterval:
        """Return pointwise limits at another level or by another method, from the same replicates.

        ``"bca"`` needs a jackknife and the varied percentiles need each replicate's load, so
        they must have been asked of ``bootstrap`` itself.
        """
        level = self._level(confidence_level)
        method = self.method if method is None else check_method(method)
        limits = self._about_estimate(self._limits(level, method), method in ("basic", "normal"))
        return self._as_supported(limits, level)

    def confidence_band(self, confidence_level: float | None = None) -> ConfidenceInterval:
        """Return limits that hold for all components of the statistic at once.

        They are percentile limits at the stricter level that keeps ``confidence_level`` of the
        replicates inside at every component. A band of probabilities thus stays within [0, 1],
        and a band of monotone curves is monotone. A replay's band is then widened as its
        intervals are.
        """
        level = self._level(confidence_level)
        band = intervals.simultaneous_band(self._replicates, level)
        return self._as_supported(self._about_estimate(band, unbounded=False), level)

    def __repr__(self) -> str:
        low, high, estimate, error = (
            np.array2string(np.asarray(value), threshold=6, formatter={"all": "{:.4g}".format})
            for value in (*self.confidence_interval, self.estimate, self.standard_error)
        )
        return (
            f"BootstrapResult(estimate={estimate}, confidence_interval=({low}, {high}), "
            f"standard_error={error}, confidence_level={self.confidence_level:g}, "
            f"method={self.method!r}, scheme={self.scheme!r}, n_resamples={self.n_resamples}, "
            f"n_failed={self.n_failed})"
        )

    @property
    def _replicates(self) -> Array:
        return self.bootstrap_distribution.reshape(np.size(self.estimate), -1).T

    def _shaped(self, components: Array) -> Any:
        shape = np.shape(self.estimate)
        return components.reshape(shape) if shape else components[0].item()

    def _about_estimate(self, limits: Any, unbounded: bool) -> Array:
        """Move limits by the luck of a random estimator, which replicates do not share.

        Limits that were values of the statistic stay within the values that were seen.
        """
        if self._centre is not None:
            estimate = np.ravel(self.estimate)
            finite = np.isfinite(estimate) & np.isfinite(self._centre)
            limits = limits + (np.where(finite, estimate, 0) - np.where(finite, self._centre, 0))
            if not unbounded:
                seen = np.vstack([self._replicates, estimate])
                limits = np.clip(limits, seen.min(axis=0), seen.max(axis=0))
        return np.asarray(limits)

    def _as_supported(self, limits: Array, level: float) -> ConfidenceInterval:
        """Widen the limits of a replay, and open those that the record does not support."""
        estimate = np.ravel(self.estimate)
        if self._widening is not None:
            limits = widen(limits, level, estimate, self._widening)
        if self._supported is not None:
            negative = (self._replicates < 0).any(axis=0) | (estimate < 0)
            whole = np.broadcast_arrays(np.where(negative, -np.inf, 0.0), np.inf)
            limits = np.where(self._supported, limits, whole)
        return ConfidenceInterval(*map(self._shaped, limits))

    def _level(self, level: float | None) -> float:
        if level is None:
            return self.confidence_level
        return check_probability("confidence_level", level)

    def _limits(self, level: float, method: str) -> Any:
        replicates = self._replicates
        estimate = np.ravel(self.estimate) if self._centre is None else self._centre
        match method:
            case "percentile":
                return intervals.percentile(replicates, level)
            case "expanded_percentile":
                n_units = self._n_units if self._widening is None else np.inf
                return intervals.expanded_percentile(replicates, level, n_units)
            case "basic":
                return intervals.basic(replicates, level, estimate)
            case "normal":
                return intervals.normal(replicates, level, estimate)
            case "bias_corrected":
                return intervals.bias_corrected(replicates, level, estimate)
            case "highest_density" | "log_highest_density":
                return intervals.highest_density(replicates, level, method != "highest_density")
            case "bca" if self._acceleration is not None:
                return intervals.bias_corrected(replicates, level, estimate, self._acceleration)
            case _ if method in VARIED_METHODS and self._increasing is not None:
                return varied_percentile_interval(
                    replicates,
                    self.n_unstable,
                    level,
                    adjust_lower=method == "adjusted_varied_percentile",
                    increasing=self._increasing,
                )
        raise ValueError(
            message(
                "{method=} needs more than the replicates. Pass it to bootstrap itself.",
                method=method,
            )
        )
