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
from lqestim.estimators._base import Estimator, keeps_holes
from lqestim.estimators._summary import Rows
from lqestim.records import (
    MIN_READINGS,
    Columns,
    Record,
    as_table,
    far_below,
    follow_base,
    idle_ceiling,
    passes_for_noise,
    split_columns,
)

# Delays that only scatter are centred at this quantile. Readings on both sides of 0 are
# known for noise.
_SCATTER_CENTRE = 0.1
# The idle band may swallow this share of the readings although they are busy.
_MOST_SWALLOWED = 0.05
# Taking a base off a delay leaves an error of up to this share of it.
_DUST = 1e-12


@keeps_holes
class DelayToWorkload(TransformerMixin, Estimator):
    """Turn measured delays into workloads, with idle readings of exactly 0.

    A probe through an idle queue still takes a base delay, with some jitter. Taken literally, such
    a queue is never idle. This transformer finds the group of idle readings, sets them to 0, and
    takes the base delay off the others::

        workload = scale * (delay - baseline)  if delay - baseline > idle_tol  else 0

    It follows a base that drifts or steps. Two kinds of delay come out negative, for the estimator
    to deal with: outliers far below the base, such as lost probes logged as 0, and the lower part
    of jitter that is too wide for any band to part the idle readings from the busy ones.

    Parameters
    ----------
    baseline : float or "auto", default "auto"
        The delay through the idle queue. "auto" takes the median of the idle readings, and
        follows it over time if it moves. Later rows get the last base that was seen.
    idle_tol : float or "auto", default "auto"
        How far above the baseline a delay still means idle, in the unit of the delays. "auto" ends
        the band where the idle readings thin out into the busy ones.
    scale : float, default 1.0
        Work per unit of delay: 0.001 for delays in milliseconds with times in seconds, or the link
        rate to get bytes.

    Attributes
    ----------
    baseline_, idle_tol_ : float
        The values used, in the unit of the delays. ``baseline_`` is a moving base's median.
    base_varies_ : bool
        Whether the base moves.
    baseline_range_ : tuple of float
        The lowest and the highest base.
    idle_share_ : float
        The share of the fitted readings that are idle.

    See Also
    --------
    GridProbeExponentEstimator, PoissonProbeExponentEstimator, ReplayEstimator : The next step.

    Notes
    -----
    On a logarithmic scale of the excess over the smallest delay, idle readings form one mode and
    busy ones another. The idle band ends in the valley between them. If you set ``idle_tol``, keep
    it small: every busy reading that it hides lowers the estimated load.

    A queue that never empties does not show its base, so give ``baseline``. Otherwise a buffer
    comes out too small, though the load and the loss hardly depend on it.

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
        ordered = columns.take(columns.order())
        self._base_path, floor = _base_path(ordered) if baseline is None else (None, -np.inf)
        delays = ordered.values - self._shift(ordered)
        self.baseline_, self.idle_tol_, self._idle_from = _idle_band(
            delays, int(_lost(ordered.values).sum()), baseline, tolerance
        )
        if self.baseline_ + self.idle_tol_ < floor and tolerance is None:
            # The readings rest on that floor. The few below it are where it was not followed.
            self.baseline_, self.idle_tol_, self._idle_from = floor, 0.0, 0.0
        shifts = np.zeros(1) if self._base_path is None else self._base_path[1]
        self.base_varies_ = self._base_path is not None
        self.baseline_range_ = tuple((self.baseline_ + np.quantile(shifts, [0, 1])).tolist())
        self.idle_share_ = float(np.mean(delays - self.baseline_ <= self.idle_tol_))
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
        X = as_table(X)
        self._check_columns(X)
        columns = split_columns(X, "delay", origin=self._origin)
        excess = columns.values - self._shift(columns) - self.baseline_
        if self.base_varies_:
            excess[np.abs(excess) < _DUST * np.abs(columns.values)] = 0.0
        idle = (self._idle_from <= excess) & (excess <= self.idle_tol_)
        workload = np.where(idle, 0.0, self.scale * excess)
        table = {"workload": workload}
        if columns.times is not None:
            table = {"time": columns.times} | table
        if columns.numbers is None and columns.segments is None:
            return np.column_stack(list(table.values()))
        import pandas as pd

        return pd.DataFrame(table, index=X.index)

    def _shift(self, columns: Columns) -> Array | float:
        """How far the base lies above ``baseline_`` at each row."""
        if self._base_path is None:
            return 0.0
        return np.interp(_clock(columns), *self._base_path)

    @staticmethod
    def _from_format_1(state: dict[str, Any]) -> None:
        if "baseline_" in state:
            state.update(_base_path=None, _idle_from=-np.inf, base_varies_=False)
            state["baseline_range_"] = (state["baseline_"],) * 2

    def _summary_rows(self, level: float) -> Rows:
        moving = ", moving from {:.4g} to {:.4g}".format(*self.baseline_range_)
        return [
            ("base delay", f"{self.baseline_:.4g}" + moving * self.base_varies_),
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


def _clock(columns: Columns) -> Array:
    return np.arange(len(columns.values), dtype=float) if columns.clock is None else columns.clock


def _lost(delays: Array) -> Array:
    """Mark the probes that were logged as 0 or less, far below the base."""
    codes = delays <= 0
    return codes & far_below(delays, n_codes=int(codes.sum()))


def _base_path(ordered: Columns) -> tuple[tuple[Array, Array] | None, float]:
    """The times of a moving base with its heights above its median, and that median."""
    # A long outage that is logged as 0 would pass for a base of its own.
    kept = ~_lost(ordered.values)
    clock = _clock(ordered)[kept].astype(float)
    base = follow_base(ordered.values[kept], clock)
    if base is None:
        return None, -np.inf
    floor = float(np.quantile(base, 0.5, method="lower"))
    return (clock, base - floor), floor


def _idle_band(
    delays: Array, n_lost: int, baseline: float | None, tolerance: float | None
) -> tuple[float, float, float]:
    """The base, and how far above and below it a delay means idle. What is given is kept."""
    outliers, lowest = far_below(delays, n_codes=n_lost), -np.inf
    if outliers.any():
        lowest = (delays[outliers].max() + delays[~outliers].min()) / 2
    if baseline is None or tolerance is None:
        delays = delays[~far_below(delays, beside_queue=False, n_codes=n_lost)]
        ceiling = _ceiling(delays)
        if (
            baseline is None
            and tolerance is None
            and (ceiling is None or _is_wide(delays, ceiling))
        ):
            return _base_without_band(delays), 0.0, 0.0
        if ceiling is None:
            ceiling = _base_without_band(delays)
        idle = delays[delays <= ceiling]
        baseline = float(np.median(idle)) if baseline is None else baseline
        tolerance = max(float(idle.max() - baseline), 0.0) if tolerance is None else tolerance
    return baseline, tolerance, lowest - baseline


def _ceiling(delays: Array) -> float | None:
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
    return idle_ceiling(delays)


def _is_wide(delays: Array, ceiling: float) -> bool:
    """Whether a band up to ``ceiling`` would swallow much work.

    It would if as wide a band above it is well filled, or if the delays within it move in far
    smaller steps than jitter would.
    """
    idle = delays[delays <= ceiling]
    width = ceiling - np.median(idle)
    if np.mean((delays > ceiling) & (delays <= ceiling + width)) > _MOST_SWALLOWED:
        return True
    wanders = len(idle) > 1 and np.abs(np.diff(idle)).mean() < np.abs(idle - np.median(idle)).mean()
    return bool(wanders and width > np.abs(np.diff(delays)).mean())


def _base_without_band(delays: Array) -> float:
    """The base of delays whose idle ones run into the busy ones, or that are never idle."""
    base = smallest = float(delays.min())
    model = Record(delays).assessment.noise_model(None) if smallest > 0 else None
    if model is not None and model.idle_mode is not None:
        base = model.noise.base
        return base if passes_for_noise(delays - base) else smallest
    if model is not None and model.independent and 2 * smallest > np.median(delays):
        base = float(np.quantile(delays, _SCATTER_CENTRE, method="lower"))
        base = base if passes_for_noise(delays - base) else smallest
    warn(
        "idle_level_unclear",
        message(
            "No group of idle readings stands out among the delays, so the base is only a guess, "
            "{base}. The queue may never empty, or the jitter may be as large as the queueing. If "
            "you know the base delay and the jitter, give {baseline} and {idle_tol}.",
            base=quantity(base, "work"),
        ),
    )
    return base
