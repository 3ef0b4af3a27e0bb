"""The traffic that the readings imply, as a queue that can be run again."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from lqestim._base import (
    Message,
    Seed,
    check_choice,
    check_generator,
    check_positive,
    check_probability,
    either,
    message,
    quantity,
    warn,
)
from lqestim.distributions import Law
from lqestim.estimators._summary import Rows
from lqestim.estimators._workload import Task, _WorkloadEstimator
from lqestim.methods import (
    ImpliedInput,
    Resolution,
    find_feedback,
    load_error,
    load_limits,
    poisson_twin,
    resolve_busy_periods,
    resolve_record,
    resolve_wait,
    wait_bounds,
    workloads_for_replay,
)
from lqestim.models import LevyQueue, TraceQueue
from lqestim.persistence import stored_result
from lqestim.records import Columns, Diagnosis, Record, Scheme


class ReplayEstimator(_WorkloadEstimator):
    """Rebuild a queue's input from readings of its workload, to replay it through other servers.

    It assumes nothing about how the input varies over time, so it suits bursts, cycles and trends.
    It does assume that the traffic would be the same at another server. Its answers are about
    levels that the record reaches; the estimators of the exponent go beyond them.

    Parameters
    ----------
    grid_step : float, optional
        The time between readings. Required if ``X`` has no times, which may otherwise be regular,
        Poisson or uneven.
    service_rate : float or "auto", default 1.0
        Work served per unit of time. "auto" takes the speed at which the workload falls when no
        work comes.
    idle_tol : float, default 0.0
        Readings within this of zero count as idle.
    random_state : int, Generator, RandomState or None, default 0
        Draws the jobs between the readings.
    buffer : float, "auto" or None, default None
        The most work that the queue can hold, which ``queue_`` then keeps at every service rate.
        With a number or "auto", ``fit`` refuses a record that fills its buffer, since the work
        that was lost cannot be rebuilt.

    Attributes
    ----------
    queue_ : TraceQueue
        Jobs whose workload passes through every reading. Its waits are over time, unless asked
        for with ``over="jobs"``.
    load_, load_standard_error_ : float
        The inflow as a share of the service rate, and its standard error.
    feedback_ : str or None
        Why the senders seem to react to the queue, if they do. The traffic would then differ at
        another server, so ``queue_`` holds at the present service rate only.
    grid_step_, sampling_rate_ : float or None
        The mean gap between the readings or, at Poisson times, their rate. The other is None.
    service_rate_ : float
        The service rate that was used.
    buffer_ : float or None
        The buffer of ``queue_``.
    noise_ : ReadingNoise or None
        The jitter, rounding step and base that were allowed for, if they matter.
    diagnosis_ : Diagnosis
        What the record shows of itself, with the findings that ``fit`` warned of.
    set_aside_ : ndarray
        The times of the readings that cannot be right, and were left out.
    cannot_tell_ : CannotTell or None
        Why the record does not tell the load, if it does not. Then only ``load_interval`` holds.
    method_ : str
        "replay".
    n_observations_, n_cycles_ : int
        The number of readings, and how often they show the queue emptying.

    See Also
    --------
    TraceQueue : The questions that ``queue_`` answers.
    check_model : Tells whether a Lévy input would do.

    Notes
    -----
    If a gap T starts with a workload V ≥ cT, the queue cannot empty, and the work that came is
    exactly V′ − V + cT. Otherwise it is less by the unused capacity, whose total the idle readings
    measure. Each gap is filled with jobs that fit both its ends. Their number and sizes follow the
    record's own, but only matter for waits shorter than a gap: see :meth:`resolution`.

    A hole is filled like a gap if it is short, or if the backlog lasts through it. Other holes
    are left out of ``queue_.spans``.

    ``predict``, ``score`` and ``exponent`` treat the rebuilt jobs as Poisson arrivals.

    There are two signs of feedback: less work arrives the longer the queue is, or the input matches
    the service rate for most of the busy time, where chance does not explain that. Weak feedback
    goes unseen. A Brownian part, or Poisson readings without times, cannot be replayed.

    Examples
    --------
    Predict the waits on a link 1.5 times as fast, and compare with what that link measured:

    >>> import lqestim as lq
    >>> pair = lq.datasets.load_bursty_queue()
    >>> X = lq.DelayToWorkload().fit_transform(pair.probes)
    >>> faster = lq.ReplayEstimator().fit(X).queue_.with_service_rate(1.5)
    >>> measured = pair.faster_probes["delay"].quantile(0.99)
    >>> print(f"{faster.waiting_time().ppf(0.99):.1f} {measured:.1f}")
    1.2 1.2
    """

    def __init__(
        self,
        grid_step: float | None = None,
        service_rate: float | str = 1.0,
        idle_tol: float = 0.0,
        random_state: Seed = 0,
        *,
        buffer: float | str | None = None,
    ) -> None:
        self.grid_step = grid_step
        self.service_rate = service_rate
        self.idle_tol = idle_tol
        self.random_state = random_state
        self.buffer = buffer

    def _check_settings(self) -> None:
        check_generator(self.random_state)

    def _sampling(self, columns: Columns) -> Scheme:
        return "grid" if columns.times is None else "either"

    def _methods(self, diagnosis: Diagnosis) -> tuple[tuple[str, ...], str | None]:
        return ("noisy_replay", "replay"), None

    def _estimate(self, task: Task) -> Record:
        record, cannot_tell, noise, doubt = workloads_for_replay(task.diagnosis)
        implied, buffer = ImpliedInput(record, task.rate.value), task.diagnosis.buffer
        if cannot_tell is None and (reason := resolve_record(implied).reason) is not None:
            warn("sparse_readings", reason + either(" Only the load is known from these."))
        queue = implied.rebuild(check_generator(self.random_state))
        self.queue_, self.load_ = queue.with_buffer(buffer.size if buffer else None), implied.load
        error = math.hypot(load_error(implied.inputs, implied.gaps.drains), doubt)
        if cannot_tell is not None:
            error = (cannot_tell.load_range[1] - cannot_tell.load_range[0]) / 2
        self.load_standard_error_, self._doubt = error, doubt
        self.noise_, self.cannot_tell_, self.method_ = noise, cannot_tell, "replay"
        self._use_record(record)
        return record

    def wait_bounds(self, service_rate: float) -> tuple[Law, Law]:
        """Bound the wait at a faster server, whatever happened between the readings.

        Parameters
        ----------
        service_rate : float
            At least ``service_rate_``.

        Returns
        -------
        low, high : Law
            Distributions over the time of the record. Every percentile, tail probability and
            moment of the wait that the same traffic would have had lies between theirs. They are
            about one gap to either side of it, and are widened by the readings' jitter.
        """
        check_is_fitted(self)
        rate = check_positive("service_rate", service_rate)
        if rate < self.service_rate_:
            raise ValueError(
                message(
                    "The bounds are for a server at least as fast as the recorded one, {rate}, "
                    "got {given}. A slower one also meets work that came and went unseen.",
                    rate=quantity(self.service_rate_, "service_rate"),
                    given=quantity(rate, "service_rate"),
                )
            )
        return wait_bounds(self._implied, rate, self.noise_)

    def resolution(
        self,
        service_rate: float | None = None,
        probability: float = 0.01,
        *,
        law: str = "waiting_time",
    ) -> Resolution:
        """Tell whether the readings are close enough for a wait, or for busy periods.

        For a target, pass the rate that ``queue_.required_service_rate`` gives, and its
        probability.

        Parameters
        ----------
        service_rate : float, optional
            The server in question. By default the recorded one.
        probability : float, default 0.01
            How often the wait in question is exceeded: 0.01 for the 99th percentile.
        law : {"waiting_time", "busy_period"}, default "waiting_time"
            Busy periods need far closer readings, several per job, at any rate and probability.

        Returns
        -------
        Resolution
            ``enough``, a ``step`` between readings that would do, and if not enough the ``reason``.
        """
        check_is_fitted(self)
        queue = self.queue_ if service_rate is None else self.queue_.with_service_rate(service_rate)
        if check_choice("law", law, ("waiting_time", "busy_period")) == "busy_period":
            verdict = resolve_busy_periods(self._implied, self.queue_)
        else:
            chance = check_probability("probability", probability)
            verdict = resolve_wait(self._implied, queue, chance)
        if (doubt := self.cannot_tell_) is not None:
            return replace(verdict, enough=False, reason=doubt.reason + " " + doubt.remedy)
        return verdict

    def with_queue(self, queue: TraceQueue) -> Self:
        """Return a copy of the fit that holds other traffic, as :func:`bootstrap` needs.

        The copy has no readings, so it gives no bounds, resolution or ``feedback_``.
        """
        check_is_fitted(self)
        other, load = copy.copy(self), self.queue_.load
        other.queue_, other.load_ = queue, self.load_ * queue.load / load if load else queue.load
        other._use_record(None)
        return other

    def redraw(self, random_state: Seed = None) -> Self:
        """Move ``load_`` at random by the error of telling the idle readings from noise.

        :func:`bootstrap` calls this on each replicate. On exact readings it changes nothing.
        """
        check_is_fitted(self)
        if self._doubt:
            self.load_ = max(self.load_ + self._doubt * check_generator(random_state).normal(), 0.0)
            self.__dict__.pop("_twin", None)
        return self

    @property
    def feedback_(self) -> Message | None:
        """Why the senders seem to react to the queue, or None."""
        check_is_fitted(self)
        return self._feedback

    @stored_result
    def _feedback(self) -> Message | None:
        return None if self.cannot_tell_ else find_feedback(self._implied)

    @cached_property
    def _implied(self) -> ImpliedInput:
        if self._record is None:
            raise ValueError(
                "This needs the readings, but the fit holds resampled traffic. Bootstrap it with "
                "scheme='cycles'."
            )
        return ImpliedInput(self._record, self.service_rate_)

    def _use_record(self, record: Record | None) -> None:
        self._record = record
        for derived in ("_implied", "_twin", "_feedback"):
            self.__dict__.pop(derived, None)

    @cached_property
    def _twin(self) -> LevyQueue:
        return poisson_twin(self.queue_, self.load_, smooth=True)

    def _queue(self) -> LevyQueue:
        return self._twin

    def _exponent(self, alpha: ArrayLike) -> Any:
        return poisson_twin(self.queue_, self.load_, smooth=False).exponent(alpha)

    def _service_rate(self) -> float:
        return self.queue_.service_rate

    def _load_interval(self, level: float) -> tuple[float, float]:
        if self.cannot_tell_ is not None:
            return self.cannot_tell_.load_range
        return load_limits(self.load_, self.load_standard_error_, level)

    def _summary_rows(self, level: float) -> Rows:
        rows = [*super()._summary_rows(level), ("rebuilt jobs", f"{len(self.queue_.sizes):,}")]
        reason = None if self._record is None else self.feedback_
        return rows if reason is None else [*rows, ("feedback", reason)]
