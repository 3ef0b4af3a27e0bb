"""Did the queue empty often enough?"""

from __future__ import annotations

import numpy as np

from lqestim._base import Array, either, message
from lqestim.inference.checks._results import Check
from lqestim.models import workload_from_jobs
from lqestim.records import FEWEST_CYCLES, Record

_ENOUGH = 30

_ADVICE = message(
    "The queue forgets its past only when it empties, so the record holds few independent "
    "stretches. The long-run waits are extrapolated, intervals may be too narrow, and the "
    "queue may be overloaded. {record} for longer.",
    record=either("See stability_test, and record", "Record"),
)
_IDLE_METHOD = message(
    "This method rests on the idle readings, and there are too few for its estimates or its "
    "intervals to mean much. Record for longer, or use {method=} on readings with times.",
    method="auto",
)


def check_cycles(record: Record, rests_on_idle: bool) -> Check:
    """Count the returns to empty. Few are no evidence against the model, only against a method."""
    if rests_on_idle or record.n_cycles:
        return _judge(record.n_cycles, "is seen to empty", rests_on_idle)
    falls = record.before - record.after
    near = falls[falls > 0].mean() if falls.max() > 0 else 0.0
    count = np.count_nonzero((record.before > near) & (record.after <= near))
    return _judge(int(count), "comes close to empty", False)


def check_busy_periods(gaps: Array, sizes: Array, service_rate: float) -> Check:
    """Count the busy periods that end when a job log is replayed."""
    if not len(gaps) or np.isnan(sizes).any():
        return Check("cycles", "skipped", None, "A replay needs every time and size.", _ADVICE)
    times = np.append(0.0, np.cumsum(gaps))
    left = workload_from_jobs(times, sizes, times[:-1], service_rate)
    return _judge(int(np.count_nonzero(left < service_rate * gaps)), "empties", False)


def _judge(count: int, event: str, rests_on_idle: bool) -> Check:
    finding = f"The queue {event} {'once' if count == 1 else f'{count:,} times'}."
    if rests_on_idle and count < FEWEST_CYCLES:
        return Check("cycles", "failed", None, finding, _IDLE_METHOD)
    return Check("cycles", "passed" if count >= _ENOUGH else "noted", None, finding, _ADVICE)
