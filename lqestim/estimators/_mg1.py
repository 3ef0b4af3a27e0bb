"""The M/G/1 queue of a log of jobs or claims."""

from __future__ import annotations

import math
from typing import Any, Self

import numpy as np
from scipy import special, stats
from sklearn.utils.validation import check_is_fitted

from lqestim._base import (
    Array,
    check_choice,
    check_count,
    check_positive,
    check_probability,
    check_weights,
    either,
    message,
    parameter,
    quantity,
    warn,
)
from lqestim.estimators._queue import (
    Likelihood,
    _QueueEstimator,
    interval_in_logarithm,
    kept_half_width,
)
from lqestim.estimators._summary import Rows, job_rows
from lqestim.methods import (
    TailAssessment,
    assess_sizes,
    erlang_shape,
    expected_waits,
    job_load_influence,
    pareto_load_interval,
    rate_discrepancy,
    size_discrepancy,
    sojourn_errors,
    with_pareto_tail,
)
from lqestim.models import CompoundPoisson, DiscreteSizes, GammaSizes, JobSizeLaw, LevyQueue
from lqestim.records import (
    MAX_GAP_UNIT,
    JobLog,
    check_max_gap,
    warn_if_not_a_job_log,
)

#: Dropping Poisson gaps from this many means on raises the arrival rate by 1%.
_ORDINARY_GAP = 6.5


