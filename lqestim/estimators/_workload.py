"""``fit``, ``predict`` and ``score`` for every estimator that reads workloads."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from lqestim._base import (
    Array,
    check_positive,
    check_probability,
    is_heard,
    pass_on,
    silenced,
    warn,
)
from lqestim.estimators._queue import _QueueEstimator
from lqestim.estimators._summary import Rows, with_interval
from lqestim.methods import (
    ServiceRate,
    check_service_rate,
    choose_method,
    resolve_service_rate,
    skill,
)
from lqestim.records import (
    Columns,
    Diagnosis,
    Record,
    SampledRecord,
    Scheme,
    as_table,
    diagnose,
    prepare,
    read_columns,
    refuse_job_log,
    split_columns,
)


class Task(NamedTuple):
    """What ``fit`` has settled by the time that a subclass estimates."""

    columns: Columns
    diagnosis: Diagnosis
    rate: ServiceRate
    #: The row of the table of methods.
    method: str
    #: What ``follow`` took over from another fit, if it was called.
    warm_start: Any


class _WorkloadEstimator(_QueueEstimator):
    """The one ``fit``. Subclasses say how ``X`` is sampled, list their methods, and estimate."""

    service_rate: float | str
    idle_tol: float
    _rate: ServiceRate | None = None

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit the estimator to the readings of one queue.

        Parameters
        ----------
        X : array-like of shape (n,), (n, 1) or (n, 2)
            Workloads in order, or rows of [time, workload] in any order. Or a list of such
            records, such as days or replications, between which the queue was not read.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        self._check_settings()
        X = as_table(X)
        columns = self._check_record(X, y)
        sampled = self._prepare(X, columns)
        rate = resolve_service_rate(self.service_rate, sampled.record, sampled.gap)
        diagnosis = diagnose(sampled, rate.value, rate.method, getattr(self, "buffer", None))
        warm_start = self.__dict__.pop("_warm_start", None)
        # A resample inherits the diagnosis of its record, so nothing is looked for again.
        if getattr(warm_start, "is_exact", False):
            diagnosis = replace(diagnosis, is_exact=True)
        with nullcontext() if warm_start is None else silenced():
            method = choose_method(diagnosis, *self._methods(diagnosis))
            if is_heard():
                pass_on(*diagnosis.findings)
            record = self._estimate(Task(columns, diagnosis, rate, method, warm_start))

        self.diagnosis_, self._rate = diagnosis, rate
        self.sampling_rate_, self.grid_step_ = sampled.sampling_rate, sampled.grid_step
        self._unthinned_rate = sampled.unthinned_rate
        self.buffer_ = None if diagnosis.buffer is None else diagnosis.buffer.size
        self.set_aside_ = diagnosis.outliers
        self.n_observations_, self.n_cycles_ = len(record.values), record.n_cycles
        self._remember_columns(X, columns)
        return self

    def _check_settings(self) -> None:
        """Refuse parameters that no record could mend, before any work."""

    def _prepare(self, X: Any, columns: Columns) -> SampledRecord:
        """Read ``X`` by the estimator's own sampling scheme."""
        names = ("sampling_rate", "grid_step", "idle_tol", "random_state")
        settings = {name: getattr(self, name) for name in names if hasattr(self, name)}
        return prepare(X, self._sampling(columns), **settings)

    def _sampling(self, columns: Columns) -> Scheme:
        """How the readings must have been timed."""
        return "either"

    def _methods(self, diagnosis: Diagnosis) -> tuple[tuple[str, ...], str | None]:
        """The rows of the table to try, and the setting by which the user chose them, if any."""
        raise NotImplementedError

    def _estimate(self, task: Task) -> Record:
        """Set the subclass's own fitted attributes, and return the workloads that they rest on."""
        raise NotImplementedError

    @property
    def service_rate_standard_error_(self) -> float:
        """The standard error of ``service_rate_``: 0 if the rate was given."""
        return self._fitted_rate().standard_error

    @property
    def service_rate_method_(self) -> str:
        """Where ``service_rate_`` comes from: "given", "falls" or "idle_share"."""
        return self._fitted_rate().method

    def service_rate_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Give an interval for the service rate. It has no width if the rate was given.

        Parameters
        ----------
        confidence_level : float, default 0.95

        Returns
        -------
        low, high : float
        """
        return self._fitted_rate().interval(check_probability("confidence_level", confidence_level))

    def _fitted_rate(self) -> ServiceRate:
        check_is_fitted(self)
        return self._rate or ServiceRate(self.service_rate_)

    @staticmethod
    def _from_format_1(state: dict[str, Any]) -> None:
        if "n_features_in_" in state:
            state["_rate"] = None

    @staticmethod
    def _from_format_2(state: dict[str, Any]) -> None:
        if "n_features_in_" not in state:
            return
        for name in ("sampling_rate_", "grid_step_", "buffer_", "diagnosis_"):
            state.setdefault(name, None)
        state.setdefault("_unthinned_rate", state["sampling_rate_"])
        state.setdefault("set_aside_", np.empty(0))
        # Some estimators kept no record, and so get no diagnosis.
        curve = state.get("_curve") or state.get("_guessed")
        record = getattr(curve, "readings", getattr(curve, "record", state.get("_record")))
        if record is not None:
            state.setdefault("n_cycles_", record.n_cycles)
            state["diagnosis_"] = Diagnosis(
                record,
                (curve or state["queue_"]).service_rate,
                state["sampling_rate_"],
                state["grid_step_"],
                getattr(state["_rate"], "method", "given"),
                getattr(curve, "buffer", None),
            )

    def predict(self, X: Any) -> Array:
        """Predict the workload at the next reading.

        Parameters
        ----------
        X : array-like of shape (n,), (n, 1) or (n, 2)
            Readings, as for ``fit``.

        Returns
        -------
        ndarray of shape (n,)
            For each row, in the order given, the expected workload one step of the fitted
            sampling scheme later.
        """
        workload = self._workloads(X)
        return np.maximum(self._expected_next(workload), 0.0)

    def score(self, X: Any, y: None = None, sample_weight: Any = None) -> float:
        """Measure the one-step-ahead predictive skill on held-out readings.

        The skill is the R² of the predicted exp(−αV′) given the reading before, averaged over
        three α. The targets and the α are set by ``X`` alone, so scores compare across sampling
        rates, methods and estimators.

        Without times, a wrong sampling rate shows in the share of idle readings. A fit by the drift
        alone ignores that share, so it loses the squared error of its prediction of it. Where
        nothing can show the rate, this warns.

        Parameters
        ----------
        X : array-like of shape (n,), (n, 1) or (n, 2)
            Readings, as for ``fit``. With times, the prediction is for each actual gap.
        y : None
            Ignored.
        sample_weight : array-like of shape (n,), optional
            How much it counts that each row is predicted well.

        Returns
        -------
        float
            At most 1. Higher is better, and 0 is no better than a constant.
        """
        self._check_columns(X)
        rate, step = self._scheme()
        settings = {"idle_tol": self.idle_tol, "sample_weight": sample_weight}
        settings |= {"sampling_rate": rate, "grid_step": step}
        result = skill(self._queue(), X, by_idleness=self._ignores_idle_share(), **settings)
        if split_columns(X).times is None and (cause := self._why_any_pace_fits()):
            warn(
                "undetermined_rate",
                f"Without times, the score is the same at any sampling rate or grid step: {cause}.",
                "A search over those picks by rounding error. Give the times, or the true value.",
            )
        return result

    def _why_any_pace_fits(self) -> str | None:
        """Why the readings cannot tell how far apart they are, if they cannot."""
        if self.service_rate_method_ != "given":
            return "the readings show the service per gap, and the service rate is not given"
        if self._allows_brownian():
            return "the drift of a Brownian input can make up for any drain"
        return None

    def _allows_brownian(self) -> bool:
        return False

    def _ignores_idle_share(self) -> bool:
        """Whether the record has idle readings, and the fit makes no use of their number."""
        return False

    def _check_record(self, X: Any, y: Any) -> Columns:
        columns = super()._check_record(X, y)
        idle_tol = check_positive("idle_tol", self.idle_tol, allow_zero=True)
        # Missing and negative values get their own errors when the record is read.
        stated = check_service_rate(self.service_rate)
        if stated is not None and columns.values.min() >= -idle_tol:
            refuse_job_log(columns, stated, idle_tol)
        return columns

    def _summary_rows(self, level: float) -> Rows:
        rate, step = self.sampling_rate_, self.grid_step_
        readings = f"{self.n_observations_:,}"
        if step is not None:
            readings += f", {step:.4g} apart"
        elif rate is not None:
            readings += f", at Poisson times of rate {rate:.4g}"
        texts = dict(super()._summary_rows(level))
        if self.service_rate_method_ != "given":
            interval = self.service_rate_interval(level)
            texts["service rate"] = with_interval(self.service_rate_, interval, level)
        if (size := self.buffer_) is not None:
            texts["buffer"] = f"{size:.4g}, losing {self._queue().loss_fraction:.2%} of the work"
        rows = [*texts.items(), ("readings", readings)]
        rows.append(("seen to empty", f"{self.n_cycles_:,} times"))
        if hasattr(self, "method_"):
            rows.append(("method", self.method_))
        return rows

    def _workloads(self, X: Any) -> Array:
        self._check_columns(X)
        values = read_columns(X, self.idle_tol).values
        return np.where(values > self.idle_tol, values, 0.0)

    def _expected_next(self, workload: Array) -> Array:
        rate, step = self._scheme()
        return self._queue().conditional_mean(workload, sampling_rate=rate, gap=step)

    def _scheme(self) -> tuple[float | None, float | None]:
        """The Poisson rate or the grid step at which readings like the fitted ones come."""
        return self._unthinned_rate, self.grid_step_
