"""When a queue is stable, and the error for a question that needs it to be."""

from __future__ import annotations

import math

from lqestim._base import Message, either, message, quantity
from lqestim.exceptions import UnstableQueueError
from lqestim.models.inputs._laplace_exponent import NetInput

#: A load that is meant to be 1, such as 49 · (1/49), can round to this far below it.
_ROUNDING = 1e-14


def is_stable(load: float) -> bool:
    """Tell whether a load is below 1 by more than rounding."""
    return bool(load < 1 - _ROUNDING)


def require_stable(net: NetInput, what: str, remedy: str | None = None) -> None:
    """Raise :class:`UnstableQueueError` unless the load is below 1."""
    mean = net.input.cumulant(1)
    if is_stable(load := mean / net.service_rate):
        return
    raise UnstableQueueError(
        message(
            "The queue is unstable: its load is {load:.6g}, and {what} needs a load below 1.{rest}",
            load=load,
            what=what,
            rest=" " + remedy if remedy else _usual_remedy(mean),
        )
    )


def _usual_remedy(mean_input: float) -> Message:
    others = either(" workload_at(time), busy_period() and with_buffer(size) work at any load.")
    if math.isinf(mean_input):
        return others
    least = quantity(mean_input, "service_rate")
    return message(" It needs a service rate above {least:.6g}.", least=least) + others
