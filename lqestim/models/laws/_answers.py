"""Which law answers which question, and when a question has no answer."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, as_numbers, check_choice, either, refuse
from lqestim.distributions import EndlessLaw, Law, RescaledLaw
from lqestim.models._stability import is_stable, require_stable
from lqestim.models.inputs._base import LevyInput
from lqestim.models.inputs._components import job_streams, only_jobs
from lqestim.models.inputs._laplace_exponent import NetInput
from lqestim.models.laws._approximate import approximate_law
from lqestim.models.laws._buffered_busy_period import BufferedBusyPeriodLaw
from lqestim.models.laws._buffered_workload import BufferedSojournWorkLaw, BufferedWorkloadLaw
from lqestim.models.laws._busy_period import BusyPeriodLaw
from lqestim.models.laws._sojourn import SojournWorkLaw
from lqestim.models.laws._transient import TransientWorkloadLaw
from lqestim.models.laws._workload import WorkloadLaw

_ACCURATE = ("auto", "inversion")
_TAIL_APPROXIMATIONS = ("cramer_lundberg", "tijms", "willmot", "sakurai")
#: Above this load the stationary law is too hard to invert to serve as a bound.
_HIGHEST_BOUNDING_LOAD = 0.999


class Answers:
    """The laws of one queue. Each stationary law is made once, and keeps what it works out."""

    def __init__(self, net: NetInput) -> None:
        self._net = net
        self._laws: dict[tuple[str, str], Law] = {}

    def stationary(self, quantity: str, method: str = "auto") -> Law:
        """Return the law of the workload, the waiting time, the sojourn time or the busy period."""
        extra = _TAIL_APPROXIMATIONS if quantity in ("workload", "waiting_time") else ()
        key = quantity, check_choice("method", method, (*_ACCURATE, "saddlepoint", *extra))
        if key not in self._laws:
            self._laws[key] = self._new_law(quantity, method)
        return self._laws[key]

    def _new_law(self, quantity: str, method: str) -> Law:
        net, name = self._net, quantity.replace("_", " ")
        _require_meaning(net.input, quantity)
        if quantity != "busy_period" or method not in _ACCURATE:
            require_stable(net, f"the law of the {name}")
        if method not in _ACCURATE:
            return approximate_law(net, quantity, method, exact=self.stationary(quantity))
        if quantity == "workload":
            return WorkloadLaw(net, method == "auto")
        if quantity == "busy_period":
            return BusyPeriodLaw(net, None, method == "auto")
        if quantity == "waiting_time":
            return RescaledLaw(self.stationary("workload", method), net.service_rate, name)
        return RescaledLaw(SojournWorkLaw(net, method == "auto"), net.service_rate, name)

    def transient(self, time: float, initial: float) -> Law:
        """Return the law of the workload ``time`` after it stood at ``initial``."""
        return TransientWorkloadLaw(self._net, time, initial)

    def clearing_time(self, backlog: float, method: str) -> Law:
        """Return the law of the time to clear a given backlog."""
        check_choice("With initial, method", method, _ACCURATE)
        return BusyPeriodLaw(self._net, backlog)

    def ruin_probability(self, reserve: ArrayLike, horizon: ArrayLike) -> Array:
        """Return P(V(horizon) > reserve | V(0) = 0), with the stationary V at infinity."""
        net, horizons = self._net, as_numbers("horizon", horizon)
        refuse("horizon", horizons, ~(horizons >= 0), "zero, positive or inf")
        reserves = as_numbers("reserve", reserve)
        refuse("reserve", reserves, ~(reserves >= 0), "zero or positive")
        reserves, horizons = np.broadcast_arrays(reserves, horizons)
        load, result = net.input.cumulant(1) / net.service_rate, np.empty(reserves.shape)
        in_the_end = self.stationary("workload") if is_stable(load) else EndlessLaw()
        for time in np.unique(horizons).tolist():
            law = self.transient(time, 0.0) if time < np.inf else in_the_end
            result[horizons == time] = law.sf(reserves[horizons == time])
        # The bound by the infinite horizon is known to more digits, which matters far in the tail.
        if load < _HIGHEST_BOUNDING_LOAD:
            np.minimum(result, in_the_end.sf(reserves), out=result)
        return result


class BufferedAnswers(Answers):
    """The laws of a queue with a buffer. ``unlimited`` is the workload without one, at any load."""

    def __init__(self, unlimited: WorkloadLaw, buffer: float) -> None:
        super().__init__(unlimited._net)
        self._unlimited, self._buffer = unlimited, buffer
        self.workload = BufferedWorkloadLaw(unlimited, buffer)

    def _new_law(self, quantity: str, method: str) -> Law:
        net, name = self._net, quantity.replace("_", " ")
        _require_meaning(net.input, quantity)
        if method not in _ACCURATE:
            raise ValueError(
                f'The approximation "{method}" is for a queue without a buffer. Use method="auto".'
            )
        if quantity == "workload":
            return self.workload
        if quantity == "busy_period":
            return BufferedBusyPeriodLaw(self.workload, None)
        if quantity == "waiting_time":
            return RescaledLaw(self.workload, net.service_rate, name)
        work = BufferedSojournWorkLaw(self._unlimited, self._buffer)
        return RescaledLaw(work, net.service_rate, name)

    def transient(self, time: float, initial: float) -> Law:
        raise ValueError(
            "The law of the workload at a given time is not worked out for a queue with a buffer."
            + either(" conditional_mean() gives its mean, and simulate() draws from it.")
        )

    def clearing_time(self, backlog: float, method: str) -> Law:
        check_choice("With initial, method", method, _ACCURATE)
        return BufferedBusyPeriodLaw(self.workload, backlog)

    def ruin_probability(self, reserve: ArrayLike, horizon: ArrayLike) -> Array:
        raise ValueError(
            "Ruin has no meaning with a buffer, as an insurer cannot drop a part of its claims."
            + either(" Ask with_buffer(None), or loss_fraction for the work that is lost.")
        )


def _require_meaning(input: LevyInput, quantity: str) -> None:
    """Refuse a quantity that belongs to jobs, if the input is not made of them."""
    if quantity == "sojourn_time" and not job_streams(input):
        raise ValueError(
            f"A sojourn time belongs to a job, and the input {input!r} has no jobs. "
            "waiting_time() gives the time that a small parcel of work spends in the queue."
        )
    if quantity == "busy_period" and not (job_streams(input) and only_jobs(input)):
        cause = "has no jobs" if only_jobs(input) else "starts infinitely many, nearly all tiny"
        raise ValueError(
            f"A typical busy period needs compound Poisson input, and {input!r} {cause}."
            + either(" busy_period(initial=x) gives the time to clear a backlog x.")
        )
