"""The queue with Lévy input: the front through which each of its answers is asked."""

from __future__ import annotations

import math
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
from lqestim.models._queue import Queue, check_buffer
from lqestim.models._stability import require_stable
from lqestim.models.dynamics import _simulation
from lqestim.models.dynamics._next_reading import BufferedNextReading, NextReading
from lqestim.models.inputs._base import LevyInput
from lqestim.models.inputs._laplace_exponent import NetInput
from lqestim.models.laws._answers import Answers, BufferedAnswers
from lqestim.models.laws._workload import WorkloadLaw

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
    buffer : float, optional
        The most work that the queue can hold. Work above it is lost: see :meth:`with_buffer`.

    See Also
    --------
    TraceQueue : The same questions for given jobs.

    Notes
    -----
    Growth, as in :meth:`with_growth`, brings more jobs of the same sizes. In general it speeds the
    input up, which multiplies its mean, its variance and every other cumulant by the factor.

    Simulation goes job by job, with the minimum of a Brownian bridge over each gap. For Gamma and
    inverse Gaussian input it breaks each gap into random sticks (González Cázares, Mijatović and
    Uribe Bravo), until the rest matters with a probability of about 1e-7. The methods for the next
    reading are closed forms with ``sampling_rate``, and are inverted to about 1e-6 with ``gap``.

    References
    ----------
    Ravner, Boxma and Mandjes (2019). Estimating the input of a Lévy queue by Poisson sampling of
    the workload process. Bernoulli.

    Chung (2010). Saddlepoint approximation to functional equations in queueing theory and
    insurance mathematics. Dissertation, Colorado State University.

    Examples
    --------
    >>> import lqestim as lq
    >>> from scipy import stats
    >>> queue = lq.LevyQueue(lq.CompoundPoisson(1.6, stats.expon()), service_rate=2.0)
    >>> queue.load
    0.8
    >>> print(f"{queue.with_buffer(10).loss_fraction:.4f} {queue.required_buffer(0.001):.1f}")
    0.0304 26.5
    """

    def __init__(
        self, input: LevyInput, service_rate: float = 1.0, *, buffer: float | None = None
    ) -> None:
        if not isinstance(input, LevyInput):
            raise ValueError(
                "input must be a CompoundPoisson, GammaProcess, InverseGaussianProcess or "
                f"BrownianMotion, or a sum of them, got {input!r}."
            )
        self._input = input
        self._service_rate = check_positive("service_rate", service_rate)
        self._buffer = check_buffer("buffer", buffer)
        if not input.sigma and input.drift >= self._service_rate:
            raise ValueError(
                message(
                    "A steady inflow of {inflow} leaves nothing of the service rate {rate}, so "
                    "the workload could never fall. Raise {service_rate}.",
                    inflow=quantity(input.drift, "service_rate"),
                    rate=quantity(service_rate, "service_rate"),
                )
            )

    @staticmethod
    def _from_format_1(state: dict[str, Any]) -> None:
        state["_buffer"] = None

    def __repr__(self) -> str:
        buffer = "" if self._buffer is None else f", buffer={self._buffer:g}"
        return f"LevyQueue({self.input!r}, service_rate={self.service_rate:g}{buffer})"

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
        """The mean input, lost or not, over the service rate."""
        return self.input.cumulant(1) / self.service_rate

    @property
    def buffer(self) -> float | None:
        """The most work that the queue can hold, or None if there is no limit."""
        return self._buffer

    @property
    def loss_fraction(self) -> float:
        """The share of the offered work that does not fit in the buffer; 0 without one.

        It is (1/W(K) − φ′(0)) / mean input, for the buffer K and the scale function W. A Brownian
        part takes work away as well as bringing it, so with one the figure can exceed 1.
        """
        if not isinstance(self._answers, BufferedAnswers) or not self.input.cumulant(2):
            return 0.0
        if (mean := self.input.cumulant(1)) <= 0:
            raise ValueError(
                f"The mean input is {mean:g}, so the work that is lost is not a share of anything. "
                "Give the Brownian part a drift, and add the same amount to the service rate."
            )
        return 1.0 if math.isinf(mean) else self._answers.workload.loss_rate / mean

    @property
    def _work_scale(self) -> float:
        return self._net.work_scale

    @cached_property
    def _net(self) -> NetInput:
        return NetInput(self.input, self.service_rate)

    @cached_property
    def _answers(self) -> Answers:
        if self._buffer is None:
            return Answers(self._net)
        return BufferedAnswers(self._unlimited_workload, self._buffer)

    @cached_property
    def _unlimited_workload(self) -> WorkloadLaw:
        """What the laws with any buffer are made from. Queues that differ only in it share it."""
        return WorkloadLaw(self._net)

    @cached_property
    def _next(self) -> NextReading:
        if self._buffer is None:
            return NextReading(self._net)
        return BufferedNextReading(self._net, self._buffer)

    def exponent(self, alpha: ArrayLike, derivative: int = 0) -> Any:
        """Return φ(α) = log E exp(−αX(1)) for the net input X, or a derivative of φ.

        φ(α) = (c − drift) α + σ²α²/2 − ∫(1 − e^{−αx}) ν(dx). ``alpha`` may be real or complex,
        of any shape. Where the expectation diverges at a negative α, φ is ``inf``. It describes
        what is offered, so a buffer does not change it, nor ψ, nor the adjustment coefficient.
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

        Only a buffer with a Brownian part or small jumps takes steps: so short that the path all
        but never meets both ends of the buffer within one.

        Parameters
        ----------
        times : array of shape (n,)
            When the workload is read, in any order.
        initial : float or "stationary", default="stationary"
            The workload at the earliest time, or a draw from the stationary law.
        random_state : int, Generator, SeedSequence or RandomState, optional

        Returns
        -------
        workload : array of shape (n,)
            Exactly 0 where the queue is idle.
        """
        read = check_flat("times", check_numbers("times", times))
        generator = check_generator(random_state)
        if not isinstance(initial, str):
            level = self._check_initial(initial, allow_zero=True)
        elif initial == "stationary" and self._buffer is not None:
            level = self.workload().rvs(random_state=generator)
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
            return _simulation.simulate(self._net, read, level, generator, self._buffer)
        order = np.argsort(read, kind="stable")
        workload = np.empty(len(read))
        workload[order] = _simulation.simulate(
            self._net, read[order], level, generator, self._buffer
        )
        return workload

    def workload(self, method: str = "auto") -> Law:
        """Return the law of the stationary workload, in units of work.

        Parameters
        ----------
        method : str, default="auto"
            ``"auto"`` is the accurate route: a closed form where there is one, and otherwise
            ``"inversion"`` of the Pollaczek–Khinchine transform αφ′(0)/φ(α). The approximations
            of Chung (2010) are ``"saddlepoint"``, ``"cramer_lundberg"``, ``"tijms"``,
            ``"willmot"`` and ``"sakurai"``. They do not allow a buffer.

        Returns
        -------
        law
            With ``cdf``, ``sf``, ``pdf``, ``ppf``, ``isf``, ``mean``, ``var`` and ``rvs``, like a
            frozen scipy law. ``cdf(0)`` is the probability that the queue is empty.

        Raises
        ------
        UnstableQueueError
            If the load is 1 or more and there is no buffer.
        """
        return self._answers.stationary("workload", method)

    def waiting_time(self, method: str = "auto", *, over: str | None = None) -> Law:
        """Return the law of the wait for service, first come first served.

        It is the stationary workload over the service rate. See :meth:`workload` for ``method``.
        Poisson arrivals see the time average, so ``over="jobs"`` and ``"time"`` give one law.
        """
        self._check_over(over)
        return self._answers.stationary("waiting_time", method)

    def sojourn_time(self, method: str = "auto") -> Law:
        """Return the law of a job's time in the system: its wait plus its own service.

        The input must have compound Poisson jobs. ``method`` is ``"auto"``, ``"inversion"`` or
        ``"saddlepoint"``. A job that overflows a buffer leaves when the part that fitted is done.
        """
        return self._answers.stationary("sojourn_time", method)

    def busy_period(self, method: str = "auto", *, initial: float | None = None) -> Law:
        """Return the law of the time from a job's arrival at an empty queue until it is empty.

        That needs compound Poisson input. With ``initial``, it is the time to clear that much
        work instead, for any input. ``method`` is ``"auto"``, ``"inversion"`` or, without
        ``initial``, ``"saddlepoint"``.

        At a load of 1 or more the mean is ``inf``. Above 1 the period may never end: ``sf`` then
        levels off at the chance of that, and the quantiles beyond it are ``inf``. With a buffer
        it always ends. Its mean is then exact, and its tail beyond the time to drain a full buffer
        comes from a lattice, which needs a buffer of at most 256 jobs and no Brownian part.
        """
        if initial is None:
            return self._answers.stationary("busy_period", method)
        return self._answers.clearing_time(self._check_initial(initial), method)

    def workload_at(self, time: float, initial: float = 0.0) -> Law:
        """Return the law of the workload ``time`` after it stood at ``initial``, at any load.

        It is not worked out for a queue with a buffer.
        """
        return self._answers.transient(
            check_positive("time", time, allow_zero=True),
            self._check_initial(initial, allow_zero=True),
        )

    def ruin_probability(self, reserve: ArrayLike, horizon: ArrayLike = np.inf) -> Any:
        """Return the probability that claims exhaust a reserve within the horizon.

        The claims are the input and the premium rate is the service rate. By duality this is
        P(V > reserve), for the workload V at the horizon of a queue that starts empty. At a load
        of 1 or more and an infinite horizon it is 1. A buffer has no meaning here, and is refused.

        Parameters
        ----------
        reserve : float or array
            The initial capital, in units of work.
        horizon : float or array, default=inf
            The time span, which broadcasts with ``reserve``.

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

        Where a buffer may fill before that reading, the answer comes from a Markov chain on 256 to
        1,024 levels, and is good to a fraction of their spacing. A workload above the buffer, as a
        noisy reading can be, counts as a full one.
        """
        points = check_amounts("alpha", alpha)
        values = self._next.transform(*_check_step(workload, sampling_rate, gap), points)
        return np.clip(values, 0.0, 1.0)[()]

    def conditional_mean(
        self,
        workload: ArrayLike,
        *,
        sampling_rate: float | None = None,
        gap: ArrayLike | None = None,
    ) -> Any:
        """Return E[V′ | V = workload]. See :meth:`conditional_transform` for the arguments."""
        values = self._next.mean(*_check_step(workload, sampling_rate, gap))
        return np.clip(values, 0.0, self._buffer)[()]

    def conditional_second_moment(self, workload: ArrayLike, *, sampling_rate: float) -> Any:
        """Return E[V′² | V = workload] after an exponential time of rate ``sampling_rate``."""
        v, rate = (
            check_amounts("workload", workload),
            check_positive("sampling_rate", sampling_rate),
        )
        return np.maximum(self._next.second_moment(v, rate, np.zeros(())), 0.0)[()]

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
        values = self._next.idle_probability(*_check_step(workload, sampling_rate, gap))
        return np.clip(values, 0.0, 1.0)[()]

    def _check_initial(self, initial: float, allow_zero: bool = False) -> float:
        level = check_positive("initial", initial, allow_zero=allow_zero)
        if self._buffer is not None and level > self._buffer:
            raise ValueError(f"initial={level:g} does not fit in the buffer of {self._buffer:g}.")
        return level

    def _at_service_rate(self, service_rate: float) -> LevyQueue:
        return LevyQueue(self.input, service_rate, buffer=self._buffer)

    def _at_growth(self, factor: float) -> LevyQueue:
        return LevyQueue(self.input._sped_up(factor), self.service_rate, buffer=self._buffer)

    def _at_buffer(self, size: float | None) -> LevyQueue:
        queue = LevyQueue(self.input, self.service_rate, buffer=size)
        queue._net, queue._unlimited_workload = self._net, self._unlimited_workload
        return queue

    def _required_service_rate(
        self, wait: float, workload: float, probability: float, over: str
    ) -> float:
        target = wait, workload, probability
        if self._buffer is None:
            return _capacity.required_service_rate(self.input, *target)
        return _capacity.required_service_rate_with_buffer(self.input, self._buffer, *target)


def _check_step(
    workload: ArrayLike, sampling_rate: float | None, gap: ArrayLike | None
) -> tuple[Array, float | None, Array]:
    """Check the present workload and the time to the next reading."""
    v = check_amounts("workload", workload)
    if (sampling_rate is None) == (gap is None):
        raise ValueError(
            "Give either sampling_rate, for a reading after an exponential time, or gap, for a "
            "reading after a fixed time."
        )
    if gap is None:
        return v, check_positive("sampling_rate", sampling_rate), np.zeros(())
    return v, None, check_amounts("gap", gap)
