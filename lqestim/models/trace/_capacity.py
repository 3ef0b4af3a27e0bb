"""The least service rate, or the fewest servers, with which a replay keeps a target."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from lqestim.distributions import PRECISION, least_sufficient
from lqestim.models.trace._laws import most_exceeding
from lqestim.models.trace._service import Service

#: A server this many times as fast as the inflow needs stands for an endlessly fast one.
_FASTEST = 1e8


def shortfall(
    service: Service, limit: float, probability: float, over: str, *, of_work: bool = False
) -> float:
    """Measure by how much a wait, or with ``of_work`` a workload, exceeds ``limit`` too often.

    It is positive if it does, and continuous in the service rate, so that a root is soon found.
    """
    if over == "time":
        path = service.workload if of_work else service.probe_waits
        return math.sqrt(path.time_above(limit) / (probability * path.gaps.sum())) - 1
    if not of_work:
        values = service.lateness
    elif service.servers == 1:
        values = service.rate * service.lateness
    else:
        values = service.work_found()
    values = values[service.events.is_job]
    rank = len(values) - 1 - most_exceeding(len(values), probability)
    percentile = float(np.partition(values, rank)[rank])
    # A percentile that rests on the limit keeps the target, but is not where it starts to.
    excess = percentile - limit or -np.finfo(float).tiny
    return excess / (abs(percentile) + limit) if limit else excess


def least_rate(shortfall_at: Callable[[float], float], inflow: float, *, stable: bool) -> float:
    """Return the least rate without a shortfall: ``inf`` if none will do, and 0 if any will.

    A ``stable`` rate lies above ``inflow``.
    """
    base = inflow if stable else 0.0
    spare = least_sufficient(lambda spare: shortfall_at(base + spare), inflow, _FASTEST)
    return (base + spare) * (1 + PRECISION)  # Rounding must not break the target, or stability.


def least_count(is_enough: Callable[[int], bool], fewest: int, most: int) -> int | None:
    """Return the least count from ``fewest`` to ``most`` that is enough, if there is one."""
    low, high = fewest - 1, fewest
    while not is_enough(high):
        if high >= most:
            return None
        low, high = high, min(high + 2 * (high - low), most)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high
