"""The waits over time, and their share above a limit, straight from the readings."""

from __future__ import annotations

import datetime
import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import fft, special

from lqestim._base import (
    Array,
    check_count,
    check_positive,
    check_probability,
    message,
    parameter,
    quantity,
)
from lqestim.inference.resampling._result import ConfidenceInterval
from lqestim.methods import Timeline
from lqestim.models import DiscreteSizes
from lqestim.persistence import Persistent
from lqestim.records import Columns, Record, as_table, prepare

#: A record without a long busy period understates both the probability and the dependence. So the
#: upper limit counts on only m² / (m + this) of the m independent readings that it seems to hold.
_SHORT = 20.0
#: With this many independent exceedances, their own memory and the workload's count equally.
_EPISODES = 100.0
#: The windows may hold this many readings in all.
_MOST_WORK = 2e8
_MOST_WINDOWS = 200_000


@dataclass(frozen=True, repr=False)
class ServiceLevel(Persistent):
    """The outcome of :func:`service_level` for a whole record.

    Attributes
    ----------
    probability : float
        The estimate of P(wait > limit).
    low, high : float
        The limits of its interval, also given as ``confidence_interval``.
    n_observations : int
        The number of readings.
    effective_size : float
        The number of independent readings that they are worth.
    """

    probability: float
    low: float
    high: float
    n_observations: int
    effective_size: float

    @property
    def confidence_interval(self) -> ConfidenceInterval:
        """``(low, high)``."""
        return ConfidenceInterval(self.low, self.high)

    def __repr__(self) -> str:
        return (
            f"ServiceLevel(probability={self.probability:.3g}, confidence_interval=({self.low:.3g},"
            f" {self.high:.3g}), effective_size={self.effective_size:.0f})"
        )


def service_level(
    X: Any,
    limit: float,
    *,
    window: Any = None,
    step: Any = None,
    confidence_level: float = 0.95,
    service_rate: float = 1.0,
    idle_tol: float = 0.0,
) -> Any:
    """Estimate the probability that a wait exceeds ``limit``, without a model of the input.

    Parameters
    ----------
    X : array-like of shape (n,), (n, 1) or (n, 2)
        Workloads in order, or ``[time, workload]``. Measured delays may be passed as they are;
        ``limit`` then includes the base delay.
    limit : float or timedelta
        The longest acceptable wait. A reading's wait is its workload over ``service_rate``.
    window : float, str or timedelta, optional
        The length of rolling windows: in the unit of the times, or such as ``"5min"``. Without
        times it is a number of readings. By default the record is taken whole.
    step : float, str or timedelta, optional
        How far each window lies after the one before. By default a quarter of ``window``.
    confidence_level : float, default=0.95
    service_rate : float, default=1.0
        Work done per unit of time.
    idle_tol : float, default=0.0
        Workloads up to this count as 0.

    Returns
    -------
    ServiceLevel or pandas.DataFrame
        For a whole record: ``probability`` and ``confidence_interval``. With ``window``: a row for
        each window that holds a reading, with the columns ``probability``, ``low``, ``high`` and
        ``n_observations``. The index is the window's start, in the kind of time that ``X`` has.

    See Also
    --------
    ReplayEstimator : The same question at another service rate.

    Notes
    -----
    This is the monitoring that Ravner, Boxma and Mandjes (2019), section 7, mention. The estimate
    is the share of time above the limit: each reading is weighed by the time that it stands for,
    which matters where a long queue slows the readings down, as it does ping's. The interval is
    Clopper and Pearson's for n/τ independent readings. τ is the integrated autocorrelation time of
    the exceedances. The fewer they are, the more it is raised towards that of the workloads, so
    the interval stays honest when the limit was never exceeded.
    To go further into the tail than the record does, use a fitted ``queue_.waiting_time()``.

    Each window's interval holds on its own, not all at once. Bursts that are longer than the
    record make it too narrow.

    References
    ----------
    Ravner, Boxma and Mandjes (2019). Estimating the input of a Lévy queue by Poisson sampling of
    the workload process. Bernoulli.

    Examples
    --------
    >>> import lqestim as lq
    >>> queue = lq.LevyQueue(lq.CompoundPoisson(0.5, 1.0))
    >>> X = queue.simulate(range(10_000), random_state=0)
    >>> low, high = lq.service_level(X, limit=2.0).confidence_interval
    >>> bool(low < queue.waiting_time().sf(2.0) < high)
    True
    >>> lq.service_level(X, limit=2.0, window=4000, step=3000).index.tolist()
    [0, 3000, 6000]
    """
    limit = check_positive("limit", _seconds("limit", limit), allow_zero=True)
    level = check_probability("confidence_level", confidence_level)
    if window is None and step is not None:
        raise ValueError(
            message("{step=} moves a window along, so it needs {window} too.", step=step)
        )
    record = _read(X, idle_tol)
    timeline = Timeline(record, check_positive("service_rate", service_rate))
    levels, weights, exceeds = (
        record.values,
        timeline.weights,
        timeline.shares_above(limit),
    )
    if window is None:
        return _estimate(exceeds, weights, _correlation_time(levels, weights), level)

    import pandas as pd

    columns = Columns(record.values, record.times, record.numbers, record.origin)
    starts, rows = _windows(columns, window, step)
    memory = np.array([_correlation_time(levels[part], weights[part]) for part in rows])
    # A quiet window shows too little of the queue's memory, so it borrows the typical one.
    memory = np.maximum(memory, np.median(memory))
    results = [
        _estimate(exceeds[part], weights[part], time, level)
        for part, time in zip(rows, memory, strict=True)
    ]
    table = pd.DataFrame(
        [vars(each) for each in results], index=_like_times(starts, columns, as_table(X))
    )
    return table.drop(columns="effective_size").rename_axis("start")


