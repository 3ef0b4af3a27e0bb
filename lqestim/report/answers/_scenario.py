"""A change to the fitted queue that a question is about."""

from __future__ import annotations

from typing import Any, NamedTuple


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
        return queue if self.buffer is None else queue.with_buffer(self.buffer)


AS_FITTED = Scenario()
