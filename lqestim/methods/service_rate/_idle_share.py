"""The service rate from the falls of a long queue and the share of time idle.

For a Lévy input the mean fall over a gap T is θT − c · (time spent idle), where θ = c(1 − load).
That is summed once over all transitions, and once over those that start from a long queue, which
hardly idles. The two sums give θ and c.
"""

from __future__ import annotations

import numpy as np

from lqestim._base import Array, Message, message
from lqestim.methods._variance import block_starts, half_width, standard_error
from lqestim.methods.exponent._balance_equation import idle_time
from lqestim.methods.service_rate._atom import Estimate
from lqestim.records import DELAY_ADVICE, Record

# The fewest returns to empty, and the fewest transitions from a long queue.
_FEWEST_CYCLES, _FEWEST_LONG = 10, 20
# Off Poisson times, a queue is long if its next reading is idle this many times as often as any.
_SELDOM = 0.1
# It then empties late in the gap, and is idle for about this share of the gaps that end idle.
_LATE = 1 / 3
# The record contradicts the method at this many standard errors.
_SURE = 3.5
# A smaller correlation between the falls of a long queue moves the rate by less than its error.
_CORRELATED = 0.1
# A drift that varies with the level by less than this share of itself does so too.
_UNEVEN = 0.5
# The error is widened as Student's law has it at this level.
_LEVEL, _NORMAL_QUANTILE = 0.95, 1.96


def rate_from_idle_share(record: Record, gaps: Array, poisson: bool) -> Estimate | Message:
    """The estimate, or the reason why there is none."""
    idleness = record.assessment.idleness
    if idleness.jittery:
        return message("the idle readings are blurred. {advice}", advice=DELAY_ADVICE)
    if record.n_cycles < _FEWEST_CYCLES:
        seen = f"empties only {record.n_cycles} time(s)" if record.n_cycles else "is never empty"
        return Message(
            f"the queue {seen}, so a faster server with more input would give the same readings."
        )
    before, falls, ends_idle = record.before, record.before - record.after, record.after == 0
    if poisson:
        # (6) and (8) of Ravner, Boxma and Mandjes: this is the idle time, on average, from any start.
        gaps = np.full(len(falls), gaps.mean())
        idle = late_idle = gaps * ends_idle
        long = before > np.median(falls[falls > 0])
    else:
        idle, late_idle = idle_time(before, record.after, gaps / 2, gaps / 2), gaps * ends_idle
        late_idle = _LATE * late_idle
        long = before > _level_that_lasts(before, ends_idle)
    too_slow = Message(
        "the queue forgets its level from one reading to the next. Read it several times as often."
    )
    if long.sum() < _FEWEST_LONG:
        return too_slow

    chosen = np.array([np.ones(len(falls)), long])
    unused = np.array([idle, late_idle * long])
    system = np.column_stack([chosen @ gaps, -unused.sum(axis=1)])
    if not np.linalg.det(system) > 0:
        return too_slow
    drift, rate = np.linalg.solve(system, chosen @ falls)
    residuals = chosen * (falls - drift * gaps) + rate * unused
    if objection := _objection(record, residuals[1], long, drift * gaps.mean()):
        return objection
    terms = np.linalg.inv(system)[1] @ residuals
    influence = np.add.reduceat(terms, block_starts(record, martingale=poisson))[:, None]
    error = max(standard_error(influence)[0], half_width(influence, _LEVEL)[0] / _NORMAL_QUANTILE)
    return Estimate(float(rate), float(error)) if rate > 0 else too_slow


def _level_that_lasts(before: Array, ends_idle: Array) -> float:
    """The lowest level above which the next reading is seldom idle."""
    order = np.argsort(-before, kind="stable")
    levels, share = before[order], np.cumsum(ends_idle[order]) / np.arange(1, len(order) + 1)
    ends = np.flatnonzero((levels[:-1] > levels[1:]) & (share[:-1] <= _SELDOM * share[-1]))
    return float(levels[ends[-1] + 1] if len(ends) else levels[0])


def _objection(record: Record, residuals: Array, long: Array, fall: float) -> Message | None:
    """Whether a long queue drains otherwise than by one mean ``fall`` and independent errors."""
    products = residuals[:-1] * residuals[1:]
    n_pairs, variance = np.count_nonzero(long[:-1] & long[1:]), np.mean(residuals[long] ** 2)
    if products.sum() > max(_SURE * np.linalg.norm(products), _CORRELATED * n_pairs * variance):
        return Message("the input comes in bursts or the server's pace varies.")
    levels, own = record.before[long], residuals[long]
    high = levels > np.median(levels)
    if min(high.sum(), (~high).sum()) < _FEWEST_LONG:
        return None
    difference = own[high].mean() - own[~high].mean()
    error = np.sqrt(variance * (1 / high.sum() + 1 / (~high).sum()))
    if abs(difference) > max(_SURE * error, _UNEVEN * abs(fall)):
        return Message(
            f"the longer the queue, the {'faster' if difference > 0 else 'more slowly'} it falls, "
            "as when servers are added, senders hold back or work is dropped."
        )
    return None
