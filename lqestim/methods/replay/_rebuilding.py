"""From readings to a trace of jobs that explains them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from lqestim._base import Array, coarse_bins
from lqestim.methods.replay._filling import fill_gaps
from lqestim.methods.replay._levels import possible_levels
from lqestim.methods.replay._timeline import Timeline
from lqestim.methods.replay._traffic import describe_traffic
from lqestim.models import (
    CompoundPoisson,
    DiscreteSizes,
    GammaSizes,
    JobSizeLaw,
    LevyQueue,
    TraceQueue,
)
from lqestim.records import Increments, Record

#: A gamma law of a higher shape is as slow to invert as a constant.
_SHARPEST_SHAPE = 10.0


class ImpliedInput:
    """What a record with known gaps says of its input, for any input without a Brownian part.

    Attributes
    ----------
    levels : ndarray of shape (n,)
        The readings, moved as little as makes them possible.
    noise : float
        How far off the change between two of them may be.
    steps : ndarray of int
        The positions of the watched steps.
    gaps : Increments
        Those steps.
    inputs : ndarray
        The work over each: exact where the queue cannot have emptied, else right on average.
    """

    def __init__(self, record: Record, service_rate: float) -> None:
        self.record, self.service_rate = record, service_rate
        self.timeline = timeline = Timeline(record, service_rate)
        jitter = record.assessment.jitter(service_rate)
        self.noise = max(jitter.offset, 0.0) + jitter.floor
        self.levels, flat = possible_levels(timeline, self.noise)
        self.steps = steps = np.flatnonzero(timeline.watched)
        before, after = self.levels[steps], self.levels[steps + 1]
        self.gaps = gaps = Increments(before, after, timeline.lengths[steps], service_rate)
        idle = service_rate * timeline.idle_times(self.levels)[steps]
        inputs = after - before + gaps.drains
        self.inputs = np.where(gaps.slack < 0, inputs - idle, np.maximum(inputs, 0) * ~flat[steps])

    @cached_property
    def load(self) -> float:
        """The share of the time that the server is busy, plus the growth of the backlog."""
        return max(float(self.inputs.sum() / self.gaps.drains.sum()), 0.0)

    def rebuild(self, rng: np.random.Generator) -> TraceQueue:
        """Draw a trace whose workload passes through every reading."""
        clock, (first, last) = self.record.clock, self.timeline.spans
        arrivals: Array = np.empty(0)
        sizes: Array = np.empty(0)
        if self.gaps.least_inputs.any():
            jobs = fill_gaps(self.gaps, self.inputs, describe_traffic(self.gaps, self.inputs), rng)
            step = self.steps[jobs.gap]
            arrivals = np.maximum(
                clock[step + 1] - jobs.left * self.gaps.gaps[jobs.gap], clock[step]
            )
            sizes = jobs.sizes
        spans = np.column_stack([clock[first], clock[last]])
        return TraceQueue(
            arrivals,
            sizes,
            self.service_rate,
            spans=spans,
            initial=self.levels[first],
            resolution=0,
            over="time",
        )


def poisson_twin(trace: TraceQueue, load: float, *, smooth: bool) -> LevyQueue:
    """The queue that gets jobs like those of ``trace`` at Poisson times, at this load.

    ``smooth`` gives the sizes a gamma law of the same mean and variance, which predicts far faster.
    """
    if not trace.sizes.any():
        return LevyQueue(CompoundPoisson(0.0, 1.0), trace.service_rate)
    sizes: JobSizeLaw = DiscreteSizes(*coarse_bins(trace.sizes))
    mean = sizes.mean()
    if smooth:
        shape = 1 / max(float(np.var(trace.sizes / mean)), 1 / _SHARPEST_SHAPE)
        sizes = GammaSizes(shape, mean / shape, 1.0)
    return LevyQueue(CompoundPoisson(load * trace.service_rate / mean, sizes), trace.service_rate)
