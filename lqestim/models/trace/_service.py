"""What becomes of given jobs at one server or several, first come first served."""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lqestim._base import Array
from lqestim.models.dynamics._clipped_walk import clipped_walk
from lqestim.models.dynamics._lindley import lindley_recursion
from lqestim.models.trace._traffic import Events

#: A wait below this share of the mean service time is rounding: the job came as another left.
_ROUNDING = 1e-9


class Falls(NamedTuple):
    """A path that jumps, and between its jumps falls in straight lines, but not below 0."""

    times: Array
    #: The level at each of the times, after any jump.
    tops: Array
    speeds: Array
    #: The time until the next piece, or the end of the span.
    gaps: Array

    @property
    def bottoms(self) -> Array:
        return np.maximum(self.tops - self.speeds * self.gaps, 0.0)

    def time_above(self, level: float) -> float:
        """Return the time that the path spends above a level."""
        return float(np.clip((self.tops - level) / self.speeds, 0.0, self.gaps).sum())


@dataclass(frozen=True, eq=False)
class Service:
    """The outcome of a replay, with an entry for each event."""

    events: Events
    rate: float
    servers: int
    #: The work of each event that fits in the buffer.
    admitted: Array
    #: The wait of a probe that comes just after the event.
    delays: Array

    @classmethod
    def of(cls, events: Events, rate: float, servers: int, buffer: float | None) -> Service:
        if servers == 1:
            admitted, delays = _one_server(events, rate, buffer)
        else:
            admitted, delays = _several_servers(events, rate, servers, buffer)
        return cls(events, rate, servers, admitted, delays)

    @cached_property
    def lateness(self) -> Array:
        """How long after each event a server is free for it; negative if one has been idle."""
        late = np.roll(self.delays - self.events.gaps, 1)
        late[self.events.openings] = 0.0
        late[np.abs(late) < _ROUNDING * self.events.sizes.mean() / self.rate] = 0.0
        return late

    @cached_property
    def waits(self) -> Array:
        return np.maximum(self.lateness, 0.0)

    @property
    def sojourns(self) -> Array:
        """The time until each event's work is done. The servers share a span's backlog."""
        sharing = np.where(self.events.is_job, 1, self.servers)
        return self.waits + self.admitted / (self.rate * sharing)

    @property
    def probe_waits(self) -> Falls:
        """The wait of a probe, over time."""
        return Falls(self.events.times, self.delays, np.ones(len(self.delays)), self.events.gaps)

    @cached_property
    def workload(self) -> Falls:
        """The work in the system, over time."""
        if self.servers == 1:
            times, delays, ones, gaps = self.probe_waits
            return Falls(times, self.rate * delays, self.rate * ones, gaps)
        sojourns = self.sojourns
        pieces = [self._shared_workload(span, sojourns[span]) for span in self.events.spans()]
        return Falls(*map(np.concatenate, zip(*pieces, strict=True)))

    def _shared_workload(self, span: slice, sojourns: Array) -> Falls:
        """Follow one span's work, which falls at the rate of the servers that are busy."""
        start, count = self.events.times[span.start], len(sojourns)
        arrivals = self.events.times[span] - start
        end = arrivals[-1] + self.events.gaps[span.stop - 1]
        moments = np.concatenate([arrivals, arrivals + sojourns])
        order = np.argsort(moments, kind="stable")
        order = order[: np.count_nonzero(moments <= end)]
        heads = np.append(self.servers, np.ones(count - 1))
        present = np.cumsum(np.concatenate([heads, -heads])[order])
        speeds = self.rate * np.clip(present, 1, self.servers)
        gaps = np.diff(moments[order], append=end)
        jumps = np.append(self.admitted[span], np.zeros(count))[order]
        tops = np.cumsum(jumps - np.append(0.0, (speeds * gaps * (present > 0))[:-1]))
        # The sum starts anew whenever the system is empty, so rounding does not build up.
        last_empty = np.maximum.accumulate(np.where(present == 0, np.arange(len(tops)), -1))
        tops -= np.append(tops, 0.0)[last_empty]
        return Falls(start + moments[order], np.maximum(tops, 0.0), speeds, gaps)

    def work_found(self) -> Array:
        """The work in the system as each event comes."""
        if self.servers == 1:
            return self.rate * self.waits
        path = self.workload
        # At a tie, the path has a piece for each event, in their order.
        times = self.events.times
        earlier = np.arange(len(times)) - np.searchsorted(times, times)
        pieces = np.minimum(np.searchsorted(path.times, times) + earlier, len(path.times) - 1)
        return np.maximum(path.tops[pieces] - self.admitted, 0.0)

    def busy_periods(self) -> Array:
        """The times from a job's arrival at an empty system until it is empty again."""
        sojourns, lengths = self.sojourns, []
        rounding = _ROUNDING * sojourns.mean()
        for span in self.events.spans():
            arrivals = self.events.times[span] - self.events.times[span.start]
            cleared = np.maximum.accumulate(arrivals + sojourns[span])
            firsts = 1 + np.flatnonzero(cleared[:-1] <= arrivals[1:] + rounding)
            lengths.append(cleared[np.append(firsts, len(arrivals))[1:] - 1] - arrivals[firsts])
        periods = np.concatenate(lengths)
        return periods[periods > rounding]


def _one_server(events: Events, rate: float, buffer: float | None) -> tuple[Array, Array]:
    drained = rate * np.roll(events.gaps, 1)
    # A span starts afresh, as if there had been time to serve all of the one before, and more.
    drained[events.openings] = 2 * np.roll(np.add.reduceat(events.sizes, events.openings), 1)
    found = np.zeros(len(drained))
    found[1:] = lindley_recursion(events.sizes[:-1] - drained[1:])
    after = found + events.sizes
    if buffer is None or after.max() <= buffer:
        return events.sizes, after / rate
    after = clipped_walk(events.sizes - drained, np.minimum(events.sizes, buffer), buffer, 0.0)
    found[1:] = np.maximum(after[:-1] - drained[1:], 0.0)
    return np.minimum(events.sizes, buffer - found), after / rate


def _several_servers(
    events: Events, rate: float, servers: int, buffer: float | None
) -> tuple[Array, Array]:
    """Kiefer and Wolfowitz's recursion, on a heap of the times at which the servers are free."""
    admitted, delays = events.sizes.copy(), np.empty(len(events.sizes))
    limit = math.inf if buffer is None else buffer
    for span in events.spans():
        arrivals = events.times[span] - events.times[span.start]
        admitted[span.start] = min(admitted[span.start], limit)
        free = [float(admitted[span.start]) / (rate * servers)] * min(servers, len(arrivals))
        earliest = [first := free[0]]
        jobs = zip(arrivals[1:].tolist(), (admitted[span][1:] / rate).tolist(), strict=True)
        for arrival, service in jobs:
            if buffer is not None:
                room = buffer / rate - sum([time - arrival for time in free if time > arrival])
                if service > room:
                    service = max(room, 0.0)
                    admitted[span.start + len(earliest)] = rate * service
            heapq.heapreplace(free, (first if first > arrival else arrival) + service)
            earliest.append(first := free[0])
        delays[span] = np.array(earliest) - arrivals
    return admitted, delays
