"""The error of the 99th percentile of the wait from `queue_`, also at a rate never observed.

The queue is M/Gamma(3)/1 at load 0.7 with service rate 1, read 50,000 times at rate 1.
"""

from functools import partial

import numpy as np
from scipy import stats

import lqestim as lq
from benchmarks.cases import fit_default, record
from benchmarks.harness import mean_with_error, parse_arguments, print_table, repeat

QUEUE = lq.LevyQueue(lq.CompoundPoisson(0.7, stats.gamma(3, scale=1 / 3)))


def percentiles(queue):
    return np.array([queue.with_service_rate(c).waiting_time().ppf(0.99) for c in (1.0, 1.25)])


def one_run(rng, scheme, timed):
    X = record(QUEUE, scheme, 1.0, 50_000, rng)
    model = fit_default(X, scheme) if timed else lq.PoissonProbeExponentEstimator(1.0).fit(X[:, 1])
    return 100 * np.abs(percentiles(model.queue_) / percentiles(QUEUE) - 1)


def rows(runs, jobs):
    for scheme, timed in (("Poisson", True), ("Poisson", False), ("grid", True)):
        errors = repeat(partial(one_run, scheme=scheme, timed=timed), runs, (scheme, timed), jobs)
        cells = [(f"{np.median(column):.1f}", mean_with_error(column, 1)) for column in errors.T]
        yield scheme + ", untimed" * (not timed), *cells[0], *cells[1]


def main():
    arguments = parse_arguments(__doc__, runs=100)
    header = ["Times", "Median", "Mean", "Median, 25% faster", "Mean, 25% faster"]
    print_table("Absolute error, %", header, rows(arguments.runs, arguments.jobs))


if __name__ == "__main__":
    main()
