"""Whether a plain grid search on `score` picks good sampling rates and thresholds.

The search is `GridSearchCV` with `TimeSeriesSplit()`, on 10,000 readings of an M/M/1 queue with
service rate 1 and mean size 1. For untimed readings it chooses among ¼, ½, 1, 2 and 4 times the
true rate. The other searches are at load 0.7, with one reading per unit of time. They give the mean
squared error (MSE) of φ(1) with the value chosen, and with each fixed value. `None` is no thinning.
"""

from functools import partial

import numpy as np
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

import lqestim as lq
from benchmarks.cases import make_queue, record
from benchmarks.harness import (
    mean_with_error,
    parse_arguments,
    percent_with_error,
    print_table,
    repeat,
)

N = 10_000
FACTORS = np.array([0.25, 0.5, 1, 2, 4])


def search(estimator, name, values, X):
    grid = GridSearchCV(estimator, {name: list(values)}, cv=TimeSeriesSplit(), refit=False)
    return grid.fit(X).best_index_


def finds_true_rate(rng, load, rate):
    values = record(make_queue("exponential", load), "Poisson", rate, N, rng)[:, 1]
    best = search(lq.PoissonProbeExponentEstimator(), "sampling_rate", rate * FACTORS, values)
    return FACTORS[best] == 1


SEARCHES = {
    "probe rate on a grid": (
        "grid",
        lq.GridProbeExponentEstimator(method="probe", random_state=0),
        "sampling_rate",
        (0.02, 0.1, 0.5, 2.0),
    ),
    "thinning rate": (
        "Poisson",
        lq.PoissonProbeExponentEstimator(),
        "sampling_rate",
        (0.02, 0.1, 0.5, None),
    ),
    "threshold": (
        "Poisson",
        lq.PoissonProbeExponentEstimator(psi_estimator=lq.ThresholdPsi()),
        "psi_estimator__threshold",
        (0.05, 0.3, 1.0, 3.0),
    ),
}


def squared_errors(rng, name):
    """The squared error at α = 1 of the search's choice, and then of each candidate."""
    scheme, estimator, parameter, values = SEARCHES[name]
    queue = make_queue("exponential", 0.7)
    X = record(queue, scheme, 1.0, N, rng)
    best = search(estimator, parameter, values, X)
    fits = (estimator.set_params(**{parameter: value}).fit(X).exponent(1.0) for value in values)
    errors = [(fit - queue.exponent(1.0)) ** 2 for fit in fits]
    return errors[best], *errors


def main():
    arguments = parse_arguments(__doc__, runs=25)

    def rate_rows():
        for load, rate in ((0.3, 4), (0.5, 1), (0.8, 0.3), (0.8, 1), (0.95, 1)):
            run = partial(finds_true_rate, load=load, rate=rate)
            found = repeat(run, arguments.runs, ("rate", load, rate), arguments.jobs)
            yield load, rate, percent_with_error(found)

    def choice_rows():
        for name, (*_, values) in SEARCHES.items():
            run = partial(squared_errors, name=name)
            chosen, *each = 1e4 * repeat(run, arguments.runs, name, arguments.jobs).T
            means = ", ".join(f"{v}: {e.mean():.1f}" for v, e in zip(values, each, strict=True))
            yield name, mean_with_error(chosen, digits=1), means

    print_table("Untimed readings", ["Load", "True rate", "Found, %"], rate_rows())
    header = ["Search", "10⁴ · MSE of the choice", "10⁴ · MSE of each candidate"]
    print_table("Other searches", header, choice_rows())


if __name__ == "__main__":
    main()
