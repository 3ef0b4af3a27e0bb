"""Logs of jobs."""

import numpy as np

import lqestim as lq
from benchmarks.kinds.drawing import SIZES
from benchmarks.kinds.levy import pareto
from benchmarks.kinds.other_systems import bursty_source
from benchmarks.kinds.truths import Exact, long_run, path


def poisson(draw, load, law):
    n = draw.length()
    sizes = np.ones(n) if isinstance(law, float) else law.rvs(n, random_state=draw.rng)
    return np.column_stack([np.cumsum(draw.rng.exponential(1 / load, n)), sizes])


def logged(draw, source):
    """The log of a source that has drawn its load, with the long run and its own path as truths."""
    duration = draw.length() / draw.parameters["load"]
    jobs = source(duration, draw.rng)
    return draw.log(jobs, [long_run(source, draw.rng, "jobs"), path(jobs, duration, "jobs")])


def poisson_log(draw):
    """Poisson arrivals; some state a buffer, with a lax target"""
    inflow, buffer = draw.jobs(), draw.choice("buffer", (None, None, None, 8.0))
    jobs = poisson(draw, draw.parameters["load"], SIZES[draw.parameters["sizes"]])
    details = {"buffer": buffer, "has_buffer": True, "targets": (0.5, 10)} if buffer else {}
    return draw.log(jobs, [Exact(inflow, buffer)], **details)


def bursty_log(draw):
    """On/off arrivals, or bursts"""
    return logged(draw, bursty_source(draw))


def overloaded_log(draw):
    """Bursts at a load above 1, into a stated buffer that the log is too short to fill"""
    source = bursty_source(draw, (1.1, 1.4))
    duration = draw.length() / draw.parameters["load"]
    jobs, longer = source(duration, draw.rng), 30 * duration
    buffer = draw.uniform("buffer", 0.4, 0.8) * duration
    again = np.vstack([jobs + np.array([lap * duration, 0]) for lap in range(30)])
    truths = [path(log, longer, "jobs", buffer) for log in (source(longer, draw.rng), again)]
    return draw.log(jobs, truths, buffer=buffer, has_buffer=True, targets=(0.02, 0.1))


def regular_log(draw):
    """Arrivals at equal intervals, of equal or varying sizes"""
    load, shape = draw.uniform("load", 0.4, 0.9), draw.choice("shape", (None, 1.0, 4.0))

    def source(duration, rng):
        n = int(duration * load)
        sizes = rng.gamma(shape, 1 / shape, n) if shape else np.ones(n)
        return np.column_stack([np.arange(n) / load, sizes])

    return logged(draw, source)


def pareto_log(draw):
    """Pareto sizes; a third have no mean, and only their own path is true"""
    load = draw.uniform("load", 0.3, 0.8)
    if draw.choice("has_mean", (True, True, False)):
        law = pareto(draw)
        return draw.log(
            poisson(draw, load, law), [Exact(lq.CompoundPoisson(load, law))], heavy=True
        )
    jobs = poisson(draw, load, 1.0)
    sizes = 1 + draw.rng.pareto(draw.uniform("index", 0.7, 1.0), len(jobs))
    jobs[:, 1] = sizes / sizes.mean()
    return draw.log(jobs, [path(jobs, jobs[-1, 0], "jobs")], heavy=True)


KINDS = (poisson_log, bursty_log, overloaded_log, regular_log, pareto_log)
