"""Which law answers which question, and when a question has no answer."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, as_numbers, check_choice, check_positive, refuse
from lqestim.distributions import Law, RescaledLaw
from lqestim.models._stability import require_stable
from lqestim.models.inputs._laplace_exponent import NetInput
from lqestim.models.inputs._processes import job_streams, only_jobs
from lqestim.models.laws._busy_period import BusyPeriodLaw
from lqestim.models.laws._sojourn import SojournWorkLaw
from lqestim.models.laws._transient import TransientWorkloadLaw
from lqestim.models.laws._workload import WorkloadLaw

if TYPE_CHECKING:
    from lqestim.models._levy_queue import LevyQueue

_ACCURATE = ("auto", "inversion")
_TAIL_APPROXIMATIONS = ("cramer_lundberg", "tijms", "willmot", "sakurai")


def check_method(quantity: str, method: str) -> str:
    """Return ``method`` if the quantity offers it."""
    extra = _TAIL_APPROXIMATIONS if quantity in ("workload", "waiting_time") else ()
    return check_choice("method", method, (*_ACCURATE, "saddlepoint", *extra))


def stationary_law(queue: LevyQueue, quantity: str, method: str) -> Law:
    """Return the law of the workload, the waiting time, the sojourn time or the busy period."""
    net, name = queue._net, quantity.replace("_", " ")
    if quantity == "sojourn_time" and not job_streams(net.input):
        raise ValueError(
            f"A sojourn time belongs to a job, and the input {net.input!r} has no jobs. "
            "waiting_time() gives the time that a small parcel of work spends in the queue."
        )
    if quantity == "busy_period" and not (job_streams(net.input) and only_jobs(net.input)):
        cause = "has no jobs" if only_jobs(net.input) else "starts infinitely many, nearly all tiny"
        raise ValueError(
            f"A typical busy period needs compound Poisson input, and {net.input!r} {cause}. "
            "busy_period(initial=x) gives the time to clear a backlog x."
        )
    require_stable(net, f"the law of the {name}")
    if method not in _ACCURATE:
        from lqestim.models.laws._approximate import approximate_law

        return approximate_law(queue, quantity, method)
    if quantity == "workload":
        return WorkloadLaw(net, method == "auto")
    if quantity == "busy_period":
        return BusyPeriodLaw(net, None, method == "auto")
    if quantity == "waiting_time":
        return RescaledLaw(queue.workload(method), net.service_rate, name)
    return RescaledLaw(SojournWorkLaw(net, method == "auto"), net.service_rate, name)


def clearing_time(net: NetInput, backlog: float, method: str) -> Law:
    """Return the law of the time to clear a given backlog."""
    check_choice("With initial, method", method, _ACCURATE)
    require_stable(net, "the law of the busy period")
    return BusyPeriodLaw(net, backlog)


def workload_at(net: NetInput, time: float, initial: float) -> Law:
    """Return the law of the workload at a given time."""
    return TransientWorkloadLaw(
        net,
        check_positive("time", time, allow_zero=True),
        check_positive("initial", initial, allow_zero=True),
    )


def ruin_probability(queue: LevyQueue, reserve: ArrayLike, horizon: ArrayLike) -> Array:
    """Return P(V(horizon) > reserve | V(0) = 0), with the stationary V for an infinite horizon."""
    horizons = as_numbers("horizon", horizon)
    refuse("horizon", horizons, ~(horizons >= 0), "zero, positive or inf")
    reserves = as_numbers("reserve", reserve)
    refuse("reserve", reserves, ~(reserves >= 0), "zero or positive")
    reserves, horizons = np.broadcast_arrays(reserves, horizons)
    if np.isinf(horizons).any():
        remedy = "Ruin is certain in the long run. Give a finite horizon, or a higher premium rate."
        require_stable(queue._net, "an infinite horizon", remedy)
    result = np.empty(reserves.shape)
    for time in np.unique(horizons):
        law = queue.workload() if time == np.inf else queue.workload_at(time)
        result[horizons == time] = law.sf(reserves[horizons == time])
    # The bound by the infinite horizon is known to more digits, which matters far out in the tail.
    if queue.load < 0.999:
        np.minimum(result, queue.workload().sf(reserves), out=result)
    return result
