"""A change to the fitted queue that a question is about."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lqestim.models import TraceQueue


class Scenario(NamedTuple):
    """By default, no change. A multiple of the service rate is of each replicate's own."""

    service_rate: float | None = None
    speedup: float = 1.0
    growth: float = 1.0
    buffer: float | None = None

    def queue_of(self, estimator: Any) -> Any:
        """Return the estimator's queue, changed."""
        queue = estimator.queue_
        queue = queue.with_service_rate(self.service_rate or self.speedup * queue.service_rate)
        if self.growth != 1:
            queue = queue.with_growth(self.growth)
        if self.buffer is not None:
            queue = queue.with_buffer(self.buffer)
        return _settled(queue) if isinstance(queue, TraceQueue) and self != AS_FITTED else queue


def _settled(queue: TraceQueue) -> TraceQueue:
    """Start an overloaded buffer where it ends in the long run. Filling it would hide the loss.

    It is overloaded if more work comes than can be served, even in the time between the spans.
    """
    if queue.buffer is None or queue.load * queue.duration < np.ptp(queue.spans):
        return queue
    traffic = queue.arrivals, queue.sizes, queue.service_rate, queue.servers
    starting = partial(TraceQueue, *traffic, spans=queue.spans, resolution=0, over=queue.over)
    ends = starting(initial=queue.buffer).with_buffer(queue.buffer).read(queue.spans[:, 1])
    return starting(initial=ends).with_buffer(queue.buffer)


AS_FITTED = Scenario()
