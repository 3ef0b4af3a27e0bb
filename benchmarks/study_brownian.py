"""ψ and the exponent when the input is Brownian, so that no reading is idle.

The net drift is −0.5 and σ is 1, and the queue is read at Poisson times of rate 1. The first three
columns are the relative root mean squared error of each estimator of ψ. The last two are the
coverage of the default's 95% intervals.
"""

from functools import partial

import numpy as np

import lqestim as lq
from benchmarks.cases import error_and_cover, record
from benchmarks.harness import parse_arguments, percent_with_error, print_table, repeat

QUEUE = lq.LevyQueue(lq.BrownianMotion(sigma=1.0, drift=0.5))


def one_run(rng, n):
    """The relative error of each ψ, and whether the default's intervals for ψ and φ(1) cover."""
    values = record(QUEUE, "Poisson", 1.0, n, rng)[:, 1]
    model = lq.PoissonProbeExponentEstimator(1.0).fit(values)
    first, truth = model.psi_estimator_, QUEUE.psi(1.0)
    others = [lq.ThresholdPsi(1.0, threshold).fit(values) for threshold in ("auto", 2.0)]
    covered = abs(first.psi_ - truth) <= 1.96 * first.standard_error_
    errors = [estimator.psi_ / truth - 1 for estimator in (first, *others)]
    return *errors, covered, error_and_cover(model, QUEUE, 1.0)[1]


def rmse_with_error(errors):
    rmse = np.sqrt(np.mean(errors**2))
    return f"{100 * rmse:.2f} ± {100 * np.std(errors**2) / np.sqrt(len(errors)) / (2 * rmse):.2f}"


def rows(runs, jobs):
    for n in (2_000, 20_000, 200_000):
        results = repeat(partial(one_run, n=n), runs, ("brownian", n), jobs).T
        yield f"{n:,}", *map(rmse_with_error, results[:3]), *map(percent_with_error, results[3:])


def main():
    arguments = parse_arguments(__doc__, runs=200)
    header = [
        "n",
        "RegressionPsi",
        "ThresholdPsi",
        "ThresholdPsi, τ = 2",
        "ψ covered",
        "φ(1) covered",
    ]
    print_table("Relative RMSE and coverage, %", header, rows(arguments.runs, arguments.jobs))


if __name__ == "__main__":
    main()
