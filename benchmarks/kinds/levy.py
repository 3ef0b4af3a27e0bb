"""Exact readings of Lévy queues, with keywords that are right, missing or wrong."""

import numpy as np
from scipy import stats

import lqestim as lq
from benchmarks.kinds.drawing import KNOWN
from benchmarks.kinds.truths import Exact

#: With a buffer, a laxer target could be met by dropping the work.
TIGHT = (0.3, 0.6)


def exact(draw, inflow, rate=KNOWN, size=None, times=None, **details):
    truth = Exact(inflow, size)
    times = draw.times() if times is None else times
    return draw.readings(times, draw.workloads(truth, times), [truth], rate, **details)


def gamma(draw):
    variance = draw.scale("variance", 0.5, 2)
    return lq.GammaProcess(draw.uniform("load", 0.3, 0.85) / variance, 1 / variance)


def inverse_gaussian(draw):
    load = draw.uniform("load", 0.3, 0.85)
    return lq.InverseGaussianProcess(load, load**2 / draw.scale("variance", 0.5, 2))


def lognormal(draw):
    sigma = draw.uniform("sigma", 0.6, 1.2)
    return stats.lognorm(sigma, scale=np.exp(-(sigma**2) / 2))


def pareto(draw):
    index = draw.uniform("index", 1.4, 2.8)
    return stats.pareto(index, scale=1 - 1 / index)


def mg1(draw):
    """M/G/1, with five laws of sizes"""
    return exact(draw, draw.jobs())


def fixed_sizes(draw):
    """Jobs of one or two sizes, at light load"""
    load = draw.scale("load", 0.04, 0.3)
    if draw.choice("sizes", (1, 2)) == 1:
        return exact(draw, lq.CompoundPoisson(load, 1.0))
    small = draw.uniform("small", 0.05, 0.6)
    return exact(draw, lq.CompoundPoisson(load, np.array([small, 2 - small])))


def gamma_input(draw):
    """A Gamma process"""
    return exact(draw, gamma(draw))


def inverse_gaussian_input(draw):
    """An inverse Gaussian process; half ask for the rate"""
    return exact(draw, inverse_gaussian(draw), ("stated", "auto"))


def brownian(draw):
    """Brownian input"""
    drift = draw.uniform("load", 0.3, 0.85)
    return exact(draw, lq.BrownianMotion(draw.scale("sigma", 0.6, 2), drift=drift), ("stated",))


def brownian_and_jumps(draw):
    """A Brownian part, and jobs"""
    inflow = lq.BrownianMotion(draw.scale("sigma", 0.2, 1)) + draw.jobs((0.3, 0.8))
    return exact(draw, inflow, ("stated",))


def heavy_tail(draw):
    """Pareto sizes"""
    return exact(draw, lq.CompoundPoisson(draw.uniform("load", 0.3, 0.8), pareto(draw)), heavy=True)


def overload(draw):
    """A load above 1"""
    return exact(draw, draw.jobs((1.05, 1.4)))


def unknown_rate(draw):
    """A gauge of bytes, with no rate"""
    return exact(draw, draw.jobs((0.3, 0.88)), ("unknown", "auto"))


def daily_counts(draw):
    """Large counts once a day, with no rate"""
    truth, times = Exact(draw.jobs((0.4, 0.85), ["exponential"])), draw.times((0.3, 1.5), ["grid"])
    job = draw.scale("job", 1e3, 1e5)
    counts = np.round(job * draw.workloads(truth, times))
    units = {"job": job, "job_time": 86_400 / times[0], "column": "entry_queue"}
    case = draw.readings(times, counts / job, [truth], ("unknown",), **units)
    case.data["time"] = np.datetime64("2005-03-03") + np.arange(len(times))
    case.data["entry_queue"] = counts
    return case


def buffer(draw):
    """A buffer that fills, stated or not; some sizes are lognormal"""
    size = draw.scale("buffer", 4, 15)
    inflow, heavy = draw.jobs((0.75, 1.3)), False
    if draw.choice("lognormal", (False, False, True)):
        inflow, heavy = lq.CompoundPoisson(draw.parameters["load"], lognormal(draw)), None
    stated = size if draw.choice("buffer_stated", (False, True)) else None
    return exact(
        draw, inflow, size=size, buffer=stated, has_buffer=True, heavy=heavy, targets=TIGHT
    )


def wrong_rate(draw):
    """The stated rate is off by a factor of 1.3 to 3"""
    factor = draw.scale("factor", 1.3, 3) ** draw.choice("power", (-1, 1))
    return exact(draw, draw.jobs((0.3, 0.85)), ("stated",), misstated=factor)


def wrong_family(draw):
    """M/G/1, some with a full buffer, fitted with another family"""
    keywords = {"family": draw.choice("family", ("inverse-gaussian", "gamma", "brownian"))}
    if draw.choice("buffer", (None, None, 6.0)):
        details = {"size": 6.0, "has_buffer": True, "targets": TIGHT}
        return exact(draw, draw.jobs((1.0, 1.3)), keywords=keywords, **details)
    return exact(draw, draw.jobs((0.4, 0.85)), keywords=keywords)


KINDS = (mg1, fixed_sizes, gamma_input, inverse_gaussian_input, brownian, brownian_and_jumps)
KINDS += (heavy_tail, overload, unknown_rate, daily_counts, buffer, wrong_rate, wrong_family)
