"""The least service rate that keeps long waits, or large backlogs, rare."""

from __future__ import annotations

import math

import numpy as np

from lqestim._base import either
from lqestim.distributions import PRECISION, least_sufficient, log_excess
from lqestim.models.inputs._base import LevyInput
from lqestim.models.inputs._laplace_exponent import NetInput
from lqestim.models.laws._buffered_workload import BufferedWorkloadLaw
from lqestim.models.laws._workload import WorkloadLaw

#: The target is lowered by this share, so that the error of the inversion cannot break it.
_MARGIN = 2e-7
#: A rate is taken as soon as its chance is within this share of the one aimed at.
_CLOSE = 3e-7


def required_service_rate(input: LevyInput, wait: float, level: float, probability: float) -> float:
    """Return the least c with P(V > c · wait + level) ≤ probability for the queue drained at c."""
    mean, variance = input.cumulant(1), input.cumulant(2)
    if math.isinf(mean):
        raise ValueError("The mean job size is infinite, so no service rate gives a stable queue.")
    _require_idle_time(input, wait + level)
    # Without a Brownian part, this rate makes the queue busy with the given probability.
    enough = math.inf if input.sigma else input.drift + input._jump_moment(1) / probability
    if not wait + level or not variance or enough <= 0:
        return max(enough, 0.0)
    base, target = max(mean, 0.0), math.log(probability) - _MARGIN - _CLOSE

    def shortfall(spare: float) -> float:
        """Return a measure of the shortfall that is close to linear in the log of c − mean."""
        tail = WorkloadLaw(NetInput(input, base + spare)).sf_once((base + spare) * wait + level)
        log_tail = math.log(min(max(tail, 1e-320), 1 - 1e-16))
        # A root search ends at an exact 0.
        return 0.0 if abs(log_tail - target) <= _CLOSE else math.log(target / log_tail)

    # The search starts at the answer for a Brownian queue with the same mean and variance.
    need, linear = -target * variance / 2, wait * base + level
    guess = (
        2 * need / (linear + math.sqrt(linear**2 + 4 * wait * need)) if need < math.inf else base
    )
    start = min(guess or input._jump_moment(1), enough - base)
    return base + max(least_sufficient(shortfall, start), PRECISION * start)


def required_service_rate_with_buffer(
    input: LevyInput, buffer: float, wait: float, level: float, probability: float
) -> float:
    """Do as :func:`required_service_rate` for a queue with a buffer, where any load may do."""
    _require_idle_time(input, wait + level)
    base = 0.0 if input.sigma else max(input.drift, 0.0)
    if level >= buffer or not input.cumulant(2):
        return base

    def shortfall(spare: float) -> float:
        law = BufferedWorkloadLaw(WorkloadLaw(NetInput(input, base + spare)), buffer)
        return log_excess(law.sf_once((base + spare) * wait + level), probability * (1 - _MARGIN))

    # The inflow that an empty buffer can take is finite, even where the mean size is not.
    inflow = buffer * float(input._jump_exponent(np.array(1 / buffer)))
    start = inflow + abs(input.drift) + input.sigma**2 / buffer
    return base + least_sufficient(shortfall, start)


def _require_idle_time(input: LevyInput, limit: float) -> None:
    if input.sigma and not limit:
        raise ValueError(
            "A queue with a Brownian part is never empty, so no service rate can make values above "
            "0 rare. Give a positive " + either("wait or workload", "target") + "."
        )
