"""Are the readings close enough together for a question?"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lqestim._base import Message, message, quantity
from lqestim.methods.replay._rebuilding import ImpliedInput
from lqestim.models import TraceQueue
from lqestim.persistence import Persistent

#: A wait at another server is resolved if it lasts this many mean gaps. Below that its error
#: grows quickly, from about a tenth (see the study of the replay).
_GAPS = 1.25
#: The record shows nothing but the load if even its long waits last less than this many gaps,
_FEWEST_GAPS = 0.25
#: where a long wait is this quantile of those that are not 0.
_LONG = 0.98
#: A wait that is not resolved tends to be overstated, so the advice is for a shorter one.
_MARGIN = 2.0
#: Busy periods are resolved if at most this share of them, and of the idle ones, is hardly seen.
_FLEETING = 0.15


@dataclass(frozen=True)
class Resolution(Persistent):
    """Whether a record can answer a question. It is true if so.

    Attributes
    ----------
    enough : bool
        Whether the readings are close enough together.
    step : float
        A mean time between readings that is short enough: the record's own, if that is.
    reason : str or None
        If they are not, why, and what to do.
    """

    enough: bool
    step: float
    reason: Message | None

    def __bool__(self) -> bool:
        return self.enough


def resolve_record(implied: ImpliedInput) -> Resolution:
    """Judge whether the readings show anything of the queue's path."""
    busy = implied.levels[implied.levels > 0]
    wait = np.quantile(busy, _LONG) / implied.service_rate if len(busy) else 0.0
    return _judge(float(wait), implied.timeline.usual_gap, _FEWEST_GAPS)


def resolve_wait(implied: ImpliedInput, queue: TraceQueue, probability: float) -> Resolution:
    """Judge the wait that is exceeded with ``probability`` in a replay of the rebuilt input."""
    whole = resolve_record(implied)
    if queue.service_rate == implied.service_rate:
        return whole
    wait = float(queue.law("waiting_time", over="time").isf(probability))
    return min(whole, _judge(wait, implied.timeline.usual_gap, _GAPS), key=lambda each: each.step)


def resolve_busy_periods(implied: ImpliedInput, queue: TraceQueue) -> Resolution:
    """Judge the busy periods, for which the readings must show nearly every emptying.

    Two things tell that they do not: spells of a single reading, and busy periods that the rebuilt
    ``queue`` has between the readings.
    """
    busy, gap = implied.levels > 0, implied.timeline.usual_gap
    turns = np.flatnonzero(np.diff(busy))
    single, is_busy = np.diff(turns) == 1, busy[turns[:-1] + 1]
    rebuilt = np.count_nonzero(queue.waits() == 0)
    shares = [float(single[kind].mean()) for kind in (is_busy, ~is_busy) if kind.any()]
    fleeting = max([1 - (int(is_busy.sum()) + 1) / max(int(rebuilt), 1), *shares])
    if fleeting <= _FLEETING:
        return Resolution(True, gap, None)
    # The share grows like the gap at first, and then more slowly.
    step = gap * (_FLEETING / fleeting) ** 2 / _MARGIN
    reason = message(
        "The readings are {gap:.3g} apart, so the queue often empties and fills again between "
        "them. For its busy periods, read about every {step:.2g}.",
        gap=quantity(gap, "time"),
        step=quantity(step, "time"),
    )
    return Resolution(False, float(step), reason)


def _judge(wait: float, gap: float, fewest_gaps: float) -> Resolution:
    # Whether a wait is 0 depends on the load alone.
    if wait == 0 or wait >= fewest_gaps * gap:
        return Resolution(True, gap, None)
    step = wait / _GAPS / _MARGIN
    reason = message(
        "The readings are {gap:.3g} apart, so waits of about {wait:.2g} come and go between them. "
        "Read every {step:.2g} or more often.",
        gap=quantity(gap, "time"),
        wait=quantity(wait, "time"),
        step=quantity(step, "time"),
    )
    return Resolution(False, step, reason)
