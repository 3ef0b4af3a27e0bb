"""What the Brownian part and the small jumps of an input do over intervals of time.

Over an interval of length T the workload goes from V to max(V + change, rise), where the change
is X(T) and the rise is X(T) − inf X, for the net input X.
"""

from __future__ import annotations

import numpy as np

from lqestim._base import Array
from lqestim.models.inputs._components import small_jump_parts
from lqestim.models.inputs._laplace_exponent import NetInput

#: The chance that the piece of an interval which is left unbroken matters is about this.
_NEGLIGIBLE = 1e-7


def reflected_increments(
    net: NetInput, lengths: Array, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Draw the change and the rise over each interval. Compound Poisson jobs are left out."""
    if small_jump_parts(net.input):
        return _break_sticks(net, lengths, generator)
    if not net.input.sigma:
        return -net.drain * lengths, np.zeros(len(lengths))
    variance = net.input.sigma**2 * lengths
    change = np.sqrt(variance) * generator.standard_normal(len(lengths)) - net.drain * lengths
    # The minimum of a Brownian bridge, in a form that does not cancel when the change is negative.
    spread = 2 * variance * generator.standard_exponential(len(lengths))
    total = np.sqrt(change**2 + spread) + np.abs(change)
    return change, np.maximum(change, 0.0) + spread / (2 * np.where(total > 0, total, 1.0))


def _break_sticks(
    net: NetInput, lengths: Array, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Sample the faces of the convex minorant (González Cázares, Mijatović and Uribe Bravo).

    Each stick is a uniform share of what is left of the interval. The change is the sum of
    independent increments over the sticks, and the rise is the sum of the positive ones.
    """
    parts, sigma = small_jump_parts(net.input), net.input.sigma
    change, rise = np.zeros(len(lengths)), np.zeros(len(lengths))
    rows: Array = np.flatnonzero(lengths > 0)
    left, shortest = lengths[rows], _shortest_stick(net, lengths[rows])
    total: Array = np.zeros(len(rows))
    positive: Array = np.zeros(len(rows))
    while len(rows):
        last = left <= shortest
        stick = np.where(last, left, left * (generator.random(len(rows)) + 2.0**-54))
        step = -net.drain * stick
        for part in parts:
            step += part._increments(stick, generator)
        if sigma:
            step += sigma * np.sqrt(stick) * generator.standard_normal(len(rows))
        total += step
        positive += np.maximum(step, 0.0)
        left -= stick
        if (done := left <= 0).any():
            change[rows[done]], rise[rows[done]] = total[done], positive[done]
            going = np.flatnonzero(~done)
            rows, left, shortest, total, positive = (
                array[going] for array in (rows, left, shortest, total, positive)
            )
    return change, rise


def _shortest_stick(net: NetInput, lengths: Array) -> Array:
    """Return the length below which a stick need not be broken further.

    The net input rises over a short stick ℓ with a probability of the order of ℓ for Gamma input
    and √ℓ for inverse Gaussian input, and by an amount of the order of √ℓ with a Brownian part.
    """
    parts = small_jump_parts(net.input)
    speed = max(abs(net.drain), net.service_rate, net.input._jump_moment(1))
    time_scale = min(1 / (part.decay_limit * speed) for part in parts)
    rough = net.input.sigma or any(part._index for part in parts)
    return np.minimum(lengths, time_scale) * _NEGLIGIBLE ** (2 if rough else 1)
