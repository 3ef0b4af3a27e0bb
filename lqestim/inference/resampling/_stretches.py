"""Resampling the traffic of a replay, in long stretches that keep its bursts whole."""

from __future__ import annotations

import numpy as np

from lqestim._base import Array
from lqestim.inference.resampling._schemes import effective_number, runs
from lqestim.inference.resampling._widening import FEWEST_STRETCHES
from lqestim.models import TraceQueue

#: Stretches are this few, so that each outlasts the memory of a slower server too.
_MOST_STRETCHES = 40
#: In a short trace they hold this many jobs on average.
_FEWEST_JOBS = 10
#: The traffic is cut where a server at one of these loads is idle: the first that leaves enough.
_CUTTING_LOADS = (0.95, 0.9, 0.8, 0.7, 0.6, 0.5)
_ENOUGH = 20
#: The worst burst is sought at these loads: a long one for a slow server, a dense one for a fast.
BURST_LOADS = (0.7, 0.45)
#: An unseen burst is twice as long, or 30 times under long memory. It adds at most this multiple of
#: the jobs.
_BURST_FACTORS, _MOST_ADDED = (2, 30), 4
#: Long memory stands for a spectrum with this power, as from spells with a tail index of 1.5.
_MEMORY = 0.5
#: A spectrum is fitted in at most so many bands, and with so many corners and floors.
_BANDS = 40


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
        if not queue.sizes.any():
            raise ValueError("The replay holds no work, so there is nothing to resample.")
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
        return self._join(rng.integers(self.n_units, size=self.n_units))

    def leave_out(self, group: int, n_groups: int) -> TraceQueue:
        return self._join(np.delete(np.arange(self.n_units), group))

    def with_longer_burst(self, number: int) -> TraceQueue:
        """The trace with its worst burst as long as one that it may have missed.

        The burst is the busy period with the longest wait, at one of ``BURST_LOADS``. Each of its
        jobs comes several times in a row, each time with the gap after it.
        """
        queue, (openings, closings) = self.queue, self.queue.spans.T
        times, waits = queue.arrivals, _waits_at_load(queue, BURST_LOADS[number])
        span = np.searchsorted(openings, times[peak := waits.argmax()], side="right") - 1
        edges = np.union1d(np.flatnonzero(waits == 0), np.searchsorted(times, openings))
        edges = np.append(edges, len(times))
        first, stop = edges[np.searchsorted(edges, peak, side="right") - 1 :][:2]
        end = min(times[stop], closings[span]) if stop < len(times) else closings[span]
        factor = _BURST_FACTORS[has_long_memory(queue)]
        copies = min(factor, 1 + _MOST_ADDED * len(times) // (stop - first))
        counts = np.ones(len(times), dtype=int)
        counts[first:stop] = copies
        gaps = np.repeat(np.diff(times[first:stop], append=end), copies)
        burst = times[first] + np.append(0.0, np.cumsum(gaps))
        spans = queue.spans.ravel().copy()
        spans[2 * span + 1 :] = burst[-1] + (spans[2 * span + 1 :] - end)
        arrivals = np.concatenate([times[:first], burst[:-1], burst[-1] + (times[stop:] - end)])
        sizes = np.repeat(queue.sizes, counts)
        return self._serve(arrivals, sizes, spans.reshape(-1, 2), queue.initial)

    def _join(self, stretches: Array) -> TraceQueue:
        pieces = runs(self._first_piece[stretches], np.diff(self._first_piece)[stretches])
        opens = self._opens[pieces] | np.append(True, self._closes[pieces[:-1]])
        closes, lengths = np.append(opens[1:], True), self._lengths[pieces]
        # A pause between two spans keeps a job at the very end of one out of the next.
        starts = np.append(0.0, np.cumsum(lengths + closes * lengths.mean())[:-1])
        counts = np.diff(self._first_job)[pieces]
        jobs = runs(self._first_job[pieces], counts)
        return self._serve(
            np.repeat(starts, counts) + self._offsets[jobs],
            self.queue.sizes[jobs],
            np.column_stack([starts[opens], (starts + lengths)[closes]]),
            self._initial[pieces[opens]],
        )

    def _serve(self, arrivals: Array, sizes: Array, spans: Array, initial: Array) -> TraceQueue:
        like = self.queue
        return TraceQueue(
            arrivals,
            sizes,
            like.service_rate,
            like.servers,
            spans=spans,
            initial=initial,
            resolution=0,
            over=like.over,
        ).with_buffer(like.buffer)


def _waits_at_load(queue: TraceQueue, load: float) -> Array:
    """The jobs' waits at one server with no buffer, whose rate gives this load."""
    rate = queue.sizes.sum() / queue.duration / load
    return queue.with_buffer(None).with_servers(1).with_service_rate(rate).waits()


def _watched(queue: TraceQueue, times: Array) -> Array:
    """The time within the spans up to each of the times."""
    openings, closings = queue.spans.T
    span = np.searchsorted(openings, times, side="right") - 1
    return times - openings[span] + np.append(0.0, np.cumsum(closings - openings))[span]


def _cuts(queue: TraceQueue) -> tuple[Array, float]:
    """The times at which the stretches start, and their effective number."""
    count = np.clip(len(queue.sizes) // _FEWEST_JOBS, 1, _MOST_STRETCHES)
    marks = np.arange(count) * queue.duration / count
    for load in _CUTTING_LOADS:
        times = np.union1d(queue.arrivals[_waits_at_load(queue, load) == 0], queue.spans[:, 0])
        watched = _watched(queue, times)
        chosen = np.searchsorted(watched, marks)
        chosen = np.unique(chosen[chosen < np.searchsorted(watched, queue.duration)])
        effective = effective_number(np.diff(watched[chosen], append=queue.duration))
        if effective >= _ENOUGH:
            break
    return times[chosen], effective


def has_long_memory(queue: TraceQueue) -> bool:
    """Whether the traffic's bursts come in all lengths, so that longer ones are to be expected.

    Its spectrum then keeps rising towards low frequencies (Leland et al. 1994), where bursts of one
    typical length leave it flat. Both laws have a corner and a floor, so the one with the greater
    Whittle likelihood wins, if it beats a flat spectrum by Schwarz's criterion. The strongest
    frequency is left out, as it may be a daily cycle, unless the record holds it only a few times.
    """
    count, times = max(len(queue.sizes) // 2, _BANDS), _watched(queue, queue.arrivals)
    work = np.histogram(times, 2 * count, (0, queue.duration), weights=queue.sizes)[0]
    power = np.abs(np.fft.rfft(work / work.sum())[1:]) ** 2
    if power[:FEWEST_STRETCHES].max() > np.log(count) * power[FEWEST_STRETCHES:_BANDS].mean():
        return True
    frequencies = np.delete(np.arange(1, count + 1), power.argmax())
    power = np.maximum(np.delete(power, power.argmax()), 1e-300)
    starts = np.unique(np.geomspace(1, count - 1, _BANDS).astype(int)) - 1
    widths, totals = np.diff(starts, append=count - 1), np.add.reduceat(power, starts)
    x = np.add.reduceat(frequencies, starts) / widths / np.geomspace(1, count, _BANDS)[:, None]
    floors = np.geomspace(1 / count, 10, _BANDS)[:, None, None]
    flat, short, long = (
        np.max(-widths.sum() * np.log(np.sum(totals / shape, -1)) - np.log(shape) @ widths)
        for shape in (
            np.ones(len(widths)),
            floors + 1 / (1 + x**2),
            floors + x**-_MEMORY / (1 + x**2) ** (1 - _MEMORY / 2),
        )
    )
    return bool(long > max(short, flat + np.log(count)))