def wait_as_read(
    X: Any, *, service_rate: float | None = None, idle_tol: float = 0.0
) -> DiscreteSizes:
    """The law of the wait over the time of a record that is not idle throughout.

    Its ``sf`` is the estimate of :func:`service_level`, whose arguments these are, but for
    readings that cannot be right: those are left out. Without ``service_rate`` it is the
    law of all the readings, in their own unit.
    """
    rate = 1.0 if service_rate is None else check_positive("service_rate", service_rate)
    record = _read(X, idle_tol)
    if service_rate is not None:
        record = record.without_outliers(service_rate)
    levels, times = Timeline(record, rate).levels_over_time()
    return DiscreteSizes(levels / rate, times)


def _read(X: Any, idle_tol: float) -> Record:
    return prepare(X, idle_tol=idle_tol).record


def _estimate(exceeds: Array, weights: Array, memory: float, level: float) -> ServiceLevel:
    n, tail = len(exceeds), (1 - level) / 2
    share = min(float(np.sum(weights * exceeds) / weights.sum()), 1.0)
    own = _correlation_time(exceeds, weights)
    episodes = n * min(share, 1 - share) / own
    size = n / min(own + max(memory - own, 0.0) * _EPISODES / (_EPISODES + episodes), n)
    cautious = size**2 / (size + _SHORT) if size < n else size
    low = special.betaincinv(share * size, (1 - share) * size + 1, tail) if share > 0 else 0.0
    high = 1.0
    if share < 1:
        high = special.betaincinv(share * cautious + 1, (1 - share) * cautious, 1 - tail)
    return ServiceLevel(share, float(low), float(high), n, size)


def _correlation_time(series: Array, weights: Array) -> float:
    """How many readings count as one in a weighted mean, by Geyer's initial monotone sequence."""
    n, span = len(series), np.ptp(series)
    if span == 0:
        return 1.0
    weights = weights / weights.mean()
    centred = (series - series @ weights / n) / span
    length = fft.next_fast_len(2 * n, real=True)
    covariance = fft.irfft(np.abs(fft.rfft(weights * centred, length)) ** 2, length)[: n - n % 2]
    pairs = np.minimum.accumulate(covariance[::2] + covariance[1::2])
    return max(float((2 * pairs[pairs > 0].sum() - covariance[0]) / (weights @ centred**2)), 1.0)


def _seconds(name: str, value: Any) -> Any:
    """A span of time in seconds. Numbers pass as they are."""
    if not isinstance(value, str | datetime.timedelta | np.timedelta64):
        return value
    import pandas as pd

    try:
        if isinstance(value, str) and not any(map(str.isalpha, value)):
            raise ValueError("no unit")
        return pd.Timedelta(value) / pd.Timedelta(seconds=1)
    except ValueError:
        raise ValueError(
            message(
                "{name} must be a number, or a span of time such as '5min' or '30D', got "
                "{value!r}.",
                name=parameter(name),
                value=value,
            )
        ) from None


def _windows(columns: Columns, window: Any, step: Any) -> tuple[Array, list[slice]]:
    """The start and the rows of each window that holds a reading, until all are covered."""
    if columns.times is not None:
        clock = np.sort(columns.times)
        length = check_positive("window", _seconds("window", window))
        stride = length / 4 if step is None else check_positive("step", _seconds("step", step))
    elif isinstance(window, np.timedelta64) or not isinstance(window, Real):
        raise ValueError(
            message(
                "{X} has no times, so {window} must be a number of readings, got {given!r}.",
                given=window,
            )
        )
    else:
        numbers = columns.numbers
        clock = np.arange(len(columns.values)) if numbers is None else np.sort(numbers)
        length = check_count("window", window)
        stride = max(length // 4, 1) if step is None else check_count("step", step)
    span = clock[-1] - clock[0]
    count = max(math.floor((span - length) / stride) + 2, 1)
    if count > _MOST_WINDOWS or min(count, length / stride) * len(clock) > _MOST_WORK:
        raise ValueError(
            message(
                "{window=} and a step of {stride} make {count:,} windows over a record that spans "
                "{span}, which is too many. Lengthen the step; numbers are seconds for dates.",
                window=window,
                stride=quantity(stride, "time"),
                count=count,
                span=quantity(span, "time"),
            )
        )
    starts = clock[0] + stride * np.arange(count)
    # A reading on an edge belongs to the later window, however the times were rounded.
    edge = 4 * np.spacing(float(max(abs(clock[0]), abs(clock[-1]))))
    first, last = np.searchsorted(clock, [starts - edge, starts + length - edge])
    held = last > first
    return starts[held], [slice(*ends) for ends in zip(first[held], last[held], strict=True)]


def _like_times(starts: Array, columns: Columns, X: Any) -> Any:
    """The starts as dates in the time zone of ``X``, as durations, or as numbers."""
    import pandas as pd

    candidates = []
    if isinstance(X, pd.DataFrame) and X.shape[1] == 2:
        candidates = [X.iloc[:, 0].array, X.iloc[:, 1].array][: 1 if columns.origin is None else 2]
    elif isinstance(X, pd.Series | pd.DataFrame):
        candidates = [X.index.get_level_values(level) for level in range(X.index.nlevels)]
    if columns.origin is None and not any(each.dtype.kind == "m" for each in candidates):
        return pd.Index(starts)
    offsets = pd.to_timedelta(np.round(starts * 1e6).astype(np.int64), unit="us")
    if columns.origin is None:
        return offsets
    dates = pd.Timestamp(columns.origin) + offsets
    zones = [zone for each in candidates if (zone := getattr(each[0], "tzinfo", None))]
    return dates.tz_localize("UTC").tz_convert(zones[0]) if zones else dates
