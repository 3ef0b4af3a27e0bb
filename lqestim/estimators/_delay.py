"""Measured delays as workloads."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from lqestim._base import (
    Array,
    check_choice,
    check_finite,
    check_positive,
    either,
    message,
    quantity,
    warn,
)
from lqestim.estimators._base import Estimator
from lqestim.estimators._summary import Rows
from lqestim.exceptions import IdleReadingsWarning
from lqestim.records import MIN_READINGS, idle_ceiling, split_columns


class DelayToWorkload(TransformerMixin, Estimator):
    """Turn measured delays into workloads, with idle readings of exactly 0.

    A probe through an idle queue still takes a base delay, with some jitter. Taken literally, such
    a queue is never idle. This transformer finds the group of idle readings, sets them to 0, and
    takes the base delay off the others::

        workload = scale * (delay - baseline)  if delay - baseline > idle_tol  else 0

    Parameters
    ----------
    baseline : float or "auto", default "auto"
        The delay through the idle queue. "auto" takes the median of the idle readings.
    idle_tol : float or "auto", default "auto"
        How far above the baseline a delay still means idle, in the unit of the delays. "auto" ends
        the band where the idle readings thin out into the busy ones.
    scale : float, default 1.0
        Work per unit of delay: 0.001 for delays in milliseconds with times in seconds, or the link
        rate to get bytes.

    Attributes
    ----------
    baseline_, idle_tol_ : float
        The values used, in the unit of the delays.
    idle_share_ : float
        The share of the fitted readings that are idle.

    Examples
    --------
    >>> import lqestim as lq
    >>> probes = lq.datasets.load_kernel_queue().probes
    >>> step = lq.DelayToWorkload().fit(probes)
    >>> round(step.baseline_ * 1000, 2), round(step.idle_share_, 1)
    (0.06, 0.3)
    """

    _value_name = "delay"

    def __init__(
        self, baseline: float | str = "auto", idle_tol: float | str = "auto", scale: float = 1.0
    ) -> None:
        self.baseline = baseline
        self.idle_tol = idle_tol
        self.scale = scale

    def fit(self, X: Any, y: None = None) -> Self:
        """Find the base delay and the idle band.

        Parameters
        ----------
        X : array-like of shape (n,), (n, 1) or (n, 2)
            Delays, or rows of [time, delay].
        y : None
            Ignored.

        Returns
        -------
        self
        """
        check_positive("scale", self.scale)
        baseline = None if _is_auto("baseline", self.baseline) else self.baseline
        tolerance = None if _is_auto("idle_tol", self.idle_tol) else self.idle_tol
        if baseline is not None:
            baseline = check_finite("baseline", baseline)
        if tolerance is not None:
            tolerance = check_positive("idle_tol", tolerance, allow_zero=True)
        self._check_record(X, y)
        columns = split_columns(X, "delay")
        delays = columns.values
        if baseline is None or tolerance is None:
            idle = delays[delays <= _ceiling(delays)]
            if baseline is None:
                baseline = float(np.median(idle))
            if tolerance is None:
                tolerance = max(float(idle.max() - baseline), 0.0)
        self.baseline_, self.idle_tol_ = baseline, tolerance
        self.idle_share_ = float(np.mean(delays - baseline <= tolerance))
        self._origin = columns.origin
        self._timed = columns.times is not None
        self._remember_columns(X, columns)
        return self

    def transform(self, X: Any) -> Any:
        """Turn the delays into workloads, row by row.

        Parameters
        ----------
        X : array-like of shape (n,), (n, 1) or (n, 2)
            Delays, or rows of [time, delay].

        Returns
        -------
        ndarray of shape (n, 1) or (n, 2)
            The workloads, after the times if ``X`` has any. Dates become seconds since the earliest
            one seen in ``fit``. Readings whose index states their holes come back as a DataFrame,
            whose index does too.
        """
        self._check_columns(X)
        columns = split_columns(X, "delay", origin=self._origin)
        excess = columns.values - self.baseline_
        workload = np.where(excess > self.idle_tol_, self.scale * excess, 0.0)
        table = {"workload": workload}
        if columns.times is not None:
            table = {"time": columns.times} | table
        if columns.numbers is None and columns.segments is None:
            return np.column_stack(list(table.values()))
        import pandas as pd

        return pd.DataFrame(table, index=X.index)

    def _summary_rows(self, level: float) -> Rows:
        return [
            ("base delay", f"{self.baseline_:.4g}"),
            ("idle up to", f"{self.baseline_ + self.idle_tol_:.4g}"),
            ("idle readings", f"{self.idle_share_:.1%}"),
        ]

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the output columns: "time", if there are times, and "workload".

        Parameters
        ----------
        input_features : array-like of str, optional
            Only checked against the columns seen in ``fit``.

        Returns
        -------
        ndarray of str
        """
        check_is_fitted(self)
        if input_features is not None:
            seen = getattr(self, "feature_names_in_", input_features)
            if not np.array_equal(input_features, seen):
                raise ValueError("input_features is not equal to feature_names_in_.")
            if len(input_features) != self.n_features_in_:
                raise ValueError(
                    f"input_features should have length equal to {self.n_features_in_}, "
                    f"got {len(input_features)}."
                )
        return np.array(["time", "workload"] if self._timed else ["workload"], dtype=object)


def _is_auto(name: str, value: Any) -> bool:
    return isinstance(value, str) and check_choice(name, value, ("auto",)) == "auto"


def _ceiling(delays: Array) -> float:
    if len(delays) < MIN_READINGS:
        raise ValueError(
            message(
                "{X} is too short: it has {n} delays{samples}. At least {fewest} are needed to "
                "find the idle ones. Or give {baseline} and {idle_tol}.",
                n=len(delays),
                samples=either(f" (n_samples={len(delays)})"),
                fewest=MIN_READINGS,
            )
        )
    ceiling = idle_ceiling(delays)
    if ceiling is None:
        warn(
            message(
                "No group of idle readings stands out among the delays, so only the smallest, "
                "{smallest}, is taken as idle. The queue may never empty, or the jitter may be as "
                "large as the queueing. If you know the base delay and the jitter, give {baseline} "
                "and {idle_tol}.",
                smallest=quantity(delays.min(), "work"),
            ),
            IdleReadingsWarning,
        )
    return float(delays.min()) if ceiling is None else ceiling
