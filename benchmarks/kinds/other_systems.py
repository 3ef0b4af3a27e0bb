"""Readings of what is no Lévy queue: other traffic, pools, senders that react, and no queue."""

import heapq

import numpy as np
from scipy.signal import lfilter

import lqestim as lq
from benchmarks import bursty_cases
from benchmarks.decision_cases import on_off, poisson_jobs
from benchmarks.kinds import truths
from benchmarks.kinds.instruments import delays
from benchmarks.kinds.levy import TIGHT


def bursty_source(draw, loads=(0.3, 0.7)):
    source = {"on/off": on_off, "bursts": bursty_cases.bursts}
    source = source[draw.choice("traffic", source)]
    return source(draw.uniform("load", *loads), draw.scale("spell", 8, 50))


def bursts(draw):
    """On/off traffic, or bursts over a background"""
    times = draw.times()
    return draw.readings(times, *draw.traffic(bursty_source(draw), times))


def bursts_and_jitter(draw):
    """The same, as delays with a base and jitter"""
    times, (read, size) = draw.times(), delays(draw)
    values, true = draw.traffic(bursty_source(draw), times)
    return draw.readings(times, read(values, draw.rng), true, ("ms",), resolution=size)


def pareto_on_off(draw):
    """On/off traffic with Pareto spells"""
    times, load = draw.times(), draw.uniform("load", 0.35, 0.7)
    spells = draw.scale("spell", 8, 30), draw.uniform("index", 1.3, 1.8)
    source = bursty_cases.heavy_on_off(load, *spells)
    return draw.readings(times, *draw.traffic(source, times), heavy=None)


def daily_cycle(draw):
    """A rate that follows a daily cycle"""
    times, load = draw.times(), draw.uniform("load", 0.4, 0.75)
    day = times[-1] / draw.uniform("days", 3, 12)
    source = bursty_cases.daily(load, draw.uniform("swing", 0.3, 0.8), day)
    return draw.readings(times, *draw.traffic(source, times))


def sawtooth(draw):
    """Equal jobs at equal intervals"""
    times, period = draw.times((0.05, 0.3)), 1 / draw.uniform("load", 0.4, 0.92)
    jobs = np.column_stack([period * np.arange(10_000), np.ones(10_000)])
    true = truths.path(jobs, 10_000 * period, long_run=True)
    return draw.readings(times, lq.workload_from_jobs(*jobs.T, times), [true])


def sparse_delays(draw):
    """Delays of bursty traffic, far shorter than the gaps between probes"""
    times, (read, size) = draw.times((300, 3000)), delays(draw, (0.02, 0.2))
    true = truths.long_run(bursty_source(draw, (0.15, 0.5)), draw.rng)
    values = read(draw.rng.choice(true.run(1.0)[0], len(times)), draw.rng)
    job_time = draw.scale("job_time", 3e-4, 3e-3)
    return draw.readings(times, values, [true], ("ms",), resolution=size, job_time=job_time)


def _pool(draw, rate):
    workers, load = round(draw.scale("workers", 3, 30)), draw.uniform("load", 0.7, 0.92)
    times, warm_up = draw.times((1, 10)), 20.0 * workers
    jobs = poisson_jobs(load, -warm_up, times[-1], draw.rng, size=workers)
    free, starts = [-warm_up] * workers, []
    for arrival, size in jobs.tolist():
        starts.append(max(arrival, free[0]))
        heapq.heapreplace(free, starts[-1] + size)
    depths = np.searchsorted(jobs[:, 0], times) - np.searchsorted(starts, times)
    details = {"job": 1, "column": "queue_depth", "resolution": 0.5}
    return draw.readings(times, depths, [truths.erlang(load, workers)], (rate,), **details)


def pool(draw):
    """The messages that wait for 3 to 30 workers, with no rate"""
    return _pool(draw, "unknown")


def pool_with_rate(draw):
    """The same, with the workers' total rate stated"""
    return _pool(draw, "stated")


