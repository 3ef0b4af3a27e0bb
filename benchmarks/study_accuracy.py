"""The default estimator against the papers', and against an observer who sees every job.

The queue is M/M/1 with service rate 1 and mean size 1. It starts stationary and is read 10,000
times, once per unit of time. A cell is the mean squared error of the estimate of φ(1), over the
variance of that observer's estimate. "Paper" is `"two_step"` with `PsiMLE` at Poisson times, and
one draw of `"probe"` at the grid's own rate on a grid.
"""

from functools import partial
from itertools import product

import numpy as np

from benchmarks.cases import error_and_cover, fit_default, fit_paper, make_queue, record
from benchmarks.harness import mean_with_error, parse_arguments, print_table, repeat

ALPHA = 1.0
SCHEMES = ("Poisson", "grid")


def one_run(rng, queue, scheme, rate, n):
    """The default's error and cover, and the paper's error. NaN where an estimator refuses."""
    X = record(queue, scheme, rate, n, rng)
    try:
        default = error_and_cover(fit_default(X, scheme), queue, ALPHA)
    except ValueError:
        default = np.nan, False
    try:
        paper = fit_paper(X, scheme, rate, rng).exponent(ALPHA) - queue.exponent(ALPHA)
    except ValueError:
        paper = np.nan
    return *default, paper


def errors(name, load, scheme, rate, n, runs, jobs=1, table="all cases"):
    run = partial(one_run, queue=make_queue(name, load), scheme=scheme, rate=rate, n=n)
    return repeat(run, runs, (table, name, load, scheme, rate, n), jobs).T


def limit(load, duration):
    """The variance of an observer who sees every job of the M/M/1 queue."""
    queue = make_queue("exponential", load)
    return (queue.exponent(2 * ALPHA) - 2 * queue.exponent(ALPHA)) / duration


def error_ratio(first, second):
    """The ratio of two mean squared errors, where both exist, and its Monte Carlo error."""
    both = np.isfinite(first + second)
    top, bottom = first[both] ** 2, second[both] ** 2
    ratio = top.mean() / bottom.mean()
    return ratio, (top - ratio * bottom).std() / bottom.mean() / np.sqrt(both.sum())


def headline_rows(runs, jobs):
    for scheme, load in product(SCHEMES, (0.5, 0.8, 0.95)):
        default, _, paper = errors("exponential", load, scheme, 1, 10_000, runs, jobs, "headline")
        floor, both = limit(load, 10_000), np.isfinite(paper)
        yield (
            scheme,
            load,
            mean_with_error(default**2 / floor),
            mean_with_error(paper[both] ** 2 / floor),
            "{:.1f} ± {:.1f}".format(*error_ratio(paper, default)),
        )


def main():
    arguments = parse_arguments(__doc__, runs=1000)
    print_table(
        "Mean squared error over the limit",
        ["Times", "Load", "Default", "Paper", "Paper ÷ default"],
        headline_rows(arguments.runs, arguments.jobs),
    )


if __name__ == "__main__":
    main()
