"""Are the readings close enough together for a question?"""

from __future__ import annotations

from dataclasses import dataclass

from lqestim._base import Message, message, quantity
from lqestim.methods.replay._rebuilding import ImpliedInput
from lqestim.models import TraceQueue
from lqestim.persistence import Persistent

#: A wait is resolved if it lasts this many mean gaps.
_GAPS = 1.0
#: A wait that is not resolved is overstated, so the advice is for one this many times shorter.
_MARGIN = 2.0


@dataclass(frozen=True)
class Resolution(Persistent):
    """Whether a record can answer a question. It is true if so.

    Attributes
    ----------
    enough : bool
        Whether the readings are close enough together.
    step : float
        A mean time between readings that is short enough.
    reason : str or None
        If they are not, why, and what to do.
    """

    enough: bool
    step: float
    reason: Message | None

    def __bool__(self) -> bool:
        return self.enough


def resolve(
    implied: ImpliedInput, queue: TraceQueue, service_rate: float, probability: float
) -> Resolution:
    """Judge the wait that is exceeded with ``probability`` at ``service_rate``."""
    gap = implied.timeline.usual_gap
    law = queue.with_service_rate(max(service_rate, queue.service_rate)).law(
        "waiting_time", over="time"
    )
    wait = float(law.isf(probability))
    if wait == 0 or wait >= _GAPS * gap:
        return Resolution(True, max(wait / _GAPS, gap), None)
    step = wait / _GAPS / _MARGIN
    reason = message(
        "The readings are {gap:.3g} apart, and waits of about {wait:.2g} come and go between them. "
        "Read every {step:.2g} or more often.",
        gap=quantity(gap, "time"),
        wait=quantity(wait, "time"),
        step=quantity(step, "time"),
    )
    return Resolution(False, step, reason)
