"""The time that a record watches, and how much of it each reading stands for."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from lqestim._base import Array
from lqestim.records import Record, correlation

#: A hole counts as watched if the queue can have been idle for at most this many usual gaps of it.
#: Lost probes and stalls then do not cut a backlog in two, while a night or an outage does.
_LONGEST_BRIDGE = 32
#: Gaps depend on the level if their correlation with it is this many standard errors from 0.
_DEPENDENT = 4.0
#: Neighbouring readings that are correlated this much trace the path between them.
_TRACED = 0.9
#: The inside of a long gap is represented by this many levels.
_INNER_POINTS = 16


class Timeline:
    """The steps from each reading to the next, and their weights in an average over time.

    Each step gives half its length to either end. Two kinds of sampling need more. Poisson readings
    that are too far apart to trace the path weigh alike, as their gaps would only add noise. And a
    prober that waits longer after a long delay, as ping does, leaves gaps in which the workload
    moves far. For as long as the backlog surely lasts, such a gap stands for the levels between
    its ends.

    Attributes
    ----------
    watched : ndarray of bool of shape (n - 1,)
        False at the holes in which the input is unknown.
    lengths : ndarray of shape (n - 1,)
        The length of each step, or 0 if it is not watched. Steps of unknown length count as 1.
    usual_gap : float
        The mean of the steps that are no holes.
    """

    def __init__(self, record: Record, service_rate: float) -> None:
        self.record, self.service_rate = record, service_rate
        n_steps = len(record.values) - 1
        holes = np.zeros(n_steps, bool) if record.linked is None else ~record.linked
        if record.steps is None:
            self.watched, self.lengths, self.usual_gap = ~holes, 1.0 * ~holes, 1.0
            self._ends, self._inner = self.lengths, np.zeros(n_steps)
            return
        lengths, self.usual_gap = np.diff(record.clock), float(record.gaps.mean())
        before, after = record.values[:-1], record.values[1:]
        # Readings that fall too fast, such as delays in another unit, say nothing of the backlog.
        drains = record.assessment.exactness(service_rate).shortfall < 1
        busy = np.minimum(before / service_rate, lengths) * drains
        joins = before - after <= service_rate * (lengths + self.usual_gap)
        short = lengths - busy <= _LONGEST_BRIDGE * self.usual_gap
        self.watched = ~holes | (short & (joins | (not drains)))
        self.lengths = lengths * self.watched
        paced = _gaps_follow_level(record)
        shortest = float(np.quantile(record.gaps, 0.25)) if paced else self.usual_gap
        self._inner = np.maximum(busy - shortest, 0.0) * (self.watched & (holes | paced))
        self._ends = self.lengths - self._inner
        if not paced and record.is_poisson and not _traces_path(record):
            self._ends = np.where(holes, self._ends, self.usual_gap)

    @cached_property
    def spans(self) -> tuple[Array, Array]:
        """The positions of the first and the last reading of each watched stretch."""
        breaks = np.flatnonzero(~self.watched)
        first, last = np.append(0, breaks + 1), np.append(breaks, len(self.watched))
        clock = self.record.clock
        lasts = clock[last] > clock[first]
        return first[lasts], last[lasts]

    @cached_property
    def weights(self) -> Array:
        """The time that each reading stands for, with the inside of the step after it."""
        return self._own_weights + np.append(self._inner, 0.0)

    @cached_property
    def _own_weights(self) -> Array:
        sides = np.where(self.watched, self._ends, self.usual_gap)
        sides = np.concatenate([[self.usual_gap], sides, [self.usual_gap]])
        return (sides[:-1] + sides[1:]) / 2

    def idle_times(self, levels: Array) -> Array:
        """For each step, an estimate of its idle time that is right on average for any input."""
        idle = 1.0 * (levels == 0)
        return self._ends * (idle[:-1] + idle[1:]) / 2

    def levels_over_time(self) -> tuple[Array, Array]:
        """Workloads, and the time that each stands for."""
        steps, inside = self._inside()
        times = np.repeat(self._inner[steps] / _INNER_POINTS, _INNER_POINTS)
        return np.append(self.record.values, inside), np.append(self._own_weights, times)

    def shares_above(self, wait: float) -> Array:
        """For each reading, the share of its time in which the wait is above ``wait``."""
        above = 1.0 * (self.record.values / self.service_rate > wait)
        steps, inside = self._inside()
        inner = self._inner[steps] * np.mean(inside / self.service_rate > wait, axis=1)
        above[steps] = (above[steps] * self._own_weights[steps] + inner) / self.weights[steps]
        return above

    def _inside(self) -> tuple[Array, Array]:
        """The steps that have an inside, and evenly spaced levels between their ends."""
        steps, values = np.flatnonzero(self._inner), self.record.values
        along = (np.arange(_INNER_POINTS) + 0.5) / _INNER_POINTS
        return steps, values[steps, None] + along * (values[steps + 1] - values[steps])[:, None]


def _gaps_follow_level(record: Record) -> bool:
    """Whether the time to the next reading depends on the level just read."""
    gaps = record.gaps
    if gaps.std() < 0.01 * gaps.mean():
        return False
    return abs(correlation(record.before, gaps)) * np.sqrt(len(gaps)) > _DEPENDENT


def _traces_path(record: Record) -> bool:
    return correlation(record.before, record.after) > _TRACED
