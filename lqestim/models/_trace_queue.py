"""The queue that is fed by given jobs: the front through which each of its answers is asked."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import (
    Array,
    Seed,
    check_count,
    check_positive,
    check_probability,
    either,
    message,
    quantity,
    refuse,
)
from lqestim.distributions import Law
from lqestim.exceptions import UnstableQueueError
from lqestim.models._queue import Queue
from lqestim.models.trace._capacity import least_count, least_rate, shortfall
from lqestim.models.trace._laws import SampleLaw, SawtoothLaw
from lqestim.models.trace._service import Falls, Service
from lqestim.models.trace._traffic import Traffic, as_times


class TraceQueue(Queue):
    """A queue that serves given jobs, first come first served, at one server or several.

    It assumes nothing about the traffic, so bursts and cycles count in full. Its answers are
    exact for these jobs, and say nothing of levels that they never reach.

    Parameters
    ----------
    arrivals : array of shape (n_jobs,)
        When each job came, in any order. Dates become seconds since the earliest.
    sizes : array of shape (n_jobs,) or float
        The work that each job brought. Durations become seconds.
    service_rate : float, default=1.0
        Work done per unit of time, by each server.
    servers : int, default=1
        How many servers share the one line.
    spans : array of shape (n_spans, 2), optional
        The start and end of each stretch in which the traffic was watched. The time between
        them, a hole or a night, is not idle time: it does not count, and each span starts afresh.
        By default there is one, from the first arrival until one mean gap after the last.
    initial : float or array of shape (n_spans,), default=0.0
        The backlog at the start of each span, which the servers share equally. It is no job, and
        no part of the load.
    resolution : float or "auto", default="auto"
        The clock's tick. Each job is moved to a random time within its tick, since jobs that only
        seem to come together would seem to queue. ``"auto"`` does so if many times are tied and
        rounding explains it, which it does not for batches. With 0 the times stay as given.
    over : {"jobs", "time"}, default="jobs"
        Whose wait is meant where a method is not told: a job's, or that of a probe at a random
        time. Under bursts the first is longer, since most jobs come while the queue is long.
    random_state : int, Generator or RandomState, default=0
        For the times within a tick.

    See Also
    --------
    LevyQueue : The same questions for a model of the input.
    ReplayEstimator : Gives a ``TraceQueue`` from readings of the workload.

    Notes
    -----
    Growth by a factor means that the same jobs come that many times as fast, so bursts get
    denser and shorter. On Poisson traffic this is a :class:`LevyQueue`'s growth. Bursts that get
    denser and last as long are worse: for those, divide the service rate by the factor.

    At a load of 1 or more the waits grow with the length of the trace, so without a buffer the
    distributions raise ``UnstableQueueError``. :meth:`waits`, :meth:`read` and :meth:`path` work
    at any load.

    References
    ----------
    Lindley (1952), The theory of queues with a single server. Kiefer and Wolfowitz (1955), On the
    theory of queues with many servers.

    Examples
    --------
    >>> import lqestim as lq
    >>> queue = lq.TraceQueue(arrivals=[0, 1, 2, 12], sizes=[3, 3, 1, 1])
    >>> print(queue.load, queue.waits(), queue.waiting_time().mean())
    0.5 [0. 2. 4. 0.] 1.5
    >>> print(queue.with_servers(2).waits(), queue.required_servers(wait=0.5, probability=0.1))
    [0. 0. 1. 0.] 3
    """

    def __init__(
        self,
        arrivals: ArrayLike,
        sizes: ArrayLike,
        service_rate: float = 1.0,
        servers: int = 1,
        *,
        spans: ArrayLike | None = None,
        initial: ArrayLike = 0.0,
        resolution: float | str = "auto",
        over: str = "jobs",
        random_state: Seed = 0,
    ) -> None:
        self._service_rate = check_positive("service_rate", service_rate)
        self._servers = check_count("servers", servers)
        self._usual_over = self._check_over(over)
        self._buffer: float | None = None
        self._traffic = Traffic.checked(arrivals, sizes, spans, initial, resolution, random_state)

    def __repr__(self) -> str:
        servers = f", servers={self.servers}" if self.servers > 1 else ""
        buffer = "" if self.buffer is None else f".with_buffer({self.buffer:g})"
        jobs = f"<{len(self.sizes):,} jobs>"
        return f"TraceQueue({jobs}, service_rate={self.service_rate:g}{servers}){buffer}"

    @property
    def arrivals(self) -> Array:
        """The arrival times in order, as they are replayed."""
        return self._traffic.arrivals

    @property
    def sizes(self) -> Array:
        """The jobs' sizes, in order of arrival."""
        return self._traffic.sizes

    @property
    def spans(self) -> Array:
        """The start and end of each stretch in which the traffic was watched."""
        return self._traffic.spans

    @property
    def initial(self) -> Array:
        """The backlog at the start of each span."""
        return self._traffic.initial

    @property
    def duration(self) -> float:
        """The total length of the spans."""
        return self._traffic.duration

    @property
    def arrival_rate(self) -> float:
        """The number of jobs per unit of time within the spans."""
        return len(self.sizes) / self.duration

    @property
    def resolution(self) -> float:
        """The tick within which the arrivals were spread, or 0 if they are as given."""
        return self._traffic.resolution

    @property
    def over(self) -> str:
        """Whose wait is meant by default: "jobs" or "time"."""
        return self._usual_over

    @property
    def service_rate(self) -> float:
        """Work done per unit of time, by each server."""
        return self._service_rate

    @property
    def servers(self) -> int:
        """The number of servers."""
        return self._servers

    @property
    def buffer(self) -> float | None:
        """The most work that the system can hold, or None if there is no limit."""
        return self._buffer

    @property
    def load(self) -> float:
        """The jobs' work, as a share of what all servers can do within the spans."""
        return self._inflow / self.service_rate

    @property
    def loss_fraction(self) -> float:
        """The share of the jobs' work that does not fit in the buffer; 0 without one."""
        if self.buffer is None or not self._traffic.work:
            return 0.0
        return (
            float((self.sizes - self._of_jobs(self._service.admitted)).sum()) / self._traffic.work
        )

    def waits(self) -> Array:
        """Return each job's wait for service, in order of arrival, at any load."""
        return self._service.waits[self._traffic.events.is_job]

    def read(self, times: ArrayLike) -> Any:
        """Return the workload at times within the spans, at any load.

        A reading includes a job that arrives at that very moment.
        """
        read, path = as_times("times", times, self._traffic.origin), self._service.workload
        span = np.searchsorted(self.spans[:, 0], read, side="right") - 1
        refuse("times", read, (span < 0) | (read > self.spans[span, 1]), "within the spans")
        last = np.searchsorted(path.times, read, side="right") - 1
        return np.maximum(path.tops[last] - path.speeds[last] * (read - path.times[last]), 0.0)[()]

    def path(self) -> tuple[Array, Array, Array]:
        """Return the exact path of the workload, at any load.

        Returns
        -------
        times, workloads : arrays
            Its corners, between which it is straight.
        breaks : array of int
            The positions of the corners that end a span, but for the last.
        """
        falls = self._service.workload
        ends = np.minimum(falls.times + falls.gaps, np.append(falls.times[1:], np.inf))
        emptied = np.minimum(falls.times + falls.tops / falls.speeds, ends)
        return (
            np.column_stack([falls.times, emptied, ends]).ravel(),
            np.column_stack([falls.tops, falls.bottoms, falls.bottoms]).ravel(),
            3 * np.searchsorted(falls.times, self.spans[1:, 0]) - 1,
        )

    def workload(self) -> Law:
        """Return the law of the work in the system at a random time within the spans."""
        return self._law("workload", lambda: self._over_time(self._service.workload))

    def waiting_time(self, *, over: str | None = None) -> Law:
        """Return the law of the wait for service.

        ``over="jobs"`` gives each job the same weight. ``"time"`` is the wait of a probe at a
        random time, which at one server is the workload over the service rate.
        """
        if self._check_over(over) == "time":
            return self._law("probe's wait", lambda: self._over_time(self._service.probe_waits))
        return self._law("waiting time", lambda: SampleLaw(self._of_jobs(self._service.waits)))

    def sojourn_time(self) -> Law:
        """Return the law of a job's time in the system: its wait plus its own service."""
        return self._law("sojourn time", lambda: SampleLaw(self._of_jobs(self._service.sojourns)))

    def busy_period(self) -> Law:
        """Return the law of the time from a job's arrival at an empty system until it is empty.

        One that outlasts its span counts as if no more jobs had come.
        """

        def law() -> Law:
            if not len(periods := self._service.busy_periods()):
                raise ValueError("No busy period starts: no job brings work to an empty queue.")
            return SampleLaw(periods)

        return self._law("busy period", law)

    def with_servers(self, servers: int) -> Self:
        """Return the queue with the same jobs and another number of servers, each as fast."""
        count = check_count("servers", servers)
        return self if count == self.servers else self._with(_servers=count)

    def required_servers(self, wait: float, probability: float, *, over: str | None = None) -> int:
        """Return the fewest servers with which P(waiting time > wait) ≤ probability.

        Each is as fast as the present ones. Without a buffer, they also keep the load below 1.
        """
        wait = check_positive("wait", wait, allow_zero=True)
        target = wait, check_probability("probability", probability), self._check_over(over)
        fewest = 1 if self.buffer else max(math.floor(self.load * self.servers), 1)

        def is_enough(count: int) -> bool:
            queue = self.with_servers(count)
            return queue.is_stable and (
                not len(self.sizes) or shortfall(queue._service, *target) <= 0
            )

        count = least_count(is_enough, fewest, fewest + len(self.sizes) + 1)
        if count is None:
            raise ValueError(
                "The initial backlog alone breaks the target, at any number of servers."
            )
        return count

    @property
    def _inflow(self) -> float:
        """The work that comes per unit of time, for each server."""
        return self._traffic.work / (self.duration * self.servers)

    @property
    def _work_scale(self) -> float:
        return self._traffic.work / max(len(self.sizes), 1)

    @cached_property
    def _service(self) -> Service:
        return self._served_at(self.service_rate)

    @cached_property
    def _laws(self) -> dict[str, Law]:
        return {}

    def _served_at(self, rate: float) -> Service:
        return Service.of(self._traffic.events, rate, self.servers, self.buffer)

    def _of_jobs(self, values: Array) -> Array:
        if not len(self.sizes):
            raise ValueError('The trace holds no job. Ask for the wait with over="time".')
        return values[self._traffic.events.is_job]

    def _over_time(self, path: Falls) -> Law:
        return SawtoothLaw(path.tops, path.bottoms, path.speeds, self.duration)

    def _law(self, name: str, work_out: Callable[[], Law]) -> Law:
        if not self.is_stable:
            raise UnstableQueueError(
                message(
                    "The queue is unstable: its load is {load:.6g}, so its {name} grows with the "
                    "length of the trace. It needs a service rate above {least:.6g}, or more "
                    "servers.{others}",
                    load=self.load,
                    name=name,
                    least=quantity(self._inflow, "service_rate"),
                    others=either(" waits() and read(times) work at any load."),
                )
            )
        if name not in self._laws:
            self._laws[name] = work_out()
        return self._laws[name]

    def _with(self, **changes: Any) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(self.__getstate__() | changes)
        return twin

    def _at_service_rate(self, service_rate: float) -> Self:
        return self._with(_service_rate=service_rate)

    def _at_growth(self, factor: float) -> Self:
        return self._with(_traffic=self._traffic.sped_up(factor))

    def _at_buffer(self, size: float | None) -> Self:
        return self._with(_buffer=size)

    def _least_rate(self, shortfall_at: Callable[[float], float]) -> float:
        if not self._traffic.work:
            return 0.0
        return least_rate(shortfall_at, self._inflow, stable=self.buffer is None)

    def _required_service_rate(
        self, wait: float, workload: float, probability: float, over: str
    ) -> float:
        rate = self._least_rate(
            lambda rate: shortfall(
                self._served_at(rate), wait + workload, probability, over, of_work=workload > 0
            )
        )
        if math.isinf(rate):
            raise ValueError(
                "No service rate keeps this target, since too many jobs come at the same instant "
                "as others, and find those before them. Allow a longer wait, or add servers."
            )
        return rate

    def _headroom(self, wait: float, workload: float, probability: float, over: str) -> float:
        """Jobs that come f times as fast wait 1/f times as long as at servers f times as slow."""

        def shortfall_at(rate: float) -> float:
            limit = wait * self.service_rate / rate + workload
            return shortfall(self._served_at(rate), limit, probability, over, of_work=workload > 0)

        rate = self._least_rate(shortfall_at)
        return self.service_rate / rate if rate else math.inf
