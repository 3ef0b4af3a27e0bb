"""Readings as instruments give them, for the scorecard and the tests.

Arguments are in mean jobs, and in the time to serve one. The readings are in other units, unless
they count jobs.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats
from sklearn.pipeline import make_pipeline

import lqestim as lq

#: The size of a mean job, and the time that it takes.
JOB, SERVICE_TIME = 50.0, 0.25
BASE = 20.0
#: Sizes of mean 1.
SIZES = {"exponential": stats.expon(), "constant": 1.0, "Gamma(0.5)": stats.gamma(0.5, scale=2.0)}


class Instrument(NamedTuple):
    #: Makes the readings from the workloads and a generator.
    read: Callable
    #: Whether they hold a base delay.
    delay: bool = False
    gap: float = 1.0
    job: float = JOB
    #: The number of readings and the workload at the first, if they are not the usual ones.
    n: int | None = None
    initial: float | str = "stationary"


def normal(size):
    return lambda v, rng: BASE + v + rng.normal(0, size, len(v))


def one_sided(size):
    return lambda v, rng: BASE + v + rng.exponential(size, len(v))


def rounded(step, how=np.round):
    return lambda v, rng: step * how(v / step)


def moving(base, size=0.01):
    """Delays on a base that is a function of the share of the record that has passed."""
    return lambda v, rng: one_sided(size)(v, rng) + base(np.linspace(0, 1, len(v)))


def lost(v, rng):
    v = v.copy()
    v[rng.choice(len(v), 20, replace=False)] = 0
    return v


def drop_outs(v, rng):
    v = np.where(rng.random(len(v)) < 0.01, 0, v)
    v[rng.integers(len(v))] = 65535
    return v


def spiky(v, rng):
    return one_sided(0.02)(v, rng) + (rng.random(len(v)) < 0.03) * rng.exponential(1, len(v))


def all_at_once(v, rng):
    return lost(rounded(0.25)(one_sided(0.1)(v, rng) + rng.random(), rng), rng)


INSTRUMENTS = {
    "Exact": Instrument(lambda v, rng: v),
    "Normal jitter 0.05": Instrument(normal(0.05), delay=True),
    "Normal jitter 0.3": Instrument(normal(0.3), delay=True),
    "One-sided jitter 0.05": Instrument(one_sided(0.05), delay=True),
    "One-sided jitter 0.3": Instrument(one_sided(0.3), delay=True),
    "3% spikes of a job's size": Instrument(spiky, delay=True),
    "Rounded to 0.25": Instrument(rounded(0.25)),
    "Rounded to 0.5": Instrument(rounded(0.5)),
    "Rounded down to 0.5": Instrument(rounded(0.5, np.floor)),
    "Rounded to 1": Instrument(rounded(1)),
    "Rounded up to whole jobs, read every 10": Instrument(rounded(1, np.ceil), gap=10, job=1),
    "20 lost probes as 0": Instrument(lambda v, rng: lost(one_sided(0.01)(v, rng), rng), True),
    "Base 1 lower in the last 1%": Instrument(moving(lambda u: -1.0 * (u > 0.99)), delay=True),
    "Base drifts by 3": Instrument(moving(lambda u: 3 * u), delay=True),
    "1% drop-outs and a 65535": Instrument(drop_outs),
    "Jitter 0.1, steps of 0.25, lost probes": Instrument(all_at_once, delay=True),
    "100 readings, 0.02 apart, from 5.4": Instrument(
        lambda v, rng: v, gap=0.02, n=100, initial=5.4
    ),
}


@cache
def unit_queue(load, sizes):
    return lq.LevyQueue(lq.CompoundPoisson(load, SIZES[sizes]))


@cache
def unit_percentile(load, sizes):
    return float(unit_queue(load, sizes).workload().ppf(0.99))


class Case(NamedTuple):
    """A queue, and the instrument that reads it."""

    instrument: Instrument
    load: float
    sizes: str = "exponential"
    poisson: bool = False
    n: int = 10_000

    @property
    def service_rate(self):
        return self.instrument.job / SERVICE_TIME

    @property
    def percentile(self):
        """The true 99th percentile of the workload."""
        return self.instrument.job * unit_percentile(self.load, self.sizes)

    @property
    def alpha(self):
        return np.array([0.3, 1.0, 4.0]) / self.instrument.job

    @property
    def exponent(self):
        """The true exponent at ``alpha``."""
        alpha = self.alpha * self.instrument.job
        return unit_queue(self.load, self.sizes).exponent(alpha) / SERVICE_TIME

    def record(self, rng):
        """Rows of [time, reading]."""
        read, _, gap, job, n, initial = self.instrument
        n = n or self.n
        times = lq.poisson_times(1 / gap, n, rng) if self.poisson else gap * np.arange(n)
        values = unit_queue(self.load, self.sizes).simulate(times, initial, rng)
        return np.column_stack([SERVICE_TIME * times, job * read(values, rng)])

    def model(self, estimator=None):
        """A pipeline for the record, which by default ends in the estimator of the exponent."""
        kind = lq.PoissonProbeExponentEstimator if self.poisson else lq.GridProbeExponentEstimator
        estimator = (estimator or kind()).set_params(service_rate=self.service_rate)
        return make_pipeline(*[lq.DelayToWorkload()] * self.instrument.delay, estimator)
