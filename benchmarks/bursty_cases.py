"""Traffic that is no Lévy input, and ways to read it, for the replay's study and its tests.

A source maps a duration and a generator to rows of [arrival time, size]. Jobs have mean size 1,
and the loads are those of a server of rate 1.
"""

import heapq

import numpy as np

import lqestim as lq
from benchmarks.decision_cases import poisson_jobs


def steady(load):
    return lambda duration, rng: poisson_jobs(load, 0, duration, rng)


def _switched(low, high, spells, duration, rng):
    """Jobs at rate ``low`` and ``high`` in turn, for the lengths in the rows of ``spells``."""
    log = poisson_jobs(high, 0, duration, rng)
    is_high = np.searchsorted(spells.ravel().cumsum(), log[:, 0]) % 2 == 1
    return log[is_high | (rng.random(len(log)) < low / high)]


def bursts(load=0.58, length=30.0):
    """Jobs come 8 times as fast in bursts that fill a quarter of the time, as in the recordings."""

    def jobs(duration, rng):
        spells = rng.exponential([3 * length, length], (int(duration / length) + 50, 2))
        return _switched(load / 2.75, 8 * load / 2.75, spells, duration, rng)

    return jobs


def heavy_on_off(load=0.6, length=20.0, tail=1.5):
    """A source that is on half the time, in spells of a Pareto law."""

    def jobs(duration, rng):
        shortest = length * (tail - 1) / tail
        spells = shortest * (1 + rng.pareto(tail, (int(duration / shortest / 2) + 1, 2)))
        return _switched(0.0, 2 * load, spells, duration, rng)

    return jobs


def daily(load=0.6, swing=0.6, day=3000.0):
    """A rate that follows a sine, from 1 − swing to 1 + swing times its mean."""

    def jobs(duration, rng):
        log = poisson_jobs(load * (1 + swing), 0, duration, rng)
        rate = 1 + swing * np.sin(2 * np.pi * (log[:, 0] / day + rng.random()))
        return log[rng.random(len(log)) * (1 + swing) < rate]

    return jobs


def buffered(source, size):
    """What a buffer of this size lets in."""

    def jobs(duration, rng):
        log = source(duration, rng)
        found = lq.TraceQueue(*log.T, resolution=0).with_buffer(size).waits()
        return np.column_stack([log[:, 0], np.minimum(log[:, 1], size - found)])

    return jobs


def read(jobs, times, service_rate=1.0):
    """Rows of [time, workload]."""
    return np.column_stack([times, lq.workload_from_jobs(*jobs.T, times, service_rate)])


def ping_times(jobs, duration, interval, rng, service_rate=1.0, window=8):
    """When a prober sends that keeps at most ``window`` probes on their way."""
    ticks = np.arange(0, duration, interval / 10)
    replies = (ticks + lq.workload_from_jobs(*jobs.T, ticks, service_rate) / service_rate) / ticks[
        1
    ]
    replies, steps = replies.astype(int).tolist(), rng.integers(10, 13, len(ticks) // 10).tolist()
    sent = [0]
    for step in steps:
        allowed = replies[sent[-window]] + 10 * (window == 1) if len(sent) >= window else 0
        if (tick := max(sent[-1] + step, allowed)) >= len(ticks):
            break
        sent.append(tick)
    return ticks[sent]


def measure(jobs, times, rng, service_rate=1.0, jitter=0.001, lost=0.01):
    """Rows of [time, delay] as a real prober logs them.

    The delay has a base and skewed jitter, some probes are lost, and the prober stalls three times
    for up to 20 mean jobs.
    """
    kept = rng.random(len(times)) >= lost
    for start, length in zip(rng.uniform(0, times[-1], 3), rng.uniform(0, 20, 3), strict=True):
        kept &= (times < start) | (times > start + length)
    X = read(jobs, times[kept], service_rate)
    X[:, 1] = X[:, 1] / service_rate + 0.04 + jitter * rng.lognormal(0, 0.7, len(X))
    X[:, 0] += jitter * rng.standard_normal(len(X))
    return X


def closed_loop(users=20, load=0.95):
    """Users who each think between the end of one job and the start of the next."""

    def jobs(duration, rng):
        think, log, free = users / load, [], 0.0
        due = sorted(rng.exponential(think, users).tolist())
        while (time := heapq.heappop(due)) < duration:
            size = rng.exponential()
            free = max(free, time) + size
            log.append((time, size))
            heapq.heappush(due, free + rng.exponential(think))
        return np.array(log)

    return jobs


def tcp(flows=4, limit=60.0, base_delay=40.0):
    """Flows that each keep a window of unit packets on their way.

    A window grows by one each round trip, and is halved when a packet finds ``limit`` of work.
    """

    def jobs(duration, rng):
        windows, sent, calm_until, free, log = [1.0] * flows, [1] * flows, [0.0] * flows, 0.0, []
        answers = sorted((base_delay * rng.random(), flow, False) for flow in range(flows))
        while (answer := heapq.heappop(answers))[0] < duration:
            time, flow, lost = answer
            sent[flow] -= 1
            windows[flow] += 1 / windows[flow]
            if lost and time > calm_until[flow]:
                windows[flow], calm_until[flow] = max(windows[flow] / 2, 1), free + 2 * base_delay
            while sent[flow] < int(windows[flow]):
                sent[flow] += 1
                if not (lost := free - time > limit):
                    free = max(free, time) + 1
                    log.append((time, 1.0))
                heapq.heappush(answers, (free + base_delay + 2 * rng.random(), flow, lost))
        return np.array(log)

    return jobs


def aimd(limit=20.0, increase=0.02, period=5.0):
    """Poisson jobs whose rate rises each period, and halves if the backlog is above ``limit``."""

    def jobs(duration, rng):
        rate, free, log = 0.5, 0.0, []
        for start in np.arange(0, duration, period):
            for time, size in poisson_jobs(rate, start, start + period, rng).tolist():
                free = max(free, time) + size
                log.append((time, size))
            rate = rate / 2 if free - start - period > limit else rate + increase
        return np.array(log)

    return jobs
