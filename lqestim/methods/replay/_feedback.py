"""Do the senders react to the queue? Then no recorded traffic holds at another server.

Traffic that ignores the queue may come in any bursts and cycles, but it does not know the service
rate. So each sign of feedback is some way in which the input matches that rate too well. A full
buffer also makes them match, so the levels near the top of the record never count.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from lqestim._base import Array, Message, message, quantity
from lqestim.methods.replay._rebuilding import ImpliedInput
from lqestim.records import correlation

#: With fewer steps than this nothing is concluded.
_FEWEST = 100
#: A sign must be significant at this level, since a false alarm withholds good answers.
FEEDBACK_LEVEL = 1e-3
#: The top of the record is the quantile, and the share of that from which a buffer may be full.
_TOP, _NEAR_TOP = 0.99, 0.9
#: The input matches the service rate if it is within this share of it,
_MATCH = 0.05
#: and this many times as near to it as the load is.
_NEARER = 3.0
#: The match is sought over stretches of these numbers of steps.
_STRETCHES = 4 ** np.arange(5)
#: The fewest swings between the quartiles of the level that show a pattern.
_FEWEST_SWINGS = 4
#: A backlog is held up if it goes on to empty this many times less often than it should.
_CONTRAST = 5.0
#: A sawtooth rises by at most this share of the service rate, falls this many times as fast, and
#: has peaks whose quartiles are within this share of their height.
_CREEP, _LOPSIDED, _ALIKE = 0.1, 3.0, 0.1
#: Below a ceiling that an overload presses against, the levels thin out exponentially. The
#: distance between their quantiles 0.75 and 0.99 is then under this share of that between 0.01 and
#: 0.25, and the distance between 0.25 and 0.5 under this share of that between 0.05 and 0.25.
_SQUEEZED, _THINNING = 0.35, 0.7
#: Readings that are less correlated with their neighbours may be noise around one level.
_PERSISTENT = 0.3
#: A fall of the input is sought between these quantiles of the level: throughout, and at the top.
_RAMPS = (0.02, 0.98), (0.8, 0.98)
#: It matters if it is this share of the spare capacity, and this share of the input.
_MATTERS, _LEAST_FALL = 0.5, 0.2

_CONSEQUENCE = (
    " The senders seem to react to the queue, as TCP does, or users who wait for each answer. "
    "At another service rate they would send other traffic, which no record can show."
)


def find_feedback(implied: ImpliedInput, may_be_levy: bool = True) -> Message | None:
    """Say why the input seems to follow the queue, or return None.

    A Lévy input at a load near 1 matches the service rate by itself. Other input has no reason to.
    """
    if np.count_nonzero(implied.gaps.before) < _FEWEST:
        return None
    if implied.record.assessment.drainage(implied.service_rate).fault not in (None, "noise"):
        return None  # Against a wrong service rate, any input can seem to match it.
    tolerance = min(_MATCH, (1 - implied.load) / _NEARER) if may_be_levy else _CREEP
    for sign in (
        _slows_down,
        partial(_matches_server, tolerance=tolerance),
        _stays_up,
        _creeps_and_backs_off,
    ):
        if finding := sign(implied):
            return Message(finding, _CONSEQUENCE)
    return None


def _slows_down(implied: ImpliedInput) -> str | None:
    """Less work comes at a long queue than at a moderate one.

    Inputs are capped, and only levels with room for the cap count, which a buffer leaves alone.
    The lowest levels do not count either: there, arrivals that are merely regular are overdue.
    """
    if implied.record.assessment.exactness(implied.service_rate).loses_work:
        return None  # A reading that noise has raised seems to be followed by less work.
    gaps, cap = implied.gaps, implied.record.work_scale
    rows = gaps.timed
    levels = gaps.before[rows]
    rows = rows[(levels > cap) & (levels < implied.levels.max() - 2 * cap)]
    if len(rows) < _FEWEST:
        return None
    levels, drains = gaps.before[rows], gaps.drains[rows] / cap
    inputs = np.minimum(implied.inputs[rows] / cap, drains + 1)
    rate = inputs.sum() / drains.sum()
    excess = inputs - rate * drains
    if not excess.any():
        return None
    # A burst of fixed length is about to end when the queue is long, so bursts must fall further.
    least = max(_MATTERS * (1 - implied.load), _LEAST_FALL, _persistence(excess))
    for marks in np.quantile(levels, _RAMPS):
        ramp = np.interp(levels, marks, [0.0, 1.0])
        ramp -= ramp @ drains / drains.sum()
        score, spread = ramp @ excess, ramp**2 @ drains
        variance = max(ramp**2 @ excess**2, spread * (excess @ excess) / drains.sum())
        if (
            score < special.ndtri(FEEDBACK_LEVEL) * np.sqrt(variance)
            and -score > least * rate * spread
        ):
            return message(
                "Less work arrives the longer the queue is: about {fall:.0%} less at a backlog of "
                "{high:.3g} than at {low:.3g}.",
                fall=min(-score / (rate * spread + ramp.min() * score), 1.0),
                low=quantity(marks[0], "work"),
                high=quantity(marks[1], "work"),
            )
    return None


def _persistence(excess: Array) -> float:
    """The largest correlation between the sums over neighbouring stretches of one length."""
    lengths = _STRETCHES[len(excess) >= _STRETCHES * _FEWEST]
    sums = (np.add.reduceat(excess, np.arange(0, len(excess), length)) for length in lengths)
    return max(each[1:] @ each[:-1] / (each @ each or 1.0) for each in sums)


def _matches_server(implied: ImpliedInput, tolerance: float) -> str | None:
    """For most of the busy time the backlog hardly moves, beside the work that is served."""
    levels, timeline = implied.levels, implied.timeline
    capacity = np.append(0.0, np.cumsum(timeline.lengths)) * implied.service_rate
    ceiling = _NEAR_TOP * np.quantile(levels, _TOP)
    for steps in _STRETCHES[len(levels) > _STRETCHES * _FEWEST / 10]:
        window = {"size": steps + 1, "origin": -((steps + 1) // 2)}
        low = ndimage.minimum_filter1d(levels, **window)[:-steps]
        high = ndimage.maximum_filter1d(levels, **window)[:-steps]
        still = (high - low < tolerance * (capacity[steps:] - capacity[:-steps])) & (high < 2 * low)
        share = np.count_nonzero(still & (high < ceiling)) / np.count_nonzero(levels)
        if share > 1 / 2:
            return (
                f"If the service rate is right, the input matches it to within {tolerance:.1%} "
                f"for {share:.0%} of the busy time, at a load of {implied.load:.2f}."
            )
    return None


class _Swings(NamedTuple):
    """The passages of the level between two marks, each from its last time at the one."""

    #: The positions at which the descents end, and at which the next ascents do.
    lows: Array
    highs: Array
    #: How long the passages down and up take, at the median.
    descent: float
    ascent: float


def _swings(implied: ImpliedInput, low: float, high: float) -> _Swings | None:
    levels, clock = implied.levels, implied.record.clock
    outside = np.flatnonzero((levels <= low) | (levels >= high))
    is_high = levels[outside] >= high
    turns = np.flatnonzero(is_high[1:] != is_high[:-1])
    turns = turns[np.argmax(is_high[turns]) :] if len(turns) else turns
    turns = turns[: len(turns) // 2 * 2]
    if len(turns) < 2 * _FEWEST_SWINGS:
        return None
    ends = outside[turns + 1]
    times = clock[ends] - clock[outside[turns]]
    return _Swings(ends[::2], ends[1::2], np.median(times[::2]), np.median(times[1::2]))


def _stays_up(implied: ImpliedInput) -> str | None:
    """The backlog keeps turning back before it is gone, and no ceiling explains that.

    A backlog with no upward drift that has fallen from b to a goes on to empty, before it is back
    at b, with a chance of at least 1 − a/b: the gambler's ruin.
    """
    levels = implied.levels
    bottom, lower, low, middle, high, top = np.quantile(levels, [0.01, 0.05, 0.25, 0.5, 0.75, 0.99])
    overloaded = top - high < _SQUEEZED * (low - bottom) and middle - low < _THINNING * (
        low - lower
    )
    if overloaded or not 0 < low < high:
        return None
    if correlation(levels[:-1], levels[1:]) < _PERSISTENT:
        return None
    if (swings := _swings(implied, low, high)) is None:
        return None
    # A gap in which the queue may have emptied counts as one in which it did.
    may_empty = np.append(0, np.cumsum(levels[:-1] <= _reach(implied)))
    emptied = np.count_nonzero(may_empty[swings.highs] > may_empty[swings.lows])
    count, chance = len(swings.lows), 1 - low / high
    if (
        emptied * _CONTRAST > chance * count
        or special.bdtr(emptied, count, chance) > FEEDBACK_LEVEL
    ):
        return None
    return message(
        "The backlog is held between about {low:.3g} and {high:.3g}: it falls {count:,} times, "
        "but {seldom} empties, and no full buffer explains that.",
        low=quantity(low, "work"),
        high=quantity(high, "work"),
        count=count,
        seldom="hardly ever" if emptied else "never",
    )


def _reach(implied: ImpliedInput) -> float:
    """How far the level typically moves in a step."""
    return float(np.median(np.abs(implied.gaps.after - implied.gaps.before)))


def _creeps_and_backs_off(implied: ImpliedInput) -> str | None:
    """The sawtooth of congestion control: the backlog creeps up, and then falls fast."""
    low, high = np.quantile(implied.levels[implied.levels > 0], [0.25, 0.75])
    if not low < high or (swings := _swings(implied, low, high)) is None:
        return None
    excess = (high - low) / swings.ascent / implied.service_rate
    peaks = np.maximum.reduceat(implied.levels, swings.highs)[:-1]
    alike = np.ptp(np.quantile(peaks, [0.25, 0.75])) < _ALIKE * np.median(peaks)
    if excess > _CREEP or swings.ascent < _LOPSIDED * swings.descent or not alike:
        return None
    return (
        f"The backlog creeps up to one level {len(peaks):,} times, with the input only "
        f"{excess:.1%} above the service rate, and each time "
        f"falls back {swings.ascent / swings.descent:.0f} times as fast."
    )