def _reacting(draw, source_at, times, offered=None):
    jobs = source_at(1.0)(times[-1], draw.rng)
    true = truths.reacting(source_at, jobs, times[-1], offered)
    return lq.workload_from_jobs(*jobs.T, times), true


def impatient(draw):
    """Arrivals turn away from a long wait"""
    times, load = draw.times(), draw.uniform("load", 0.75, 1.2)
    patience, shape = draw.scale("patience", 5, 25), draw.choice("shape", (1, 4))

    def source_at(speed):
        def jobs(duration, rng):
            offered, log, free = poisson_jobs(load / speed, 0, duration, rng), [], 0.0
            limits = rng.gamma(shape, speed * patience / shape, len(offered))
            for (time, size), limit in zip(offered.tolist(), limits.tolist(), strict=True):
                if free - time < limit:
                    free = max(free, time) + size
                    log.append((time, size))
            return np.array(log)

        return jobs

    return draw.readings(times, *_reacting(draw, source_at, times, load), targets=TIGHT)


def tcp(draw):
    """Delays under TCP-like flows, which halve their windows at a loss"""
    times, (read, size) = draw.times((2, 8)), delays(draw, (0.05, 0.5))
    flows, limit = draw.choice("flows", (1, 2, 4)), draw.uniform("limit", 40, 80)
    trip = draw.uniform("round_trip", 30, 60)
    values, true = _reacting(
        draw, lambda speed: bursty_cases.tcp(flows, limit, speed * trip), times
    )
    values = read(values, draw.rng)
    return draw.readings(times, values, true, ("ms",), resolution=size, targets=TIGHT)


def reservoir(draw):
    """Daily volumes with seasons, a varying outflow and a dead storage"""
    days, rng = np.arange(draw.length()), draw.rng
    season = np.sin(2 * np.pi * (days / 365.25 + rng.random()))
    rain = (rng.random(len(days)) < 0.15 * (1 + season)) * rng.exponential(1 / 0.15, len(days))
    inflow = draw.uniform("inflow", 0.8, 1.2) * lfilter([0.3], [1, -0.7], rain)
    capacity, dead = draw.scale("capacity", 100, 600), draw.choice("dead", (0.0, 0.03))
    levels = [capacity / 2]
    for gain, demand in zip(inflow, 1 - 0.4 * season, strict=True):
        released = demand * min(0.3 + 2 * levels[-1] / capacity, 1.2)
        levels.append(min(max(levels[-1] + gain - released, -dead * capacity), capacity))
    details = {"column": "storage", "job_time": 86_400.0}
    case = draw.readings(days, np.array(levels[1:]), [], ("unknown",), **details)
    case.data["time"] = np.datetime64("2001-01-01") + days
    return case


def commit_sawtooth(draw):
    """The lag of an idle consumer that commits now and then"""
    times = draw.times((1, 1))
    period, rate = draw.scale("period", 5, 40), draw.scale("messages", 5, 500)
    commits = period * np.floor(times / period)
    moments, where = np.unique(np.append(times, commits), return_inverse=True)
    offsets = np.cumsum(draw.rng.poisson(rate * np.diff(moments, prepend=0)))[where]
    lag = offsets[: len(times)] - offsets[len(times) :]
    return draw.readings(times, lag, [], ("unknown",), job=1, column="lag")


def no_queue(draw):
    """An autoregressive series: as it is, its exponential, or clipped at 0"""
    times, memory = draw.times((1, 1)), 1 - draw.scale("forgetting", 0.01, 0.7)
    series = lfilter([np.sqrt(1 - memory**2)], [1, -memory], draw.rng.normal(size=len(times)))
    shapes = {"plain": 6 + series, "exponential": np.exp(series), "clipped": series.clip(0)}
    values = shapes[draw.choice("shape", shapes)]
    return draw.readings(times, values, [], ("unknown",), column="value")


KINDS = (bursts, bursts_and_jitter, pareto_on_off, daily_cycle, sawtooth, sparse_delays, pool)
KINDS += (pool_with_rate, impatient, tcp, reservoir, commit_sawtooth, no_queue)
