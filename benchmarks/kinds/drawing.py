"""What all kinds draw: lengths, sampling, units and questions.

A kind works in mean jobs, with a server of rate 1. ``readings`` and ``log`` put its record into a
user's units.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

import lqestim as lq
from benchmarks.kinds.truths import long_run, path

#: Sizes of mean 1.
SIZES = {
    "exponential": stats.expon(),
    "Gamma(3)": stats.gamma(3.0, scale=1 / 3),
    "Gamma(0.5)": stats.gamma(0.5, scale=2.0),
    "uniform": stats.uniform(0.0, 2.0),
    "constant": 1.0,
}
#: How a user may know the service rate: stated, or 1 by a keyword or by the column's name.
KNOWN = ("stated", "ms", "named")
_COLUMNS = {"stated": "backlog", "ms": "delay", "named": "backlog_s"}


@dataclass
class Case:
    """A record, the keywords that its user would pass, and what is true of it."""

    command: str
    data: pd.DataFrame
    keywords: dict
    parameters: dict
    #: A figure may agree with any of them. There is none for what is no queue.
    truths: list
    #: The time that a mean job takes, and the true service rate, in the report's units.
    job_time: float
    service_rate: float
    #: The what-if, and the target in mean jobs.
    speed: float
    target: float
    rate_is_unknown: bool
    #: The least difference of waits that the instrument shows, in mean jobs.
    resolution: float = 0.0
    #: Whether the sizes have a heavy tail. None where either can be said.
    heavy: bool | None = False
    has_buffer: bool = False

    def report(self, **keywords):
        analyze = lq.analyze_jobs if self.command == "jobs" else lq.analyze_workload
        return analyze(self.data.copy(), **{"quiet": True} | self.keywords | keywords)


class Draw:
    """A generator that keeps the parameters that it has drawn, by name."""

    def __init__(self, rng):
        self.rng, self.parameters = rng, {}

    def uniform(self, name, low, high):
        return self._keep(name, self.rng.uniform(low, high))

    def scale(self, name, low, high):
        """A number whose logarithm is uniform."""
        return self._keep(name, np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def choice(self, name, options):
        self.parameters[name] = list(options)[self.rng.integers(len(options))]
        return self.parameters[name]

    def _keep(self, name, value):
        self.parameters[name] = float(f"{value:.3g}")
        return self.parameters[name]

    def length(self):
        return int(self.scale("n", 800, 6000))

    def times(self, gaps=(0.5, 3.0), schemes=("grid", "uneven", "Poisson")):
        n, gap = self.length(), self.scale("gap", *gaps)
        scheme = self.choice("sampling", schemes)
        if scheme == "grid":
            return gap * np.arange(1, n + 1)
        steps = self.rng.uniform(0.7, 1.3, n) if scheme == "uneven" else self.rng.exponential(1, n)
        return gap * np.cumsum(steps)

    def jobs(self, loads=(0.2, 0.88), sizes=SIZES):
        """Poisson arrivals, with one of these laws of sizes."""
        return lq.CompoundPoisson(self.uniform("load", *loads), SIZES[self.choice("sizes", sizes)])

    def workloads(self, truth, times):
        """The exact readings of a Lévy queue."""
        settles = truth.queue.is_stable and np.isfinite(truth.waits(1.0).mean)
        return truth.queue.simulate(times, "stationary" if settles else 0.0, self.rng)

    def traffic(self, source, times):
        """The exact readings of a queue that is fed by a source of jobs, and its two truths."""
        jobs = source(times[-1], self.rng)
        truths = [long_run(source, self.rng), path(jobs, times[-1])]
        return lq.workload_from_jobs(*jobs.T, times), truths

    def readings(self, times, values, truths, rate=KNOWN, **details):
        """The case of these readings. ``rate`` lists the ways in which its user may know that."""
        return self._case("fit", times, values, truths, rate, **details)

    def log(self, jobs, truths, **details):
        return self._case("jobs", *jobs.T, truths, ("stated", "ms"), column="size", **details)

    def _case(
        self, command, times, values, truths, ways, *, column=None, job=None, job_time=None,
        misstated=1.0, buffer=None, targets=(0.3, 1.3), keywords=(), **details,
    ):  # fmt: skip
        way = self.choice("rate", ways)
        job_time = job_time or self.scale("job_time", 0.002, 0.2 if way == "ms" else 200)
        job = {"ms": 1000 * job_time, "named": job_time}.get(way, job)
        job = job or self.scale("job", 0.01, 1e6)
        rate = 1.0 if way in ("ms", "named") else job / job_time
        speed, target = self._questions(truths, targets)
        keywords = dict(keywords, what_if=f"{speed}x", target_wait=target * job_time)
        keywords |= {
            "stated": {"service_rate": misstated * rate},
            "ms": {"unit": "ms"},
            "auto": {"service_rate": "auto"},
        }.get(way, {})
        if buffer:
            keywords["buffer"] = buffer * job
        name = column or _COLUMNS.get(way, "backlog_bytes")
        data = pd.DataFrame({"time": job_time * times, name: job * values})
        scales = job_time, rate, speed, target, way in ("auto", "unknown")
        return Case(command, data, keywords, self.parameters, truths, *scales, **details)

    def _questions(self, truths, targets):
        """Another speed, at which the load is below 0.92, and a target near the present waits."""
        load = truths[0].load if truths and np.isfinite(truths[0].load) else 0.5
        if load < 0.73 and self.rng.random() < 0.5:
            speed = self.uniform("what_if", 0.8, 0.92)
        else:
            speed = self.uniform("what_if", 1.15 * max(load, 1), 1.6 * max(load, 1))
        present = truths[0].waits(1.0).percentiles[-1] if truths else 0.0
        present = present if 0 < present < np.inf else 10.0
        return speed, self.scale("target", *np.multiply(targets, present))
