"""Resampling the traffic of a replay, in long stretches that keep its bursts whole."""

from __future__ import annotations

import numpy as np

from lqestim._base import Array
from lqestim.inference.resampling._schemes import effective_number, runs
from lqestim.models import TraceQueue

#: Stretches are this few, so that each outlasts the memory of a slower server too.
_MOST_STRETCHES = 40
#: The traffic is cut where a server at one of these loads is idle: the first that leaves enough.
_CUTTING_LOADS = (0.95, 0.9, 0.8, 0.7, 0.6, 0.5)
_ENOUGH = 20


class StretchScheme:
    """Draws stretches of a trace with replacement, and serves them one after another.

    A stretch starts with a job that would find even a slow server idle, and so any faster one.
    The cuts thus depend on the traffic alone, and fall between its bursts or its daily peaks. A
    hole or a night stays where it is within its stretch, and the queue starts afresh after it.

    Attributes
    ----------
    n_units : int
        The number of stretches.
    effective : float
        How many of equal length they count as.
    """

    def __init__(self, queue: TraceQueue) -> None:
        self.queue = queue
        cuts, self.effective = _cuts(queue)
        # The cuts and the holes together divide the trace into pieces.
        openings, closings = queue.spans.T
        starts = np.union1d(cuts, openings)
        span = np.searchsorted(openings, starts, side="right") - 1
        self._opens = starts == openings[span]
        self._closes = np.append(self._opens[1:], True)
        self._lengths = np.where(self._closes, closings[span], np.roll(starts, -1)) - starts
        self._initial = queue.initial[span] * self._opens
        self._first_job = np.append(np.searchsorted(queue.arrivals, starts), len(queue.arrivals))
        self._offsets = queue.arrivals - np.repeat(starts, np.diff(self._first_job))
        self._first_piece = np.append(np.searchsorted(starts, cuts), len(starts))
        self.n_units = len(cuts)

    def resample(self, rng: np.random.Generator) -> TraceQueue:
        return self._join(rng.integers(self.n_units, size=self.n_units), self._offsets)

    def leave_out(self, group: int, n_groups: int) -> TraceQueue:
        return self._join(np.delete(np.arange(self.n_units), group), self._offsets)

    def with_worse_burst(self) -> TraceQueue:
        """The trace with the same load, but with a stretch's worth of its jobs at one instant."""
        fullest = np.diff(self._first_job).argmax()
        offsets = self._offsets.copy()
        offsets[self._first_job[fullest] : self._first_job[fullest + 1]] = 0.0
        return self._join(np.arange(self.n_units), offsets)

    def _join(self, stretches: Array, offsets: Array) -> TraceQueue:
        queue = self.queue
        pieces = runs(self._first_piece[stretches], np.diff(self._first_piece)[stretches])
        opens = self._opens[pieces] | np.append(True, self._closes[pieces[:-1]])
        closes, lengths = np.append(opens[1:], True), self._lengths[pieces]
        # A pause between two spans keeps a job at the very end of one out of the next.
        starts = np.append(0.0, np.cumsum(lengths + closes * lengths.mean())[:-1])
        counts = np.diff(self._first_job)[pieces]
        jobs = runs(self._first_job[pieces], counts)
        return TraceQueue(
            np.repeat(starts, counts) + offsets[jobs],
            queue.sizes[jobs],
            queue.service_rate,
            queue.servers,
            spans=np.column_stack([starts[opens], (starts + lengths)[closes]]),
            initial=self._initial[pieces[opens]],
            resolution=0,
            over=queue.over,
        ).with_buffer(queue.buffer)


def _cuts(queue: TraceQueue) -> tuple[Array, float]:
    """The times at which the stretches start, and their effective number."""
    openings, closings = queue.spans.T
    if not queue.load:
        return openings[:1], 1.0
    unwatched = openings - np.append(0.0, np.cumsum(closings - openings)[:-1])
    marks = np.arange(_MOST_STRETCHES) * queue.duration / _MOST_STRETCHES
    pooled, inflow = queue.with_buffer(None).with_servers(1), queue.sizes.sum() / queue.duration
    for load in _CUTTING_LOADS:
        idle = pooled.with_service_rate(inflow / load).waits() == 0
        times = np.union1d(queue.arrivals[idle], openings)
        watched = times - unwatched[np.searchsorted(openings, times, side="right") - 1]
        chosen = np.searchsorted(watched, marks)
        chosen = np.unique(chosen[chosen < np.searchsorted(watched, queue.duration)])
        effective = effective_number(np.diff(watched[chosen], append=queue.duration))
        if effective >= _ENOUGH:
            break
    return times[chosen], effective
