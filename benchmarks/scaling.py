"""How time and memory grow from a million readings to ten million.

The readings are of an M/M/1 queue at load 0.8. A fit includes its intervals at five α. For the
noisy route the readings have normal errors with a standard deviation of 5% of a mean job. A replay
rebuilds the traffic, and gives the 99th percentile of the wait at a service rate 25% higher.

Each time is the best of two, and the shorter record is run ten times over, so that both timings
last about equally long. Linear work grows by 10, and by a little more where the larger arrays no
longer fit the cache or come from fresh memory. Memory is the peak that `tracemalloc` sees.
"""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone

import lqestim as lq
from benchmarks.cases import make_queue, record
from benchmarks.harness import print_table
from benchmarks.timing import format_seconds, side_by_side

QUEUE = make_queue("exponential", 0.8)
LENGTHS = 10**6, 10**7
NOISE = 0.05

#: Each fit's estimator, its record, and whether it is given the times.
FITS = {
    "default, Poisson times": (lq.PoissonProbeExponentEstimator(), "Poisson", True),
    "default, grid": (lq.GridProbeExponentEstimator(1.0), "grid", False),
    "default, noisy grid": (lq.GridProbeExponentEstimator(1.0), "noisy", False),
    "replay": (lq.ReplayEstimator(1.0), "grid", False),
    "two_step": (lq.PoissonProbeExponentEstimator(1.0), "Poisson", False),
    "direct": (lq.PoissonProbeExponentEstimator(1.0, "direct"), "Poisson", False),
    "probe": (lq.GridProbeExponentEstimator(1.0, 1.0, random_state=0), "grid", False),
    "all_points": (lq.GridProbeExponentEstimator(1.0, method="all_points"), "grid", False),
}


def fit(model, X, n_alphas=5):
    model = clone(model).fit(X)
    if isinstance(model, lq.ReplayEstimator):
        return model.queue_.with_service_rate(1.25).waiting_time().ppf(0.99)
    return model.confidence_interval(np.geomspace(0.05, 5, n_alphas))


def make_records(n):
    rng = np.random.default_rng(0)
    records = {name: record(QUEUE, name, 1.0, n, rng) for name in ("Poisson", "grid")}
    records["noisy"] = records["grid"] + rng.normal(0, NOISE, (n, 1)) * [0, 1]
    assert lq.GridProbeExponentEstimator().fit(records["noisy"][:10_000]).method_ == "noisy"
    return records


def growth_row(work, function, inputs):
    """The short input is run ten times over: the best of brief timings would be the luckier."""
    short, long = inputs

    def ten_times():
        for _ in range(10):
            function(short)

    seconds, _ = side_by_side(ten_times, partial(function, long), rounds=2)
    seconds[0] /= 10
    growth = seconds[1] / seconds[0]
    return work, *map(format_seconds, seconds), f"{growth:.1f}"


def table_for(X, timed):
    return X if timed else X[:, 1].copy()


def time_rows(records):
    times = [records["Poisson"][:n, 0].copy() for n in LENGTHS]
    yield growth_row("Simulate", partial(QUEUE.simulate, random_state=0), times)
    for name, (model, scheme, timed) in FITS.items():
        tables = [table_for(records[scheme][:n], timed) for n in LENGTHS]
        yield growth_row(f"Fit: {name}", partial(fit, model), tables)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{n}.csv" for n in LENGTHS]
        for n, path in zip(LENGTHS, paths, strict=True):
            # Both files get times of equally many digits, which rounding leaves distinct.
            frame = pd.DataFrame(records["Poisson"][:n], columns=["time", "workload"])
            frame["time"] += 1e8 + 1e-5 * np.arange(n)
            frame.round(6).to_csv(path, index=False)
        yield growth_row("Read a CSV file", lq.read_workload, paths)
        yield growth_row("For comparison, `pandas.read_csv`", pd.read_csv, paths)


def peak_memory(model, X, n_alphas):
    tracemalloc.start()
    fit(model, X, n_alphas)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / X.nbytes


def memory_rows(records):
    for name, (model, scheme, timed) in FITS.items():
        cases = (LENGTHS[0], 5), (LENGTHS[0], 500), (LENGTHS[1], 5)
        peaks = [peak_memory(model, table_for(records[scheme][:n], timed), k) for n, k in cases]
        yield name, *(f"{peak:.1f}" for peak in peaks)


def main():
    records = make_records(LENGTHS[1])
    header = ["Work", "n = 10⁶", "n = 10⁷", "Growth"]
    print_table("Time", header, time_rows(records))
    header = ["Fit", "n = 10⁶, 5 α", "n = 10⁶, 500 α", "n = 10⁷, 5 α"]
    print_table("Peak memory over the size of the input", header, memory_rows(records))


if __name__ == "__main__":
    main()
