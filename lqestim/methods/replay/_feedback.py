"""Do the senders react to the queue? Then no recorded traffic holds at another server.

Traffic that ignores the queue may come in any bursts and cycles, but it does not know the service
rate. So each sign of feedback is some way in which the input matches that rate too well. A full
buffer also makes them match, so the levels near a ceiling never count.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage, special

from lqestim._base import Array, Message, message, quantity
from lqestim.methods.replay._rebuilding import ImpliedInput
from lqestim.records import correlation, find_ceiling, midranks

#: With fewer steps than this nothing is concluded.
_FEWEST = 100
#: A sign must be significant at this level, since a false alarm withholds good answers.
FEEDBACK_LEVEL = 1e-3
#: The input matches the service rate if it is within this share of it. A Lévy input must also be
#: this many times as near to it as its load is, since at a load near 1 it matches by itself.
_MATCH, _NEARER = 0.1, 3.0
#: The match is sought over stretches of these numbers of steps.
_STRETCHES = 4 ** np.arange(5)
#: A fall of the input is sought between these quantiles of the level: throughout, and at the top.
_RAMPS = (0.02, 0.98), (0.8, 0.98)
#: It matters if it is this share of the spare capacity, and this share of the input.
_MATTERS, _LEAST_FALL = 0.5, 0.2

_CONSEQUENCE = (
    " The senders seem to react to the queue, as TCP does, or users who wait for each answer. "
    "At another service rate they would send other traffic, which no record can show."
)


def find_feedback(implied: ImpliedInput) -> Message | None:
    """Say why the input seems to follow the queue, or return None."""
    if np.count_nonzero(implied.gaps.before) < _FEWEST:
        return None
    if implied.record.assessment.drainage(implied.service_rate).fault not in (None, "noise"):
        return None  # Against a wrong service rate, any input can seem to match it.
    finding = _slows_down(implied) or _matches_server(implied)
    return Message(finding, _CONSEQUENCE) if finding else None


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


def _matches_server(implied: ImpliedInput) -> str | None:
    """For most of the busy time the backlog hardly moves, beside the work that is served."""
    levels, timeline = implied.levels, implied.timeline
    ceiling = find_ceiling(implied.record, implied.service_rate)
    clear = np.inf if ceiling is None else ceiling.clear
    capacity = np.append(0.0, np.cumsum(timeline.lengths)) * implied.service_rate
    tolerance = _MATCH if _is_no_random_walk(implied) else min(_MATCH, (1 - implied.load) / _NEARER)
    for steps in _STRETCHES[len(levels) > _STRETCHES * _FEWEST / 10]:
        window = {"size": steps + 1, "origin": -((steps + 1) // 2)}
        low = ndimage.minimum_filter1d(levels, **window)[:-steps]
        high = ndimage.maximum_filter1d(levels, **window)[:-steps]
        still = (high - low < tolerance * (capacity[steps:] - capacity[:-steps])) & (low > 0)
        share = np.count_nonzero(still & (high < clear)) / np.count_nonzero(levels)
        if share > 1 / 2:
            return (
                f"If the service rate is right, the input matches it to within {tolerance:.1%} "
                f"for {share:.0%} of the busy time, at a load of {implied.load:.2f}."
            )
    return None


def _is_no_random_walk(implied: ImpliedInput) -> bool:
    """Whether the input of neighbouring stretches of a busy queue is correlated."""
    gaps = implied.gaps
    inputs, drains = implied.inputs[gaps.timed], gaps.drains[gaps.timed]
    if len(inputs) < _FEWEST:
        return False
    excess = midranks(inputs - drains * inputs.sum() / drains.sum())
    lengths = _STRETCHES[len(excess) >= _STRETCHES * _FEWEST / 10]
    sums = [excess[: len(excess) // k * k].reshape(-1, k).sum(axis=1) for k in lengths]
    score = max(abs(correlation(each[1:], each[:-1])) * np.sqrt(len(each)) for each in sums)
    return bool(2 * len(sums) * special.ndtr(-score) < FEEDBACK_LEVEL)
