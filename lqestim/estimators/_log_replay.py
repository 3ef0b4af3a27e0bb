"""The replay of a log of jobs, as an estimator that the bootstrap can resample."""

from __future__ import annotations

import copy
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from lqestim._base import (
    Array,
    Message,
    Seed,
    check_generator,
    check_probability,
    message,
    quantity,
)
from lqestim.estimators._base import Estimator
from lqestim.estimators._summary import Rows, with_interval
from lqestim.methods import load_error, load_limits
from lqestim.models import TraceQueue
from lqestim.records import JobLog, check_max_gap

#: With a larger share of the sizes drawn at random, a replay would be a simulation.
_MOST_FILLED = 0.5


class LogReplay(Estimator):
    """Serve the jobs of a log as they came, with its holes, nights and missing sizes dealt with.

    Parameters
    ----------
    service_rate : float, default=1.0
        Work done per unit of time, by each server.
    servers : int, default=1
    max_gap : "auto" or float, default="auto"
        A longer gap between arrivals is not idle time, and the queue starts empty after it.
        ``"auto"`` takes the gaps that are plainly holes, nights or closures, and leaves the lulls
        of bursty traffic. ``np.inf`` counts every gap.
    random_state : int, Generator or RandomState, default=0
        For missing sizes, and for times within the clock's tick.

    Attributes
    ----------
    queue_ : TraceQueue
    load_ : float
        The load outside the closures.
    closures_ : array of shape (n_closures, 2)
        The start and end of each stretch that is left out.
    n_observations_, n_filled_ : int
        The number of jobs, and of those whose size was drawn from the logged sizes.
    notes_ : list of str
        A sentence for each way in which the replay departs from the log.
    """

    reads_job_log = True
    _value_name = "size"

    def __init__(
        self,
        service_rate: float = 1.0,
        servers: int = 1,
        max_gap: float | str = "auto",
        random_state: Seed = 0,
    ) -> None:
        self.service_rate = service_rate
        self.servers = servers
        self.max_gap = max_gap
        self.random_state = random_state

    def fit(self, X: Any, y: None = None) -> Self:
        """Replay rows of ``[arrival time, size]``, in any order. A size may be missing."""
        check_max_gap(self.max_gap)
        columns, log = self._check_record(X, y), JobLog.from_table(X)
        if log.times is None or not log.spans_time:
            raise ValueError("A replay needs each job's arrival time, and two different ones.")
        rng = check_generator(self.random_state)
        dated = columns.origin is not None or bool(getattr(X, "attrs", {}).get("dated"))
        spans, sizes = log.sessions(self.max_gap, in_seconds=dated), _filled_sizes(log, rng)
        self.queue_ = TraceQueue(
            log.times, sizes, self.service_rate, self.servers, spans=spans, random_state=rng
        )
        self.closures_ = spans.ravel()[1:-1].reshape(-1, 2)
        self.n_observations_, self.n_filled_ = log.n_arrivals, log.n_arrivals - len(log.sizes)
        self.notes_ = self._notes()
        self._remember_columns(X, columns)
        return self

    @property
    def load_(self) -> float:
        return self.queue_.load

    @property
    def service_rate_(self) -> float:
        return self.queue_.service_rate

    def load_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Give an interval for the load of such traffic, which allows for bursts and cycles."""
        level = check_probability("confidence_level", confidence_level)
        check_is_fitted(self)
        queue, (starts, ends) = self.queue_, self.queue_.spans.T
        span_ends = ends[np.searchsorted(starts, queue.arrivals, side="right") - 1]
        gaps = np.minimum(np.append(queue.arrivals[1:], np.inf), span_ends) - queue.arrivals
        error = load_error(queue.sizes, gaps * queue.service_rate * queue.servers)
        low, high = load_limits(self.load_, error, level)
        return float(low), float(high)

    def with_queue(self, queue: TraceQueue) -> Self:
        """Return this fit with other traffic as its ``queue_``, as the bootstrap needs."""
        check_is_fitted(self)
        twin = copy.copy(self)
        twin.queue_ = queue
        return twin

    def _notes(self) -> list[Message]:
        notes = []
        if count := len(self.closures_):
            shut = float(np.diff(self.closures_).sum())
            text = message(
                "The replay leaves out {gaps} without a job, {length:.3g} in all, as nights, "
                "closures or holes in the log. In the remaining {kept:.3g} the load is {load:.3g}.",
                gaps="1 long gap" if count == 1 else f"{count:,} long gaps",
                length=quantity(shut, "time"),
                kept=quantity(self.queue_.duration, "time"),
                load=self.load_,
            )
            undo = message(" To count them as idle time, set {max_gap=}.", max_gap=np.inf)
            notes.append(text + undo if self.max_gap == "auto" else text)
        if self.queue_.resolution:
            notes.append(
                message(
                    "The times are rounded to {tick:.3g}, which ties many of them. The replay "
                    "spreads the jobs at random within that step.",
                    tick=quantity(self.queue_.resolution, "time"),
                )
            )
        if self.n_filled_:
            notes.append(
                message(
                    "{missing:,} of the {n:,} jobs have no size. The replay draws theirs from the "
                    "logged sizes, which is right if they are missing at random.",
                    missing=self.n_filled_,
                    n=self.n_observations_,
                )
            )
        return notes

    def _summary_rows(self, level: float) -> Rows:
        return [
            ("load", with_interval(self.load_, self.load_interval(level), level)),
            ("service rate", f"{self.service_rate_:g}"),
            ("servers", f"{self.queue_.servers:,}"),
            ("jobs", f"{self.n_observations_:,}"),
            *(("note", note) for note in self.notes_),
        ]


def _filled_sizes(log: JobLog, rng: np.random.Generator) -> Array:
    sizes, missing = log.logged_sizes.copy(), np.isnan(log.logged_sizes)
    if missing.mean() > _MOST_FILLED:
        raise ValueError(
            f"{missing.sum():,} of the {log.n_arrivals:,} jobs have no size, which is too many "
            "for a replay."
        )
    sizes[missing] = rng.choice(log.sizes, missing.sum())
    return sizes
