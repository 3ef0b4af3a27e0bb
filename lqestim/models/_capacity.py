"""The least service rate that keeps long waits, or large backlogs, rare."""

from __future__ import annotations

import math

import numpy as np

from lqestim._base import either
from lqestim.distributions import least_sufficient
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
    from scipy.optimize import brentq

    mean, variance = input.cumulant(1), input.cumulant(2)
    if math.isinf(mean):
        raise ValueError("The mean job size is infinite, so no service rate gives a stable queue.")
    _require_idle_time(input, wait + level)
    # Without a Brownian part, this rate makes the queue busy with the given probability.
    enough = math.inf if input.sigma else input.drift + input._jump_moment(1) / probability
    if not wait + level or not variance or enough <= 0:
        return max(enough, 0.0)
    base, target = max(mean, 0.0), math.log(probability) - _MARGIN - _CLOSE
    seen: dict[float, float] = {}

    def excess(log_spare: float) -> float:
        """Return a measure of the shortfall that is close to linear in the log of c − mean."""
        if log_spare not in seen:
            rate = base + math.exp(log_spare)
            tail = WorkloadLaw(NetInput(input, rate)).sf_once(rate * wait + level)
            log_tail = math.log(min(max(tail, 1e-320), 1 - 1e-16))
            # A root search ends at an exact 0.
            is_close = abs(log_tail - target) <= _CLOSE
            seen[log_spare] = 0.0 if is_close else math.log(target / log_tail)
        return seen[log_spare]

    # The search starts at the answer for a Brownian queue with the same mean and variance.
    need, linear = -target * variance / 2, wait * base + level
    guess = (
        2 * need / (linear + math.sqrt(linear**2 + 4 * wait * need)) if need < math.inf else base
    )
    start = math.log(min(guess or input._jump_moment(1), enough - base))
    step = math.copysign(min(max(1.3 * abs(excess(start)), 0.01), 2.0), excess(start))
    while excess(start + step) * step > 0:
        start, step = start + step, 2 * step
        if start < math.log(1e-13 * base + 1e-300):
            return base + math.exp(start)
    root, step = brentq(excess, start, start + step, xtol=1e-8), 2e-8
    # The inversion's error changes with the rate, so the target is met only once it is seen to be.
    while excess(root) > 0:
        root, step = root + step, 8 * step
    return base + math.exp(root)


def required_service_rate_with_buffer(
    input: LevyInput, buffer: float, wait: float, level: float, probability: float
) -> float:
    """Do as :func:`required_service_rate` for a queue with a buffer, where any load may do."""
    _require_idle_time(input, wait + level)
    base = 0.0 if input.sigma else max(input.drift, 0.0)
    if level >= buffer or not input.cumulant(2):
        return base

    def tail(spare: float) -> float:
        law = BufferedWorkloadLaw(WorkloadLaw(NetInput(input, base + spare)), buffer)
        return law.sf_once((base + spare) * wait + level)

    # The inflow that an empty buffer can take is finite, even where the mean size is not.
    inflow = buffer * float(input._jump_exponent(np.array(1 / buffer)))
    start = inflow + abs(input.drift) + input.sigma**2 / buffer
    return base + least_sufficient(tail, probability * (1 - _MARGIN), start)


def _require_idle_time(input: LevyInput, limit: float) -> None:
    if input.sigma and not limit:
        raise ValueError(
            "A queue with a Brownian part is never empty, so no service rate can make values above "
            "0 rare. Give a positive " + either("wait or workload", "target") + "."
        )
