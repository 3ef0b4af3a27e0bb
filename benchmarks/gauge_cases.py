"""Readings of queues with an unknown service rate or a buffer, for their study and their tests.

Arguments are in mean jobs, and in the time to serve one. The readings are in other units.
"""

from typing import NamedTuple

import numpy as np

import lqestim as lq

JOB, RATE = 50.0, 200.0
#: Sizes of mean 1.
SIZES = {
    "exponential": lambda rng, n: rng.exponential(1.0, n),
    "constant": lambda rng, n: np.ones(n),
    "Gamma(3)": lambda rng, n: rng.gamma(3.0, 1 / 3, n),
    "Gamma(0.5)": lambda rng, n: rng.gamma(0.5, 2.0, n),
    "two sizes": lambda rng, n: rng.choice([0.1, 1.9], n),
    "lognormal": lambda rng, n: rng.lognormal(-0.5, 1.0, n),
    "batches": lambda rng, n: rng.geometric(0.1, n) / 10,
}
_WARM_UP, _BASE = 200.0, 20.0
#: Bursts fill a quarter of the time, and bring jobs this many times as fast as the rest of it.
_BURST_FACTOR = 8


class Case(NamedTuple):
    """A queue, and how it is read."""

    load: float = 0.7
    sizes: str = "exponential"
    gap: float = 1.0
    poisson: bool = False
    n: int = 5000
    buffer: float = np.inf
    #: A job is a train of frames of this size, each let in whole or not at all. 0 for a fluid.
    frame: float = 0.0
    #: The mean length of a burst.
    burst: float = 0.0
    #: The standard deviation of the error of a busy reading.
    jitter: float = 0.0
    #: Readings are rounded to this step, or count the messages of this size that are not yet done.
    step: float = 0.0
    message: float = 0.0
    #: The mean lateness of a time stamp, in gaps. One in fifty is five times as late.
    late: float = 0.0
    #: The mean of a one-sided error in every reading, on top of a base delay.
    delay: float = 0.0

    @property
    def unit(self):
        """A mean job in the unit of the readings."""
        return 1 / self.message if self.message else JOB

    @property
    def service_rate(self):
        return self.unit * RATE / JOB

    def estimator(self, **parameters):
        kind = lq.PoissonProbeExponentEstimator if self.poisson else lq.GridProbeExponentEstimator
        return kind(**({"service_rate": self.service_rate} | parameters))

    def workloads(self, X):
        """The record without its base delay."""
        return lq.DelayToWorkload().fit_transform(X) if self.delay else X

    def record(self, rng):
        """Rows of [time, reading]."""
        return self.record_and_loss(rng)[0]

    def record_and_loss(self, rng):
        """Those rows, and the share of the work that the buffer lost meanwhile."""
        gaps = rng.exponential(self.gap, self.n) if self.poisson else np.full(self.n, self.gap)
        times = _WARM_UP + np.cumsum(gaps)
        arrivals = self._arrivals(times[-1], rng)
        offered = SIZES[self.sizes](rng, len(arrivals))
        admitted = offered if self.buffer == np.inf else self._admitted(arrivals, offered)
        kept = admitted > 0
        values = lq.workload_from_jobs(arrivals[kept], admitted[kept], times)
        values = np.maximum(values + (values > 0) * rng.normal(0, self.jitter, self.n), 0)
        if self.delay:
            values += _BASE + rng.exponential(self.delay, self.n)
        if self.step:
            values = self.step * np.round(values / self.step)
        values = np.ceil(values / self.message) if self.message else JOB * values
        lateness = rng.exponential(self.late, self.n) * rng.choice([1, 5], self.n, p=[0.98, 0.02])
        X = np.column_stack([(times + self.gap * lateness) * JOB / RATE, values])
        return X, 1 - admitted.sum() / offered.sum()

    def _arrivals(self, end, rng):
        peak = self.load * (4 * _BURST_FACTOR / (3 + _BURST_FACTOR) if self.burst else 1)
        times = np.sort(rng.uniform(0, end, rng.poisson(peak * end)))
        if not self.burst:
            return times
        spells = rng.exponential(self.burst * np.resize([3, 1], int(end / self.burst) + 50))
        in_burst = np.searchsorted(np.cumsum(spells), times) % 2 == 1
        return times[in_burst | (rng.random(len(times)) < 1 / _BURST_FACTOR)]

    def _admitted(self, arrivals, sizes):
        """What a plain loop over the jobs lets in."""
        admitted, level = [], 0.0
        for gap, size in zip(np.diff(arrivals, prepend=0).tolist(), sizes.tolist(), strict=True):
            level = max(level - gap, 0.0)
            room = self.buffer - level
            if self.frame and size > room:
                room -= room % min(self.frame, size)
            admitted.append(min(size, room))
            level += admitted[-1]
        return np.array(admitted)
