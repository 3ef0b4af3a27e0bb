"""M/G/1 queues, read through imperfect instruments."""

import numpy as np

from benchmarks.instrument_cases import drop_outs, rounded
from benchmarks.kinds.drawing import KNOWN, SIZES
from benchmarks.kinds.levy import TIGHT
from benchmarks.kinds.truths import Exact, waits_of


def through(draw, read, rate=("ms",), **details):
    truth, times = Exact(draw.jobs((0.15, 0.88))), draw.times()
    values = read(draw.workloads(truth, times), draw.rng)
    return draw.readings(times, values, [truth], rate, **details)


def delays(draw, jitters=(0.01, 0.3), spikes=False):
    """An instrument that adds a base delay and jitter, and the size of that jitter."""
    base, size = draw.scale("base", 2, 40), draw.scale("jitter", *jitters)
    law = draw.choice("jitter_law", ("normal", "exponential"))
    share, height = 0.0, 1.0
    if spikes:
        share, height = draw.uniform("spikes", 0.005, 0.04), draw.scale("spike", 1, 10)

    def read(v, rng):
        errors = getattr(rng, f"standard_{law}")(len(v))
        wild = (rng.random(len(v)) < share) * rng.exponential(height, len(v))
        return base + v + size * errors + wild

    return read, size


def jitter(draw):
    """Delays with a base and jitter"""
    read, size = delays(draw)
    return through(draw, read, resolution=size)


def clipped_jitter(draw):
    """Jitter that is clipped at 0"""
    size = draw.scale("jitter", 0.02, 0.3)
    return through(draw, lambda v, rng: np.maximum(rng.normal(v, size), 0), KNOWN, resolution=size)


def rounding(draw):
    """Readings rounded to the nearest step, down or up"""
    step, how = draw.scale("step", 0.1, 1), draw.choice("how", ("round", "floor", "ceil"))
    return through(draw, rounded(step, getattr(np, how)), KNOWN, resolution=step / 2)


def spikes(draw):
    """Delays with spikes"""
    read, size = delays(draw, (0.01, 0.05), spikes=True)
    return through(draw, read, resolution=size)


def dropped_readings(draw):
    """1% of the readings are 0, and one is huge"""
    return through(draw, drop_outs, KNOWN)


def moving_base(draw):
    """A base delay that drifts or steps"""
    (read, size), change = delays(draw, (0.005, 0.05)), draw.uniform("change", -1.5, 3)
    step = draw.uniform("step_at", 0.2, 0.95) if draw.choice("steps", (False, True)) else None

    def moved(v, rng):
        passed = np.linspace(0, 1, len(v))
        return read(v, rng) + change * (passed > step if step else passed)

    return through(draw, moved, resolution=size)


def job_counts(draw):
    """The number of jobs at one server, with or without its rate"""
    inflow = draw.jobs((0.4, 0.88), ("exponential", "Gamma(3)", "constant"))
    times, law = draw.times((0.5, 5)), SIZES[draw.parameters["sizes"]]
    n = draw.rng.poisson(draw.parameters["load"] * times[-1])
    arrivals = np.sort(draw.rng.uniform(0, times[-1], n))
    sizes = np.ones(n) if isinstance(law, float) else law.rvs(n, random_state=draw.rng)
    ends = arrivals + waits_of(np.column_stack([arrivals, sizes]), 1.0) + sizes
    counts = np.searchsorted(arrivals, times) - np.searchsorted(ends, times)
    details = {"job": 1, "column": "jobs_in_system", "resolution": 0.5}
    return draw.readings(times, counts, [Exact(inflow)], ("stated", "unknown"), **details)


def buffer_and_spikes(draw):
    """Delays of a buffer that fills, with spikes"""
    size = draw.scale("buffer", 4, 12)
    truth, times = Exact(draw.jobs((0.75, 1.2)), size), draw.times()
    read, noise = delays(draw, (0.01, 0.05), spikes=True)
    stated = size if draw.choice("buffer_stated", (False, True)) else None
    details = {"buffer": stated, "has_buffer": True, "resolution": noise, "targets": TIGHT}
    values = read(draw.workloads(truth, times), draw.rng)
    return draw.readings(times, values, [truth], ("ms",), **details)


def averaged_gauge(draw):
    """Each reading is the mean over the step before it"""
    truth, times = Exact(draw.jobs((0.4, 0.85))), draw.times((0.3, 4), ["grid"])
    fine = draw.workloads(truth, times[0] / 16 * np.arange(16 * len(times)))
    return draw.readings(times, fine.reshape(-1, 16).mean(axis=1), [truth])


KINDS = (jitter, clipped_jitter, rounding, spikes, dropped_readings, moving_base, job_counts)
KINDS += (buffer_and_spikes, averaged_gauge)
