"""The service rate from the falls of a long queue and the share of time idle.

For a Lévy input the mean fall over a gap T is θT − c · (time spent idle), where θ = c(1 − load).
That is summed once over all transitions, and once over those that start from a long queue, which
hardly idles. The two sums give θ and c.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from lqestim._base import Array, Message
from lqestim.methods._variance import block_starts, half_width
from lqestim.methods.exponent._balance_equation import idle_time
from lqestim.records import NoiseModel, RateEstimate, Record, rank_correlation, times

# The fewest returns to empty, and the fewest transitions from a long queue.
_FEWEST_CYCLES, _FEWEST_LONG = 10, 20
# Off Poisson times, a queue is long if its next reading is idle this many times as often as any.
_SELDOM = 0.1
# It then empties late in the gap, and is idle for about this share of the gaps that end idle.
_LATE = 1 / 3
# The record contradicts the method at this many standard errors, which are too small by a factor
# of √2 in a resampled record.
_SURE = 5.0
# A smaller correlation of a long queue's falls moves the rate by less than its error.
_CORRELATED = 0.1
# Those falls are taken from above this quantile of all falls, where few are cut short.
_FALLS_COVERED = 0.97
# Rounding to a step of this share of the falls' standard deviation biases the rate by 2%.
_COARSE = 0.35
# That bias is upward, so the time to drain one step is taken to be this much longer than it seems.
_SPARE = 1.5
# Noisy readings count as long above the first of these quantiles of the busy ones from which they
# seem idle at most so many times as often as any.
_LONG_LEVELS, _SEEMS_IDLE = (0.5, 0.7, 0.85, 0.93, 0.97), 0.25
# The error is widened as Student's law has it at this level.
_LEVEL = 0.95

_NOISY = Message("noise hides when the queue is idle.")
_TOO_SLOW = Message(
    "the queue forgets its level from one reading to the next. Read it several times as often."
)


def rate_from_idle_share(
    record: Record, gaps: Array, poisson: bool, model: NoiseModel | None
) -> RateEstimate | Message:
    """The estimate, or the reason why there is none."""
    mode = None if model is None else model.idle_mode
    if model is not None and mode is None and model.reverts and record.n_cycles >= _FEWEST_CYCLES:
        return _NOISY
    before, after = (
        np.where(x > (mode.top if mode else 0), x, 0.0) for x in (record.before, record.after)
    )
    falls, ends_idle = record.before - record.after, after == 0
    n_cycles = int(np.count_nonzero(ends_idle & (before > 0)))
    if n_cycles < _FEWEST_CYCLES or (mode and not mode.idle_share > 0):
        seen = f"empties only {times(n_cycles)}" if n_cycles else "is never empty"
        return Message(
            f"the queue {seen}, so a faster server with more input would give the same readings."
        )
    if poisson:
        # (6) and (8) of Ravner, Boxma and Mandjes: this is the mean idle time from any start.
        gaps = np.full(len(falls), gaps.mean())
        idle = late_idle = gaps * ends_idle
        long = before > np.median(falls[(falls > 0) & (before > 0)])
    else:
        idle, late_idle = idle_time(before, after, gaps / 2, gaps / 2), _LATE * gaps * ends_idle
        long = before > _level_that_lasts(before, ends_idle)
    if long.sum() < _FEWEST_LONG:
        return _TOO_SLOW
    if objection := _objection(before, falls):
        return objection
    weights, martingale, own_idle = long, poisson, None if poisson else late_idle
    estimate = _solve(falls, gaps, idle, long, late_idle, block_starts(record, martingale=poisson))
    step = record.assessment.rounding.step
    grain = max(step, 0.0 if model is None else model.noise.reach)
    if estimate and grain > _COARSE * falls[long].std():
        period = max(int(np.ceil(_SPARE * step / (estimate.value * gaps.mean()))), 2)
        earlier = _stays_long(before, ends_idle, min(period, len(falls) // 8))
        if earlier is None:
            return _TOO_SLOW
        weights, martingale, own_idle = earlier, False, None
        estimate = _solve(falls, gaps, idle, earlier, idle, block_starts(record, martingale=False))
    if estimate is None or mode is None:
        return estimate or _TOO_SLOW
    # Some readings that passed for idle were busy. After a long queue that share is higher than
    # overall, though not in proportion to the readings just above the mode. Those are the limits.
    near = np.array([(x > 0) & (x <= mode.top + mode.width) for x in (before, after)])
    per_near = mode.hidden / max(mode.near, mode.hidden / 10, 1e-300)
    idle = idle - per_near * gaps * (near[1] if poisson else near.mean(axis=0))
    own = idle if own_idle is None else own_idle
    least = _solve(falls, gaps, idle, weights, own, block_starts(record, martingale=martingale))
    if least is None:
        return _NOISY
    most = estimate.value * mode.below / mode.idle_share
    rate = np.sqrt(least.value * most)
    guess = np.hypot(mode.error / mode.idle_share, np.log(most / rate) / 2)
    error = np.hypot(estimate.error / estimate.value, guess)
    return RateEstimate(float(rate), float(rate * error), float(rate * guess))


def _solve(
    falls: Array, gaps: Array, idle: Array, weights: Array, own_idle: Array, starts: Array
) -> RateEstimate | None:
    """Solve the plain sum, and the one with ``weights``, whose idle time is ``own_idle``."""
    chosen = np.array([np.ones(len(falls)), weights])
    unused = np.array([idle, own_idle * weights])
    system = np.column_stack([chosen @ gaps, -unused.sum(axis=1)])
    if not np.linalg.det(system) > 0:
        return None
    drift, rate = np.linalg.solve(system, chosen @ falls)
    terms = np.linalg.inv(system)[1] @ (chosen * (falls - drift * gaps) + rate * unused)
    influence = np.add.reduceat(terms, starts)[:, None]
    error = half_width(influence, _LEVEL)[0] / special.ndtri((1 + _LEVEL) / 2)
    return RateEstimate(float(rate), float(error), 0.0) if rate > 0 else None


def _stays_long(before: Array, ends_idle: Array, period: int) -> Array | None:
    """Weights by how long the queue was, from a level at which it seldom goes on to seem idle.

    Near empty, the errors of the readings do not average out.
    """
    for level in np.quantile(before[before > 0], _LONG_LEVELS):
        weights = _was_long(before > level, period)
        if weights.sum() < _FEWEST_LONG:
            break
        if weights @ ends_idle <= _SEEMS_IDLE * ends_idle.mean() * weights.sum():
            return weights
    return None


def _was_long(long: Array, period: int) -> Array:
    """How long the queue was before each transition, over twice the ``period``.

    A reading that errs upward is more likely to count as long, and then to fall. Earlier
    readings know less of that error, and nothing once averaged over the time to drain one step.
    """
    lags = np.arange(2 * period)
    return np.convolve(long, np.minimum(lags, 2 * period - lags) / period**2)[: len(long)]


def _level_that_lasts(before: Array, ends_idle: Array) -> float:
    """The lowest level above which the next reading is seldom idle."""
    order = np.argsort(-before, kind="stable")
    levels, share = before[order], np.cumsum(ends_idle[order]) / np.arange(1, len(order) + 1)
    ends = np.flatnonzero((levels[:-1] > levels[1:]) & (share[:-1] <= _SELDOM * share[-1]))
    return float(levels[ends[-1] + 1] if len(ends) else levels[0])


def _objection(before: Array, falls: Array) -> Message | None:
    """Whether a queue that is too long to empty falls otherwise than by independent amounts."""
    long = before > np.quantile(falls[falls > 0], _FALLS_COVERED)
    pairs = long[:-1] & long[1:]
    if _rises_with(falls[:-1][pairs], falls[1:][pairs]):
        return Message("the input comes in bursts, or the pace of the server varies.")
    if _rises_with(falls[long], before[long]):
        return Message(
            "the longer the queue, the faster it falls, as when servers are added, senders hold "
            "back or work is dropped."
        )
    return None


def _rises_with(x: Array, y: Array) -> bool:
    """Whether their rank correlation is beyond chance, and large enough to matter."""
    return rank_correlation(x, y) > max(_SURE / np.sqrt(max(len(x), 1)), _CORRELATED)
