"""The queue with Lévy input: the front through which each of its answers is asked."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import (
    Array,
    Seed,
    check_amounts,
    check_count,
    check_flat,
    check_generator,
    check_numbers,
    check_positive,
    message,
    quantity,
    refuse,
)
from lqestim.distributions import Law
from lqestim.models import _capacity
from lqestim.models._queue import Queue
from lqestim.models._stability import require_stable
from lqestim.models.dynamics import _exponential_gap, _fixed_gap, _simulation
from lqestim.models.inputs._base import LevyInput
from lqestim.models.inputs._laplace_exponent import NetInput
from lqestim.models.laws._answers import Answers
from lqestim.models.laws._transient import TransientWorkloadLaw

#: The exact stationary sampler's work grows as 1/(1 − load). Below this, the law is inverted.
_LEAST_IDLE_SHARE = 1e-7


class LevyQueue(Queue):
    """A single server that drains Lévy input at a constant rate.

    Parameters
    ----------
    input : CompoundPoisson, GammaProcess, InverseGaussianProcess, BrownianMotion or a sum
        The work that flows in.
    service_rate : float, default=1.0
        Work done per unit of time. For an insurer, the premium rate.

    Examples
    --------
    >>> import lqestim as lq
    >>> from scipy import stats
    >>> queue = lq.LevyQueue(lq.CompoundPoisson(1.6, stats.expon()), service_rate=2.0)
    >>> queue.load
    0.8
    """

    def __init__(self, input: LevyInput, service_rate: float = 1.0) -> None:
        if not isinstance(input, LevyInput):
            raise ValueError(
                "input must be a CompoundPoisson, GammaProcess, InverseGaussianProcess or "
                f"BrownianMotion, or a sum of them, got {input!r}."
            )
        self._input = input
        self._service_rate = check_positive("service_rate", service_rate)
        if not input.sigma and input.drift >= self._service_rate:
            raise ValueError(
                message(
                    "A steady inflow of {inflow} leaves nothing of the service rate {rate}, so "
                    "the workload could never fall. Raise {service_rate}.",
                    inflow=quantity(input.drift, "service_rate"),
                    rate=quantity(service_rate, "service_rate"),
                )
            )

    def __repr__(self) -> str:
        return f"LevyQueue({self.input!r}, service_rate={self.service_rate:g})"

    @property
    def input(self) -> LevyInput:
        """The work that flows in."""
        return self._input

    @property
    def service_rate(self) -> float:
        """Work done per unit of time. :meth:`with_service_rate` gives a queue with another."""
        return self._service_rate

    @property
    def load(self) -> float:
        """The mean input over the service rate. The queue is stable if this is below 1."""
        return self.input.cumulant(1) / self.service_rate

    @property
    def buffer(self) -> float | None:
        """The most work that the queue can hold, or None if there is no limit."""
        return None

    @property
    def loss_fraction(self) -> float:
        """The share of the offered work that does not fit in the buffer; 0 without one."""
        return 0.0

    @property
    def _work_scale(self) -> float:
        return self._net.work_scale

    @cached_property
    def _net(self) -> NetInput:
        return NetInput(self.input, self.service_rate)

    @cached_property
    def _answers(self) -> Answers:
        return Answers(self._net)

    def exponent(self, alpha: ArrayLike, derivative: int = 0) -> Any:
        """Return φ(α) = log E exp(−αX(1)) for the net input X, or a derivative of φ.

        φ(α) = (c − drift) α + σ²α²/2 − ∫(1 − e^{−αx}) ν(dx). ``alpha`` may be real or complex,
        of any shape. Where the expectation diverges at a negative α, φ is ``inf``.
        """
        points = check_numbers("alpha", alpha, allow_complex=True)
        return self._net.exponent(points, check_count("derivative", derivative, minimum=0))[()]

    def psi(self, xi: ArrayLike) -> Any:
        """Return ψ(ξ), the largest root of φ(α) = ξ.

        ``xi`` may have any shape. It is zero or positive, or complex with a positive real part.
        ψ(0) is positive if the load exceeds 1.
        """
        points = check_numbers("xi", xi, allow_complex=True)
        if points.dtype.kind == "c":
            refuse("xi", points, points.real <= 0, "right of the imaginary axis")
        refuse("xi", points, points.real < 0, "zero or positive")
        return self._net.psi(points)[()]

    def adjustment_coefficient(self) -> float:
        """Return Lundberg's R > 0 with φ(−R) = 0, so that P(workload > x) ≤ e^{−Rx}.

        It is per unit of work, and ``inf`` for a queue without random input. Where there is no
        such root, as with heavy-tailed jobs, this raises ``ValueError``.
        """
        require_stable(self._net, "an adjustment coefficient")
        if not self.input.cumulant(2):
            return np.inf
        return self._net.required_adjustment_coefficient()

    def simulate(
        self, times: ArrayLike, initial: float | str = "stationary", random_state: Seed = None
    ) -> Array:
        """Simulate one path, with no time step and no cut-off of small jumps.

        Parameters
        ----------
        times : array of shape (n,)
            When the workload is read, in any order.
        initial : float or "stationary", default="stationary"
            The workload at the earliest time, or a draw from the stationary law.
        random_state : int, Generator or RandomState, optional

        Returns
        -------
        workload : array of shape (n,)
            Exactly 0 where the queue is idle.
        """
        read = check_flat("times", check_numbers("times", times))
        generator = check_generator(random_state)
        if not isinstance(initial, str):
            level = check_positive("initial", initial, allow_zero=True)
        elif initial == "stationary":
            remedy = message("Give a starting level, such as {initial=}.", initial=0)
            require_stable(self._net, "a stationary start", remedy)
            if self._net.slope < _LEAST_IDLE_SHARE * self._net.drain:
                level = self.workload().rvs(random_state=generator)
            else:
                level = _simulation.stationary_workloads(self._net, 1, generator)[0]
        else:
            raise ValueError(f'initial must be a workload or "stationary", got {initial!r}.')
        if not len(read):
            return np.zeros(0)
        if (read[1:] >= read[:-1]).all():
            return _simulation.simulate(self._net, read, level, generator)
        order = np.argsort(read, kind="stable")
        workload = np.empty(len(read))
        workload[order] = _simulation.simulate(self._net, read[order], level, generator)
        return workload

    def workload(self, method: str = "auto") -> Law:
        """Return the law of the stationary workload, in units of work.

        Parameters
        ----------
        method : str, default="auto"
            ``"auto"`` is the accurate route: a closed form where there is one, and otherwise
            ``"inversion"`` of the Pollaczek–Khinchine transform αφ′(0)/φ(α). The approximations
            of Chung (2010) are ``"saddlepoint"``, ``"cramer_lundberg"``, ``"tijms"``,
            ``"willmot"`` and ``"sakurai"``.

        Returns
        -------
        law
            With ``cdf``, ``sf``, ``pdf``, ``ppf``, ``isf``, ``mean``, ``var`` and ``rvs``, like a
            frozen scipy law. ``cdf(0)`` is the probability that the queue is empty.

        Raises
        ------
        UnstableQueueError
            If the load is 1 or more.
        """
        return self._answers.stationary("workload", method)

    def waiting_time(self, method: str = "auto", *, over: str = "jobs") -> Law:
        """Return the law of the wait for service, first come first served.

        It is the stationary workload over the service rate. See :meth:`workload` for ``method``.
        Poisson arrivals see the time average, so ``over="jobs"`` and ``"time"`` give one law.
        """
        self._check_over(over)
        return self._answers.stationary("waiting_time", method)

    def sojourn_time(self, method: str = "auto") -> Law:
        """Return the law of a job's time in the system: its wait plus its own service.

        The input must have compound Poisson jobs. ``method`` is ``"auto"``, ``"inversion"`` or
        ``"saddlepoint"``.
        """
        return self._answers.stationary("sojourn_time", method)

    def busy_period(self, method: str = "auto", *, initial: float | None = None) -> Law:
        """Return the law of the time from a job's arrival at an empty queue until it is empty.

        That needs compound Poisson input. With ``initial``, it is the time to clear that much
        work instead, for any input. ``method`` is ``"auto"``, ``"inversion"`` or, without
        ``initial``, ``"saddlepoint"``.
        """
        if initial is None:
            return self._answers.stationary("busy_period", method)
        return self._answers.clearing_time(check_positive("initial", initial), method)

    def workload_at(self, time: float, initial: float = 0.0) -> Law:
        """Return the law of the workload ``time`` after it stood at ``initial``, at any load."""
        return TransientWorkloadLaw(
            self._net,
            check_positive("time", time, allow_zero=True),
            check_positive("initial", initial, allow_zero=True),
        )

    def ruin_probability(self, reserve: ArrayLike, horizon: ArrayLike = np.inf) -> Any:
        """Return the probability that claims exhaust a reserve within the horizon.

        The claims are the input and the premium rate is the service rate. By duality this is
        P(V > reserve), for the workload V at the horizon of a queue that starts empty.

        Parameters
        ----------
        reserve : float or array
            The initial capital, in units of work.
        horizon : float or array, default=inf
            The time span, which broadcasts with ``reserve``.

        Raises
        ------
        UnstableQueueError
            If the load is 1 or more and a horizon is infinite: ruin is then certain.

        Examples
        --------
        >>> import lqestim as lq
        >>> from scipy import stats
        >>> insurer = lq.LevyQueue(lq.CompoundPoisson(1.0, stats.expon()), service_rate=1.1)
        >>> print(insurer.ruin_probability(10, horizon=[10, 100, float("inf")]).round(4))
        [0.0319 0.2605 0.3663]
        """
        return self._answers.ruin_probability(reserve, horizon)[()]

    def conditional_transform(
        self,
        alpha: ArrayLike,
        workload: ArrayLike,
        *,
        sampling_rate: float | None = None,
        gap: ArrayLike | None = None,
    ) -> Any:
        """Return E[e^{−αV′} | V = workload] for the next reading V′.

        That reading comes after an exponential time of rate ``sampling_rate`` (Ravner, Boxma and
        Mandjes, (4) and (5)) or after the fixed time ``gap``. Give one of the two. ``alpha``,
        ``workload`` and ``gap`` broadcast.
        """
        points, v = check_amounts("alpha", alpha), check_amounts("workload", workload)
        if (gaps := _fixed_gaps(sampling_rate, gap)) is not None:
            return _fixed_gap.gap_transform(self._net, points, v, gaps)[()]
        values = _exponential_gap.transition_transform(
            points, v, exponent=self._net.exponent, **self._poisson_step(sampling_rate)
        )
        return np.minimum(values, 1.0)[()]

    def conditional_mean(
        self,
        workload: ArrayLike,
        *,
        sampling_rate: float | None = None,
        gap: ArrayLike | None = None,
    ) -> Any:
        """Return E[V′ | V = workload]. See :meth:`conditional_transform` for the arguments."""
        v = check_amounts("workload", workload)
        if (gaps := _fixed_gaps(sampling_rate, gap)) is not None:
            return _fixed_gap.gap_mean(self._net, v, gaps)[()]
        step = self._poisson_step(sampling_rate)
        return np.maximum(_exponential_gap.transition_mean(v, slope=self._net.slope, **step), 0.0)[
            ()
        ]

    def conditional_second_moment(self, workload: ArrayLike, *, sampling_rate: float) -> Any:
        """Return E[V′² | V = workload] after an exponential time of rate ``sampling_rate``."""
        values = _exponential_gap.transition_second_moment(
            check_amounts("workload", workload),
            slope=self._net.slope,
            curvature=self._net.input.cumulant(2),
            **self._poisson_step(sampling_rate),
        )
        return np.maximum(values, 0.0)[()]

    def idle_probability(
        self,
        workload: ArrayLike,
        *,
        sampling_rate: float | None = None,
        gap: ArrayLike | None = None,
    ) -> Any:
        """Return P(V′ = 0 | V = workload), which is 0 with a Brownian part.

        See :meth:`conditional_transform` for the arguments.
        """
        v = check_amounts("workload", workload)
        if (gaps := _fixed_gaps(sampling_rate, gap)) is not None:
            return _fixed_gap.gap_idle_probability(self._net, v, gaps)[()]
        step = self._poisson_step(sampling_rate)
        if self._net.input.sigma:
            return np.zeros(v.shape)[()]
        idle = _exponential_gap.idle_probability(v, service_rate=self._net.drain, **step)
        return np.minimum(idle, 1.0)[()]

    def _at_service_rate(self, service_rate: float) -> LevyQueue:
        return LevyQueue(self.input, service_rate)

    def _at_growth(self, factor: float) -> LevyQueue:
        return LevyQueue(self.input._sped_up(factor), self.service_rate)

    def _at_buffer(self, size: float | None) -> LevyQueue:
        raise NotImplementedError

    def _required_service_rate(
        self, wait: float, workload: float, probability: float, over: str
    ) -> float:
        return _capacity.required_service_rate(self.input, wait, workload, probability)

    def _poisson_step(self, sampling_rate: float | None) -> dict[str, float]:
        rate = check_positive("sampling_rate", sampling_rate)
        return {"rate": rate, "psi": float(self._net.psi(np.array(rate)))}


def _fixed_gaps(sampling_rate: float | None, gap: ArrayLike | None) -> Array | None:
    if (sampling_rate is None) == (gap is None):
        raise ValueError(
            "Give either sampling_rate, for a reading after an exponential time, or gap, for a "
            "reading after a fixed time."
        )
    return None if gap is None else check_amounts("gap", gap)
