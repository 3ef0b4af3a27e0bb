"""The traffic itself, as a ``TraceQueue``: that of a log of jobs, or that which readings imply."""

from __future__ import annotations

from typing import Any

from lqestim._base import silenced
from lqestim.estimators import LogReplay, ReplayEstimator
from lqestim.models import TraceQueue
from lqestim.plotting._fitted import Fitted


def check_trace(queue: Any) -> TraceQueue:
    """Refuse a queue that has no path of its own."""
    if not isinstance(queue, TraceQueue):
        raise ValueError(
            f"queue must be a TraceQueue, got {type(queue).__name__}. For a model's queue, "
            "simulate readings and show those."
        )
    return queue


def trace_of(fitted: Fitted) -> TraceQueue:
    """The traffic of ``fitted.X``, read as the estimator reads it and served at its rate."""
    final = fitted.estimator
    replay = LogReplay() if fitted.reads_job_log else ReplayEstimator()
    shared = replay.get_params().keys() & final.get_params(deep=False).keys()
    replay.set_params(**{name: getattr(final, name) for name in shared})
    # The estimator's own fit has given the warnings about this record.
    with silenced():
        return replay.set_params(service_rate=final.service_rate_).fit(fitted.data()).queue_
