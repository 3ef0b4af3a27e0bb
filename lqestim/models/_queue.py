"""The questions that every queue answers, whatever feeds it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Self

from lqestim._base import check_choice, check_positive, check_probability
from lqestim.distributions import EndlessLaw, Law, least_sufficient, log_excess
from lqestim.exceptions import UnstableQueueError
from lqestim.models._stability import is_stable
from lqestim.persistence import Persistent

_QUANTITIES = ("workload", "waiting_time", "sojourn_time", "busy_period")
#: Whose wait is meant: a job's, or that of a probe sent at a random time.
_OVER = ("jobs", "time")


class Queue(Persistent, ABC):
    """Work that flows in and is served at a constant rate. A queue never changes once made.

    Notes
    -----
    A subclass supplies the abstract members. Each one that makes a new queue keeps all that it
    is not asked to change, the buffer too. A law that does not exist at the queue's load raises
    ``UnstableQueueError``.
    """

    #: Whose wait is meant where ``over`` is not given.
    _usual_over = "jobs"

    @property
    @abstractmethod
    def service_rate(self) -> float:
        """Work done per unit of time."""

    @property
    @abstractmethod
    def load(self) -> float:
        """The work that is offered, lost or not, as a share of what can be served."""

    @property
    @abstractmethod
    def buffer(self) -> float | None:
        """The most work that the queue can hold, or None if there is no limit."""

    @property
    @abstractmethod
    def loss_fraction(self) -> float:
        """The share of the offered work that does not fit in the buffer; 0 without one."""

    @property
    @abstractmethod
    def _work_scale(self) -> float:
        """An amount of work of the input's own magnitude, such as the mean job size."""

    @abstractmethod
    def workload(self) -> Law:
        """Return the law of the workload, in units of work."""

    @abstractmethod
    def waiting_time(self, *, over: str | None = None) -> Law:
        """Return the law of the wait for service, first come first served.

        ``over="jobs"`` is the wait of a job, and ``"time"`` that of a probe at a random time. The
        default is the jobs' wait, unless the queue's own description says otherwise.
        """

    @abstractmethod
    def sojourn_time(self) -> Law:
        """Return the law of a job's time in the system: its wait plus its own service."""

    @abstractmethod
    def busy_period(self) -> Law:
        """Return the law of the time from a job's arrival at an empty queue until it is empty."""

    @abstractmethod
    def _at_service_rate(self, service_rate: float) -> Self:
        """Return a new queue that differs only in its service rate."""

    @abstractmethod
    def _at_growth(self, factor: float) -> Self:
        """Return a new queue that is offered ``factor`` times the work."""

    @abstractmethod
    def _at_buffer(self, size: float | None) -> Self:
        """Return a new queue that differs only in its buffer."""

    @abstractmethod
    def _required_service_rate(
        self, wait: float, workload: float, probability: float, over: str
    ) -> float:
        """Return the least c with P(V > c · wait + workload) ≤ probability. One limit is 0."""

    def _headroom(self, wait: float, workload: float, probability: float, over: str) -> float:
        """Return the largest growth that keeps the target, where growth speeds the input up.

        An input that runs f times as fast leaves the same workloads as a server f times as slow.
        """
        limit = self.service_rate * wait + workload
        needed = self._required_service_rate(0.0, limit, probability, over)
        return self.service_rate / needed if needed else math.inf

    def _check_over(self, over: str | None) -> str:
        return self._usual_over if over is None else check_choice("over", over, _OVER)

    @property
    def is_stable(self) -> bool:
        """Whether the workload settles: there is a buffer, or the load is below 1."""
        return self.buffer is not None or is_stable(self.load)

    def law(self, quantity: str, *, over: str | None = None) -> Law:
        """Return a law by its name, at any load: in an unstable queue the wait is endless.

        Where the method of that name raises ``UnstableQueueError``, this gives a law with all its
        mass at infinity. Its quantiles and moments are ``inf``, and its ``sf`` is 1. That suits a
        sweep over service rates, or a statistic for :func:`bootstrap`.

        Parameters
        ----------
        quantity : {"workload", "waiting_time", "sojourn_time", "busy_period"}
        over : {"jobs", "time"}, optional
            Whose waiting time is meant. The other quantities ignore it.

        Examples
        --------
        >>> import lqestim as lq
        >>> queue = lq.LevyQueue(lq.CompoundPoisson(1.0, size=1.0))
        >>> [queue.with_service_rate(rate).law("waiting_time").mean() for rate in (0.5, 2.0)]
        [inf, 0.25]
        """
        self._check_over(over)
        try:
            if check_choice("quantity", quantity, _QUANTITIES) == "waiting_time":
                return self.waiting_time(over=over)
            return getattr(self, quantity)()
        except UnstableQueueError:
            return EndlessLaw()

    def with_service_rate(self, service_rate: float) -> Self:
        """Return the queue with the same input and another service rate.

        At the present rate it is this queue, with the laws that it has worked out.
        """
        rate = check_positive("service_rate", service_rate)
        return self if rate == self.service_rate else self._at_service_rate(rate)

    def with_growth(self, factor: float) -> Self:
        """Return the queue that is offered ``factor`` times the traffic: 1.3 for 30% more.

        The load grows by that factor. The class's own description says how the traffic does.

        Examples
        --------
        >>> import lqestim as lq
        >>> lq.LevyQueue(lq.CompoundPoisson(0.5, size=1.0)).with_growth(1.3)
        LevyQueue(CompoundPoisson(rate=0.65, size=1), service_rate=1)
        """
        factor = check_positive("factor", factor)
        return self if factor == 1 else self._at_growth(factor)

    def with_buffer(self, size: float | None) -> Self:
        """Return the queue that holds at most ``size`` of work, the job in service included.

        Work above that level is lost: of a job that does not fit, the part that fits is kept.
        Such a queue settles at any load. ``None`` or ``inf`` removes the limit.

        See Also
        --------
        loss_fraction, required_buffer
        """
        limit = check_buffer("size", size)
        return self if limit == self.buffer else self._at_buffer(limit)

    def required_buffer(self, loss: float) -> float:
        """Return the least buffer, in units of work, that loses at most the share ``loss``.

        The present buffer plays no part. In the long run a load above 1 loses 1 − 1/load with
        any buffer, and for a target below that the answer is ``inf``.
        """
        target = check_probability("loss", loss)
        if not self._work_scale:
            return 0.0
        if target <= 1 - 1 / max(self.load, 1.0):
            return math.inf
        return least_sufficient(
            lambda size: log_excess(self._at_buffer(size).loss_fraction, target), self._work_scale
        )

    def required_service_rate(
        self,
        wait: float | None = None,
        probability: float | None = None,
        *,
        workload: float | None = None,
        over: str | None = None,
    ) -> float:
        """Return the least service rate at which P(waiting time > wait) ≤ probability.

        The present service rate plays no part, so the queue may be unstable. An input that brings
        no work needs the rate 0. A buffer stays as it is, and the waits that it cuts short are paid
        for in lost work: see ``loss_fraction`` at the new rate.

        Parameters
        ----------
        wait : float
            The longest acceptable wait, in units of time.
        probability : float
            How often it may be exceeded.
        workload : float, optional
            Give this in place of ``wait`` to ask for P(V > workload) ≤ probability: the rate that
            keeps a backlog within a buffer, or the premium that keeps ruin from a reserve rare.
        over : {"jobs", "time"}, optional
            Whether the probability is a share of the jobs or of the time, as in ``waiting_time``.

        Examples
        --------
        >>> import lqestim as lq
        >>> from scipy import stats
        >>> queue = lq.LevyQueue(lq.CompoundPoisson(1.0, stats.expon()))
        >>> print(f"{queue.required_service_rate(wait=2.0, probability=0.01):.3f}")
        2.790
        """
        target = _target(wait, workload, probability)
        return self._required_service_rate(*target, self._check_over(over))

    def headroom(
        self,
        wait: float | None = None,
        probability: float | None = None,
        *,
        workload: float | None = None,
        over: str | None = None,
    ) -> float:
        """Return the largest growth factor at which P(waiting time > wait) ≤ probability.

        1.2 means that 20% more traffic can be taken, and a factor below 1 that the target is
        missed already. It is ``inf`` if no traffic can break the target, as when a full buffer
        is served within ``wait``. The arguments are those of :meth:`required_service_rate`.

        Examples
        --------
        >>> import lqestim as lq
        >>> from scipy import stats
        >>> queue = lq.LevyQueue(lq.CompoundPoisson(1.0, stats.expon()), service_rate=4.0)
        >>> factor = queue.headroom(wait=2.0, probability=0.01)
        >>> print(f"{factor:.3f} {queue.with_growth(factor).waiting_time().sf(2.0):.4f}")
        2.035 0.0100
        """
        return self._headroom(*_target(wait, workload, probability), self._check_over(over))


def check_buffer(name: str, size: float | None) -> float | None:
    """Return a buffer's size as a positive float, or None for no limit."""
    unlimited = size is None or (isinstance(size, float) and size == math.inf)
    return None if unlimited else check_positive(name, size)


def _target(
    wait: float | None, workload: float | None, probability: float | None
) -> tuple[float, float, float]:
    """Check a target, and return it with 0 for the limit that is not given."""
    if (wait is None) == (workload is None):
        raise ValueError(
            "Give either wait, a time, or workload, an amount of work, as the limit that may "
            "be exceeded with the given probability."
        )
    return (
        0.0 if wait is None else check_positive("wait", wait, allow_zero=True),
        0.0 if workload is None else check_positive("workload", workload, allow_zero=True),
        check_probability("probability", probability),
    )
