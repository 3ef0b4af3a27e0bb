"""Traffic that breaks the model, and its true waits by a plain loop."""

import numpy as np
import pandas as pd

import lqestim as lq
from tests.cli.running import MEAN_SIZE, SERVICE_RATE


def bursty_jobs(n=6000, seed=0):
    """Load 0.55. A quarter of the time, jobs come eight times as fast."""
    rng = np.random.default_rng(seed)
    lengths = rng.exponential(np.tile([4.0, 12.0], n))
    rates = np.tile([8.0, 1.0], n)
    clock, expected = np.r_[0, np.cumsum(lengths)], np.r_[0, np.cumsum(lengths * rates)]
    times = np.interp(rng.exponential(1, n).cumsum(), expected, clock)
    return pd.DataFrame({"time": times, "size": rng.exponential(MEAN_SIZE, n)})


def read(log, step, rate=SERVICE_RATE):
    times = np.arange(log["time"].iloc[0], log["time"].iloc[-1], step)
    backlog = lq.workload_from_jobs(log["time"], log["size"], times, rate)
    return pd.DataFrame({"time": times, "backlog": backlog})


def waits_of(log, rate=SERVICE_RATE, servers=1):
    free, waits = [0.0] * servers, []
    for time, size in zip(log["time"], log["size"], strict=True):
        start = max(time, free.pop(free.index(min(free))))
        waits.append(start - time)
        free.append(start + size / rate)
    return np.array(waits)
