"""What a system really does. Work is in mean jobs, and the present server has rate 1.

A truth has a ``load``, an ``inflow`` that a server must exceed, and three answers: ``waits`` and
``loss`` at a speed, and the least and the most that a target ``needs``.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

import lqestim as lq

LEVELS = (0.5, 0.9, 0.95, 0.99)
#: The length of a simulation of the long run, and of one that needs a loop over the jobs.
LONG, LONG_LOOP = 400_000.0, 50_000.0


class Waits(NamedTuple):
    percentiles: tuple
    mean: float
    #: The median of the waits above 0.
    typical: float


ENDLESS = Waits((np.inf,) * len(LEVELS), np.inf, 0.0)


class Exact:
    """A Lévy queue, from its transforms."""

    def __init__(self, inflow, buffer=None):
        self.queue = lq.LevyQueue(inflow).with_buffer(buffer)
        self.load = self.inflow = self.queue.load
        self.waits = cache(self._waits)

    def _waits(self, speed):
        queue = self.queue.with_service_rate(speed)
        if not queue.is_stable:
            return ENDLESS
        law = queue.waiting_time()
        *percentiles, typical = law.ppf([*LEVELS, 1 - law.sf(0.0) / 2])
        return Waits(tuple(percentiles), law.mean(), typical)

    def loss(self, speed):
        return self.queue.with_service_rate(speed).loss_fraction

    def needs(self, wait):
        queues = {self.queue.buffer: self.queue, None: self.queue.with_buffer(None)}
        rates = [queue.required_service_rate(wait, 1 - LEVELS[-1]) for queue in queues.values()]
        return min(rates), max(rates)


class Sampled:
    """A system whose ``run(speed)`` gives a sample of waits, or None if they grow, and the loss."""

    def __init__(self, load, run, reacts=False, unlimited=None):
        self.load, self.inflow = load, 0.0 if reacts else load
        self.run, self.unlimited = cache(run), unlimited

    def waits(self, speed):
        if (waits := self.run(speed)[0]) is None:
            return ENDLESS
        typical = np.median(waits[waits > 0]) if waits.any() else 0.0
        return Waits(tuple(np.quantile(waits, LEVELS)), waits.mean(), typical)

    def loss(self, speed):
        return self.run(speed)[1]

    def needs(self, wait):
        def excess(log_speed):
            waits = self.run(np.exp(log_speed))[0]
            return 1.0 if waits is None else 1 - 2 * wait / (np.quantile(waits, LEVELS[-1]) + wait)

        low, high = np.log(max(self.inflow, 0.05)), np.log(max(self.inflow, 1.0))
        while excess(high) > 0:
            low, high = high, high + 0.5
        is_enough = excess(low) <= 0
        rate = np.exp(low if is_enough else optimize.brentq(excess, low, high, xtol=0.003))
        return rate, max(rate, self.unlimited.needs(wait)[1] if self.unlimited else rate)


def admitted(jobs, speed, buffer):
    """The part of each job that fits into a buffer."""
    sizes, level = [], 0.0
    for gap, size in zip(np.diff(jobs[:, 0], prepend=0).tolist(), jobs[:, 1].tolist(), strict=True):
        level = max(level - speed * gap, 0.0)
        sizes.append(max(min(size, buffer - level), 0.0))
        level += sizes[-1]
    return np.array(sizes)


def waits_of(jobs, speed, times=None):
    """The waits of probes at these times or, without them, of the jobs."""
    arrivals, sizes = jobs.T
    if times is not None:
        return lq.workload_from_jobs(arrivals, sizes, times, speed) / speed
    net = np.cumsum(sizes) - sizes - speed * arrivals
    return (net - np.minimum.accumulate(net)) / speed


def probes(duration):
    """Random times. Their seed is one that no traffic has, or they would fall on its arrivals."""
    return np.sort(np.random.default_rng(2**40).uniform(0, duration, 50_000))


def path(jobs, duration, over="time", buffer=None, long_run=False):
    """The queue that is fed these rows of [arrival time, size], and starts empty."""
    load = jobs[:, 1].sum() / duration
    times = probes(duration) if over == "time" else None

    def run(speed):
        if buffer is None:
            return None if long_run and load >= speed else waits_of(jobs, speed, times), 0.0
        kept = np.column_stack([jobs[:, 0], admitted(jobs, speed, buffer)])
        return waits_of(kept, speed, times), 1 - kept[:, 1].sum() / jobs[:, 1].sum()

    return Sampled(load, run, unlimited=buffer and path(jobs, duration, over, None, long_run))


def long_run(source, rng, over="time"):
    return path(source(LONG, rng), LONG, over, long_run=True)


def reacting(source_at, jobs, duration, offered=None):
    """The truths of senders that react: the long run, and the present waits of the path ``jobs``.

    ``source_at(speed)`` counts time in the jobs of that server. Where senders give up, both the
    ``offered`` and the carried load are true.
    """

    @cache
    def run(speed):
        log = source_at(speed)(LONG_LOOP, np.random.default_rng(0))
        loss = max(1 - speed * log[:, 1].sum() / LONG_LOOP / offered, 0.0) if offered else 0.0
        return waits_of(log, 1.0, probes(LONG_LOOP)) / speed, loss

    own = path(jobs, duration)
    return [
        Sampled(offered or own.load, run, reacts=True),
        Sampled(own.load, lambda speed: own.run(1.0) if speed == 1 else run(speed), reacts=True),
    ]


def erlang(load, workers):
    """The M/M/k queue whose workers together have rate 1."""
    chances = (np.arange(20_000) + 0.5) / 20_000

    def run(speed):
        if load >= speed:
            return None, 0.0
        busy = stats.poisson(workers * load / speed)
        blocked = busy.pmf(workers) / busy.cdf(workers)
        waiting = blocked / (1 - load / speed * (1 - blocked))
        return np.maximum(np.log(waiting / chances), 0) / (speed - load), 0.0

    return Sampled(load, run)
