"""The questions that every queue answers, whatever feeds it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Self

from lqestim._base import check_choice, check_positive, check_probability
from lqestim.distributions import EndlessLaw, Law
from lqestim.exceptions import UnstableQueueError
from lqestim.models._stability import is_stable
from lqestim.persistence import Persistent

_QUANTITIES = ("workload", "waiting_time", "sojourn_time", "busy_period")


class Queue(Persistent, ABC):
    """Work that flows in and is served at a constant rate. A queue never changes once made.

    Notes
    -----
    A subclass supplies ``service_rate``, ``load``, the four laws, ``_at_service_rate`` and
    ``_required_service_rate``. A law that does not exist at the queue's load raises
    ``UnstableQueueError``.
    """

    @property
    @abstractmethod
    def service_rate(self) -> float:
        """Work done per unit of time."""

    @property
    @abstractmethod
    def load(self) -> float:
        """The work that flows in, as a share of what can be served."""

    @abstractmethod
    def workload(self) -> Law:
        """Return the law of the workload, in units of work."""

    @abstractmethod
    def waiting_time(self) -> Law:
        """Return the law of the wait for service, first come first served."""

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
    def _required_service_rate(self, wait: float, workload: float, probability: float) -> float:
        """Return the least c with P(V > c · wait + workload) ≤ probability. One limit is 0."""

    @property
    def is_stable(self) -> bool:
        """Whether the load is below 1, by more than rounding."""
        return is_stable(self.load)

    def law(self, quantity: str) -> Law:
        """Return a law by its name, at any load: in an unstable queue the wait is endless.

        Where the method of that name raises ``UnstableQueueError``, this gives a law with all its
        mass at infinity. Its quantiles and moments are ``inf``, and its ``sf`` is 1. That suits a
        sweep over service rates, or a statistic for :func:`bootstrap`.

        Parameters
        ----------
        quantity : {"workload", "waiting_time", "sojourn_time", "busy_period"}

        Examples
        --------
        >>> import lqestim as lq
        >>> queue = lq.LevyQueue(lq.CompoundPoisson(1.0, size=1.0))
        >>> [queue.with_service_rate(rate).law("waiting_time").mean() for rate in (0.5, 2.0)]
        [inf, 0.25]
        """
        try:
            return getattr(self, check_choice("quantity", quantity, _QUANTITIES))()
        except UnstableQueueError:
            return EndlessLaw()

    def with_service_rate(self, service_rate: float) -> Self:
        """Return the queue with the same input and another service rate.

        At the present rate it is this queue, with the laws that it has worked out.
        """
        rate = check_positive("service_rate", service_rate)
        return self if rate == self.service_rate else self._at_service_rate(rate)

    def required_service_rate(
        self,
        wait: float | None = None,
        probability: float | None = None,
        *,
        workload: float | None = None,
    ) -> float:
        """Return the least service rate at which P(waiting time > wait) ≤ probability.

        The present service rate plays no part, so the queue may be unstable. An input that brings
        no work needs the rate 0.

        Parameters
        ----------
        wait : float
            The longest acceptable wait, in units of time.
        probability : float
            How often it may be exceeded.
        workload : float, optional
            Give this in place of ``wait`` to ask for P(V > workload) ≤ probability: the rate that
            keeps a backlog within a buffer, or the premium that keeps ruin from a reserve rare.

        Examples
        --------
        >>> import lqestim as lq
        >>> from scipy import stats
        >>> queue = lq.LevyQueue(lq.CompoundPoisson(1.0, stats.expon()))
        >>> print(f"{queue.required_service_rate(wait=2.0, probability=0.01):.3f}")
        2.790
        """
        if (wait is None) == (workload is None):
            raise ValueError(
                "Give either wait, a time, or workload, an amount of work, as the limit that may "
                "be exceeded with the given probability."
            )
        return self._required_service_rate(
            0.0 if wait is None else check_positive("wait", wait, allow_zero=True),
            0.0 if workload is None else check_positive("workload", workload, allow_zero=True),
            check_probability("probability", probability),
        )