class MG1Estimator(_QueueEstimator):
    """Fit an M/G/1 queue to a log of jobs or claims, as in Chung (2010).

    The arrival rate is one over the mean gap between arrivals, Chung's (1.1.2). The sizes are
    taken as observed, (1.1.4), or as Erlang, 1.4.2. Waits, busy periods and ruin then come from
    ``queue_``.

    Parameters
    ----------
    arrival_rate : float, optional
        Jobs per unit of time (per second for dates). It is required if ``X`` has only sizes. If
        ``X`` has times too, it replaces their rate and is taken as known.
    service_rate : float, default=1.0
        Work done per unit of time. For an insurer, the premium rate.
    sizes : {"observed", "erlang", "pareto_tail"}, default="observed"
        The law of the sizes: those in the log; the Erlang law with their mean; or those in the log
        up to a threshold, and above it a generalised Pareto law fitted by maximum likelihood, as in
        McNeil (ASTIN Bulletin, 1997). The threshold is chosen from the sizes. Use the last where
        ``tail_.is_heavy``.
    erlang_shape : int, optional
        The number of Erlang phases. Chung takes it as known; by default it is fitted by maximum
        likelihood, up to 100.
    max_gap : "auto" or float, default="auto"
        A longer gap between arrivals is a hole in the log and does not count towards the rate.
        ``"auto"`` takes one gap for a hole, with a warning, if no other comes near it: an outage,
        or a fold that ``KFold`` took out. Nights and weekends recur, so they count. ``np.inf``
        counts every gap.

    Attributes
    ----------
    arrival_rate_ : float
    size_ : law
        The law of the sizes, with the methods of a frozen scipy law.
    tail_ : TailAssessment
        Whether the sizes are heavy-tailed, their tail index, and which answers are lower limits.
    erlang_shape_ : int or None
        The number of phases, if ``sizes="erlang"``.
    log_likelihood_, aic_ : float
        Those of the gaps and the sizes, if ``sizes="erlang"`` and no size is 0.
    load_ : float
        It may exceed 1. The stationary laws of ``queue_`` then raise ``UnstableQueueError``.
        It is ``inf``, with a warning, if a Pareto tail has an infinite mean.
    queue_ : LevyQueue
    service_rate_ : float
        The service rate that was used.
    n_observations_ : int
        The number of arrivals, with or without a size.
    n_sizes_ : int
        The number of sizes.

    See Also
    --------
    TraceQueue : Replays the log, for bursts or several servers.
    check_model : Tests whether the arrivals are Poisson.

    Notes
    -----
    Rows of ``[gap, size]`` must be added up with ``np.cumsum`` first. Tied jobs share the gap
    before them. ``load_interval`` is too narrow if the log is too short to show a heavy tail. With
    "pareto_tail", each bootstrap replicate chooses its own threshold.

    References
    ----------
    Chung (2010). Saddlepoint approximation to functional equations in queueing theory and
    insurance mathematics. Dissertation, Colorado State University.

    Examples
    --------
    >>> import numpy as np
    >>> import lqestim as lq
    >>> rng = np.random.default_rng(0)
    >>> X = np.column_stack([rng.exponential(2.0, 5000).cumsum(), rng.gamma(3, 1 / 3, 5000)])
    >>> fitted = lq.MG1Estimator().fit(X)
    >>> round(fitted.arrival_rate_, 1), round(fitted.load_, 1)
    (0.5, 0.5)
    >>> lq.MG1Estimator(sizes="erlang").fit(X).erlang_shape_
    3
    >>> X[:, 1] = 0.5 * (1 + rng.pareto(2.2, 5000))
    >>> tail = lq.MG1Estimator(sizes="pareto_tail").fit(X).tail_
    >>> tail.is_heavy, round(tail.index)
    (True, 2)
    """

    #: Tells :func:`lqestim.bootstrap` and the checks that ``X`` holds jobs, not workloads.
    reads_job_log = True
    _value_name = "size"

    def __init__(
        self,
        arrival_rate: float | None = None,
        *,
        service_rate: float = 1.0,
        sizes: str = "observed",
        erlang_shape: int | None = None,
        max_gap: float | str = "auto",
    ) -> None:
        self.arrival_rate = arrival_rate
        self.service_rate = service_rate
        self.sizes = sizes
        self.erlang_shape = erlang_shape
        self.max_gap = max_gap

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit the queue.

        Parameters
        ----------
        X : array-like of shape (n, 2), (n, 1) or (n,)
            Rows of ``[arrival time, size]`` in any order, or sizes alone. Times may be tied, and
            dates become seconds. A row whose size is masked or ``pandas.NA`` counts as an
            arrival only; a plain NaN is an error. A list of such logs has a hole between each two.
        y : None
            Ignored.
        """
        check_choice("sizes", self.sizes, ("observed", "erlang", "pareto_tail"))
        service_rate = check_positive("service_rate", self.service_rate)
        check_max_gap(self.max_gap)
        columns = self._check_record(X, y)
        log = JobLog.from_table(X, allow_nan=False)
        sizes = _usable_sizes(log)
        warn_if_not_a_job_log(columns, service_rate)
        rate, gaps = self._fit_rate(log)
        size, shape = self._fit_size(sizes)
        tail = assess_sizes(sizes, rate, service_rate)
        if self.sizes == "pareto_tail":
            size, sizes, tail = with_pareto_tail(sizes, tail)
            _warn_of_pareto_tail(size, tail)
        self.queue_ = LevyQueue(CompoundPoisson(rate, size), service_rate)
        self.arrival_rate_, self.size_, self.erlang_shape_ = rate, size, shape
        self.load_, self.tail_ = self.queue_.load, tail
        self._load_influence = job_load_influence(sizes, gaps)
        self._n_gaps = 0 if gaps is None else len(gaps)
        self._log_likelihood = None
        if shape is not None and sizes.all():
            of_gaps = self._n_gaps * (math.log(rate) - 1)
            of_sizes = stats.gamma.logpdf(sizes, shape, scale=sizes.mean() / shape).sum()
            self._log_likelihood = float(of_gaps + of_sizes)
        self.n_observations_, self.n_sizes_ = log.n_arrivals, len(sizes)
        self._remember_columns(X, columns)
        return self

    def _fit_rate(self, log: JobLog) -> tuple[float, Array | None]:
        """The arrival rate, and the gaps that it was estimated from."""
        if self.arrival_rate is not None:
            return check_positive("arrival_rate", self.arrival_rate), None
        gaps = log.recorded_gaps(self.max_gap)
        rate = float(1 / gaps.mean())
        if self.max_gap == "auto":
            _warn_of_lone_gap(log)
        elif float(self.max_gap) * rate < _ORDINARY_GAP and log.holes(self.max_gap).any():
            warn(
                "hole_in_log",
                message(
                    "{max_gap=} is only {gaps:.1f} mean gaps, so ordinary gaps are taken for holes "
                    "and the arrival rate comes out too high. Raise it{unit}.",
                    max_gap=self.max_gap,
                    gaps=float(self.max_gap) * rate,
                    unit=MAX_GAP_UNIT,
                ),
            )
        return rate, gaps

    def _fit_size(self, sizes: Array) -> tuple[JobSizeLaw, int | None]:
        shape = self.erlang_shape
        if shape is not None:
            shape = check_count("erlang_shape", shape)
        if self.sizes != "erlang":
            return DiscreteSizes(sizes), None
        shape = shape or erlang_shape(sizes)
        return GammaSizes(shape, sizes.mean() / shape), shape

    def _likelihood(self) -> Likelihood | None:
        if self._log_likelihood is None:
            return None
        fitted = 1 + (self.arrival_rate is None) + (self.erlang_shape is None)
        return Likelihood(self._log_likelihood, fitted)

    def sojourn_interval(
        self, moment: str = "mean", confidence_level: float = 0.95
    ) -> tuple[float, float]:
        """Give Chung's interval (4.1.1) for the mean or the variance of the sojourn time.

        It is the estimate plus and minus so many standard errors, cut off at 0. The estimates are
        skewed, so on a short log or near load 1 it is too low, as Chung shows. There
        :func:`lqestim.bootstrap` does better. It needs ``sizes="observed"``, and sizes with four
        finite moments for the mean, or six for the variance.

        Parameters
        ----------
        moment : {"mean", "variance"}, default "mean"
        confidence_level : float, default 0.95

        Returns
        -------
        low, high : float
        """
        check_choice("moment", moment, ("mean", "variance"))
        level = check_probability("confidence_level", confidence_level)
        check_is_fitted(self)
        if not isinstance(self.size_, DiscreteSizes):
            raise ValueError(
                "sojourn_interval is for the sample's own moments. Fit with sizes='observed', or "
                "use lqestim.bootstrap."
            )
        law, orders = self.queue_.sojourn_time(), range(1, 7)
        moments = np.array([self.size_.moment(k) / self.service_rate_**k for k in orders])
        errors = sojourn_errors(
            moments, 1 / self.arrival_rate_, self.n_sizes_, self._n_gaps or np.inf
        )
        estimate, error = (law.mean(), errors[0]) if moment == "mean" else (law.var(), errors[1])
        width = float(special.ndtri((1 + level) / 2) * error)
        return max(estimate - width, 0.0), estimate + width

    def _load_interval(self, level: float) -> tuple[float, float]:
        width = kept_half_width(self._load_influence, level)
        if self._is_extended:
            return pareto_load_interval(self.load_, self.tail_, width, level)
        return interval_in_logarithm(self.load_, width)

    @property
    def _is_extended(self) -> bool:
        return self.tail_ is not None and self.tail_.extended

    def _summary_rows(self, level: float) -> Rows:
        law = (
            "as observed" if self.erlang_shape_ is None else f"Erlang of shape {self.erlang_shape_}"
        )
        if self._is_extended:
            law += f" up to {self.tail_.threshold:.4g}, then Pareto of index {self.tail_.index:.3g}"
        return [
            *job_rows(self.arrival_rate_, self.size_),
            *super()._summary_rows(level),
            ("jobs", f"{self.n_observations_:,}"),
            ("sizes", f"{self.n_sizes_:,}, {law}"),
        ]

    @staticmethod
    def _from_format_1(state: dict[str, Any]) -> None:
        if "queue_" in state:
            state["_load_influence"] = state["tail_"] = None

    @staticmethod
    def _from_format_2(state: dict[str, Any]) -> None:
        if "queue_" in state:
            state["_log_likelihood"] = None
            state["_n_gaps"] = (state["n_observations_"] - 1) * (state["arrival_rate"] is None)

    def predict(self, X: Any) -> Array:
        """Return each job's expected wait before its service starts, in the order of the rows.

        With times, it is the expectation given the jobs before it in ``X``, served in order of
        arrival from an empty queue; a missing size is taken as the mean. With sizes alone it is
        the stationary mean wait.
        """
        self._check_columns(X)
        log = JobLog.from_table(X)
        if log.times is None:
            return np.full(log.n_arrivals, self.queue_.waiting_time().mean())
        sizes = np.where(np.isnan(log.logged_sizes), self.size_.mean(), log.logged_sizes)
        waits = np.empty(log.n_arrivals)
        waits[log.rows] = expected_waits(
            log.times, sizes / self.queue_.service_rate, self.arrival_rate_
        )
        return waits

    def score(self, X: Any, y: None = None, sample_weight: Any = None) -> float:
        """Return how well the fit predicts the gaps and sizes in ``X``. The best score is 0.

        It is minus the sum of two losses, each measured from the best that any fit could do on
        ``X``: the log-likelihood per gap, and the squared error of the predicted ``exp(−α size)``
        at three ``α`` set by the mean size in ``X``. A rate or a mean size that is off by a share
        ``ε`` costs about ``ε² / 2``. A row's ``sample_weight`` goes to its size and the gap
        before it.
        """
        self._check_columns(X)
        log = JobLog.from_table(X)
        loss, sizes = 0.0, log.sizes
        weights = np.ones(log.n_arrivals)
        if sample_weight is not None:
            weights = check_weights(sample_weight, log.n_arrivals, "sample_weight")[log.rows]
        of_sizes = weights[~np.isnan(log.logged_sizes)]
        if log.spans_time:
            gaps, of_gaps = log.recorded_gaps("auto"), weights[log.after_recorded_gap("auto")]
            if of_gaps.any():
                loss += rate_discrepancy(np.average(gaps, weights=of_gaps), self.arrival_rate_)
        if sizes @ of_sizes:
            loss += size_discrepancy(sizes, of_sizes, self.size_.transform)
        elif not log.spans_time:
            raise ValueError(
                message("{X} has neither a positive size nor a gap to score. Pass more rows.")
            )
        return -loss


def _usable_sizes(log: JobLog) -> Array:
    sizes = log.sizes
    if not sizes.any():
        raise ValueError(
            f"None of the {log.n_arrivals} rows has a positive size: {len(sizes)} are 0 and "
            f"{log.n_arrivals - len(sizes)} are missing. The last column must hold the sizes."
        )
    if len(sizes) < log.n_arrivals:
        fate = "are left out" if log.times is None else "count as arrivals only"
        warn(
            "missing_sizes",
            f"{log.n_arrivals - len(sizes):,} of {log.n_arrivals:,} rows have no size. They "
            f"{fate}; the law of the sizes rests on the other {len(sizes):,}.",
        )
    return sizes


def _warn_of_pareto_tail(size: JobSizeLaw, tail: TailAssessment) -> None:
    if not tail.extended:
        warn(
            "no_pareto_tail",
            "The sizes are too few for a Pareto tail, or their largest value recurs like a cap. "
            "They are taken as observed.",
        )
    elif math.isinf(size.mean()):
        low, high = tail.index_interval()
        warn(
            "infinite_mean",
            message(
                "The Pareto tail has an index of {index:.2g} (95% interval {low:.2g} to "
                "{high:.2g}). At 1 or less the mean size is infinite, so the load is too, and only "
                "answers within a finite {horizon} exist. For the jobs seen so far, use {sizes=}.",
                index=tail.index,
                low=low,
                high=high,
                sizes="observed",
            ),
        )


def _warn_of_lone_gap(log: JobLog) -> None:
    unstated = ~log.holes(np.inf)
    gaps, holes = log.instants()[0][unstated], log.holes("auto")[unstated]
    if not holes.any():
        return
    warn(
        "hole_in_log",
        message(
            "One gap between arrivals lasts {gap:.4g}, which is {share:.1%} of the log and far "
            "longer than the next, {runner_up:.4g}. It is taken for a hole in the log{fold}, and "
            "does not count towards the arrival rate. To confirm that, set {limit} between the "
            "two. If the log was kept and no job came, set {max_gap=}.",
            gap=quantity(gaps.max(), "time"),
            share=gaps.max() / gaps.sum(),
            runner_up=quantity(gaps[~holes].max(), "time"),
            fold=either(", such as an outage or a fold that KFold took out"),
            limit=parameter("max_gap"),
            max_gap=np.inf,
        ),
    )
