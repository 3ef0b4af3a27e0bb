"""Kinds that are kept out of development, to show how a design does on what it has not met.

Do not read this file or run its kinds while you change how a record is judged. Once a kind has
shaped the library, move it to the others and write a new one.
"""

import numpy as np
from scipy import stats
from scipy.signal import lfilter

import lqestim as lq
from benchmarks.decision_cases import poisson_jobs
from benchmarks.kinds.logs import logged
from benchmarks.kinds.truths import Exact


def stale_gauge(draw):
    """A gauge that is refreshed less often than it is read."""
    truth, times = Exact(draw.jobs((0.4, 0.85))), draw.times((0.3, 1.5))
    period = draw.parameters["gap"] * draw.uniform("refresh", 1.2, 4)
    moments, where = np.unique(period * np.floor(times / period), return_inverse=True)
    values = draw.workloads(truth, moments)[where]
    return draw.readings(times, values, [truth], ("stated", "named", "unknown"))


def proportional_error(draw):
    """A gauge whose error is a share of its reading."""
    truth, times = Exact(draw.jobs((0.3, 0.85))), draw.times()
    errors = draw.rng.normal(0.0, draw.scale("error", 0.005, 0.08), len(times))
    values = draw.workloads(truth, times) * np.exp(errors)
    return draw.readings(times, values, [truth], ("stated", "named", "unknown"))


def scheduled_batches(draw):
    """A scheduled batch over Poisson jobs, in a record with a few long holes."""
    times, load = draw.times(), draw.uniform("load", 0.4, 0.8)
    share, period = draw.uniform("share", 0.2, 0.6), draw.scale("period", 20, 100)

    def source(duration, rng):
        due = np.arange(rng.uniform(0, period), duration, period)
        batches = np.column_stack([due, share * load * period * rng.uniform(0.8, 1.2, len(due))])
        jobs = np.vstack([batches, poisson_jobs((1 - share) * load, 0, duration, rng)])
        return jobs[np.argsort(jobs[:, 0])]

    values, truths = draw.traffic(source, times)
    kept = ~np.isin(np.arange(len(times)) * 40 // len(times), draw.rng.integers(1, 39, 3))
    return draw.readings(times[kept], values[kept], truths)


def fluid_and_two_scales(draw):
    """A steady fluid under many small jobs and a few large ones, with late time stamps."""
    load, fluid = draw.uniform("load", 0.5, 0.85), draw.uniform("fluid", 0.1, 0.4)
    large, jumps = draw.scale("large", 3, 10), (1 - fluid) * load / 2
    inflow = lq.BrownianMotion(0.0, drift=fluid * load)
    inflow += lq.CompoundPoisson(jumps / 0.2, stats.expon(scale=0.2))
    inflow += lq.CompoundPoisson(jumps / large, stats.gamma(4, scale=large / 4))
    truth, times = Exact(inflow), draw.times(schemes=("grid", "uneven"))
    late = draw.scale("late", 0.01, 0.15) * draw.parameters["gap"]
    stamps = times + late * draw.rng.random(len(times))
    return draw.readings(stamps, draw.workloads(truth, times), [truth], resolution=late)


def correlated_sizes(draw):
    """A log of Poisson arrivals whose sizes come in runs of large and small."""
    load, memory = draw.uniform("load", 0.35, 0.75), 1 - draw.scale("forgetting", 0.03, 0.4)

    def source(duration, rng):
        jobs = poisson_jobs(load, 0, duration, rng)
        series = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=len(jobs)))
        jobs[:, 1] = -stats.norm.logsf(series)
        return jobs

    return logged(draw, source)


KINDS = (stale_gauge, proportional_error, scheduled_batches, fluid_and_two_scales, correlated_sizes)
