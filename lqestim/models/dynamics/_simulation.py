"""Simulated workload paths, and the times at which to read them.

All of it runs in blocks that each start their own clock. That bounds the memory, and rounding
errors do not build up along a path.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from lqestim._base import (
    Array,
    Seed,
    check_count,
    check_generator,
    check_positive,
)
from lqestim.models.dynamics._clipped_walk import clipped_walk
from lqestim.models.dynamics._increments import reflected_increments
from lqestim.models.dynamics._lindley import serve
from lqestim.models.inputs._components import job_rate, job_streams, only_jobs
from lqestim.models.inputs._compound_poisson import CompoundPoisson
from lqestim.models.inputs._laplace_exponent import NetInput

_BLOCK = 2**14
_MAX_JOBS = 1e11
#: Within one step, the drain and the Brownian part's standard deviation each cover at most this
#: share of a buffer. A path then all but never meets both ends of the buffer in one step.
_DRAIN_PER_STEP, _DEVIATION_PER_STEP = 1 / 32, 1 / 12
#: Such steps cost far more than jobs do.
_MAX_STEPS = 1e9


def poisson_times(rate: float, n: int, random_state: Seed = None) -> Array:
    """Draw observation times whose gaps are independent and exponential.

    Parameters
    ----------
    rate : float
        Observations per unit of time.
    n : int
        The number of times.
    random_state : int, Generator, SeedSequence or RandomState, optional

    Returns
    -------
    times : array of shape (n,)
        Increasing times, of which the first is 0.

    See Also
    --------
    LevyQueue.simulate : Reads a queue at these times.

    Examples
    --------
    >>> import lqestim as lq
    >>> print(lq.poisson_times(2.0, 4, random_state=0).round(2))
    [0.   0.34 0.85 0.86]
    """
    rate, n = check_positive("rate", rate), check_count("n", n)
    times = np.zeros(n)
    check_generator(random_state).standard_exponential(out=times[1:])
    np.cumsum(times, out=times)
    times /= rate
    return times


def stationary_workloads(net: NetInput, count: int, generator: np.random.Generator) -> Array:
    """Draw from the stationary law, as the geometric sum of Pollaczek and Khinchine."""
    ladders = generator.geometric(min(net.slope / net.drain, 1.0), count) - 1
    draws = np.zeros(count)
    if net.input.sigma:
        draws += generator.gamma(ladders + 1, net.input.sigma**2 / (2 * net.drain))
    ends = np.cumsum(ladders)
    total = int(ladders.sum())
    for start in range(0, total, 16 * _BLOCK):
        owners = np.searchsorted(ends, np.arange(start, min(start + 16 * _BLOCK, total)), "right")
        np.add.at(draws, owners, net.input._excess_rvs(len(owners), generator))
    return draws


def simulate(
    net: NetInput,
    times: Array,
    level: float,
    generator: np.random.Generator,
    buffer: float | None = None,
) -> Array:
    """Return the workload at increasing times, given that it is ``level`` at the first."""
    streams, rate, span = job_streams(net.input), job_rate(net.input), times[-1] - times[0]
    if rate * span > _MAX_JOBS:
        raise ValueError(
            f"These times span {rate * span:.3g} jobs, too many to "
            "simulate. Check that the times and the arrival rate are in the same unit."
        )
    advance: Callable[..., Array]
    if buffer is None:
        advance = _advance_by_jobs if only_jobs(net.input) else _advance_by_increments
    else:
        step = _longest_step(net, buffer, span)
        advance, rate = partial(_advance_in_buffer, buffer=buffer, step=step), rate + 1 / step
    workload = np.empty(len(times))
    workload[0] = level
    for start, offsets in _blocks(times, _BLOCK / rate if rate else np.inf):
        arrivals, sizes = _draw_jobs(streams, offsets[-1], generator)
        path = advance(net, arrivals, sizes, offsets, level, generator)
        workload[start : start + len(path) - 1], level = path[:-1], path[-1]
    return workload


def run_copies(
    net: NetInput,
    levels: Array,
    lengths: Array,
    generator: np.random.Generator,
    buffer: float | None = None,
) -> Array:
    """Run independent copies of a queue, each from its own level and for its own time."""
    streams, top = job_streams(net.input), buffer or math.inf
    rates = np.array([stream.rate for stream in streams])
    step = _longest_step(net, buffer, lengths.sum()) if buffer else math.inf
    levels, rows, left = np.minimum(levels, top), np.arange(len(levels)), lengths
    while len(rows):
        wait = generator.exponential(1 / rates.sum(), len(rows)) if streams else left
        limit = np.minimum(left, step)
        span = np.minimum(wait, limit)
        change, rise = reflected_increments(net, span, generator)
        levels[rows] = np.clip(levels[rows] + change, rise, _highest_after(change, rise, top))
        arrived = rows[wait < limit]
        kinds = np.searchsorted(rates.cumsum(), rates.sum() * generator.random(len(arrived)))
        for kind, stream in enumerate(streams):
            hit = arrived[kinds == kind]
            levels[hit] = np.minimum(levels[hit] + stream.size._rvs(len(hit), generator), top)
        rows, left = rows[span < left], (left - span)[span < left]
    return levels


def _blocks(times: Array, longest: float) -> Iterator[tuple[int, Array]]:
    """Yield the first row of each block, and its readings and its end on its own clock."""
    start, elapsed = 1, 0.0
    while start < len(times):
        offsets = times[start : start + _BLOCK] - times[start - 1] - elapsed
        offsets = np.maximum(offsets[: np.searchsorted(offsets, longest, side="right")], 0.0)
        yield start, np.append(offsets, offsets[-1] if len(offsets) else longest)
        start, elapsed = start + len(offsets), 0.0 if len(offsets) else elapsed + longest


def _draw_jobs(
    streams: list[CompoundPoisson], span: float, generator: np.random.Generator
) -> tuple[Array, Array]:
    counts = [generator.poisson(stream.rate * span) for stream in streams]
    # Partial sums of exponentials, divided by one more, are uniform order statistics.
    arrivals = np.cumsum(generator.standard_exponential(sum(counts) + 1))
    arrivals *= span / arrivals[-1]
    drawn = [s.size._rvs(count, generator) for s, count in zip(streams, counts, strict=True)]
    sizes = np.concatenate([np.zeros(0), *drawn])
    if len(streams) > 1:
        generator.shuffle(sizes)
    return arrivals[:-1], sizes


def _advance_by_jobs(
    net: NetInput,
    arrivals: Array,
    sizes: Array,
    offsets: Array,
    level: float,
    generator: np.random.Generator,
) -> Array:
    return serve(arrivals, sizes, offsets, net.drain, 0.0, level, block=len(sizes) + 1)


def _advance_by_increments(
    net: NetInput,
    arrivals: Array,
    sizes: Array,
    offsets: Array,
    level: float,
    generator: np.random.Generator,
) -> Array:
    """Solve V′ = max(V + change, rise) from each job or reading to the next."""
    before = np.searchsorted(arrivals, offsets, side="right")
    events, jumps = np.insert(arrivals, before, offsets), np.insert(sizes, before, 0.0)
    change, rise = reflected_increments(net, np.diff(events, prepend=0.0), generator)
    change, rise = change + jumps, rise + jumps
    walk = np.cumsum(change)
    path = np.maximum(walk + np.maximum(np.maximum.accumulate(rise - walk), level), rise)
    return path[before + np.arange(len(offsets))]


def _longest_step(net: NetInput, buffer: float, span: float) -> float:
    """Return the longest step of a queue with a buffer, which is to run for ``span`` in all."""
    if only_jobs(net.input):
        return math.inf
    drained = abs(net.drain) / (_DRAIN_PER_STEP * buffer)
    rate = max(drained, (net.input.sigma / (_DEVIATION_PER_STEP * buffer)) ** 2)
    if span * rate > _MAX_STEPS:
        raise ValueError(
            f"So small a buffer needs {span * rate:.3g} steps over these times, too many to "
            "simulate. Check the units of the buffer and of the times."
        )
    return 1 / rate


def _highest_after(change: Array, rise: Array, buffer: float) -> Array:
    """Return where a path ends that fills the buffer: below it by the fall from its peak.

    That fall has the law of rise − change, by time reversal.
    """
    return np.maximum(buffer - (rise - change), 0.0)


def _advance_in_buffer(
    net: NetInput,
    arrivals: Array,
    sizes: Array,
    offsets: Array,
    level: float,
    generator: np.random.Generator,
    *,
    buffer: float,
    step: float,
) -> Array:
    """Solve V′ = min(max(V + change, rise), buffer − fall) from each event to the next."""
    if step < offsets[-1]:
        stops = np.arange(step, offsets[-1], step)
        where = np.searchsorted(arrivals, stops)
        arrivals, sizes = np.insert(arrivals, where, stops), np.insert(sizes, where, 0.0)
    before = np.searchsorted(arrivals, offsets, side="right")
    events, jumps = np.insert(arrivals, before, offsets), np.insert(sizes, before, 0.0)
    lengths, jumps = np.diff(events, prepend=0.0), np.minimum(jumps, buffer)
    change, rise = reflected_increments(net, lengths, generator)
    highs = np.minimum(_highest_after(change, rise, buffer) + jumps, buffer)
    path = clipped_walk(change + jumps, rise + jumps, highs, level)
    return path[before + np.arange(len(offsets))]
