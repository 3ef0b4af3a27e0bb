"""Whether the core estimators cover or warn at any sampling rate, and whether searches find rates.

The queue has service rate 2.5. Each run draws its jobs (constant, exponential or lognormal, of mean
0.7) and its load (0.3 to 0.8). Readings come at a multiple of the jobs' rate: on a grid for
`GridProbeExponentEstimator`, and else at Poisson times.
"""

import warnings
from functools import partial

import numpy as np
from scipy import stats
from sklearn.model_selection import GridSearchCV

import lqestim as lq
from benchmarks.cases import record
from benchmarks.harness import parse_arguments, percent_with_error, print_table, repeat
from lqestim.exceptions import CannotTellError, LqestimWarning

C, SIZE = 2.5, 0.7
SIZES = [SIZE, stats.expon(scale=SIZE), stats.lognorm(0.7, scale=SIZE * np.exp(-(0.7**2) / 2))]
TAKE_A_RATE = [lq.PoissonProbeExponentEstimator, lq.PsiMLE, lq.RegressionPsi, lq.ThresholdPsi]
KINDS = [lq.GridProbeExponentEstimator, *TAKE_A_RATE]


def draw_queue(rng):
    """A queue, and the rate of its jobs."""
    rate = rng.uniform(0.3, 0.8) * C / SIZE
    return lq.LevyQueue(lq.CompoundPoisson(rate, SIZES[rng.integers(len(SIZES))]), C), rate


def outcome(kind, X, queue):
    """Whether the fit warns or refuses, and whether it covers the load, and ψ or φ(1)."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LqestimWarning)
        try:
            fitted = kind(service_rate=C).fit(X)
        except CannotTellError:
            return True, False, False
    if hasattr(fitted, "psi_"):
        (low, high), truth = fitted.psi_interval(), queue.psi(fitted.sampling_rate_)
    else:
        (low, high), truth = fitted.confidence_interval(1.0), queue.exponent(1.0)
    least, most = fitted.load_interval()
    return bool(caught), least <= queue.load <= most, low <= truth <= high


def coverage_run(multiple, rng):
    queue, rate = draw_queue(rng)
    grid, poisson = (record(queue, s, multiple * rate, 5000, rng) for s in ("grid", "Poisson"))
    return [outcome(kind, poisson if kind in TAKE_A_RATE else grid, queue) for kind in KINDS]


def coverage_rows(runs, jobs):
    multiples = (0.1, 0.3, 1, 3, 10)
    found = [repeat(partial(coverage_run, m), runs, ("core", m), jobs) for m in multiples]
    for column, kind in enumerate(KINDS):
        for multiple, each in zip(multiples, found, strict=True):
            warned, *covers = each[:, column].T
            cells = [percent_with_error(x[~warned]) if sum(~warned) > 1 else "-" for x in covers]
            yield f"`{kind.__name__}`", f"{multiple:g}", percent_with_error(warned), *cells


def untimed_run(multiple, rng):
    queue, rate = draw_queue(rng)
    values = record(queue, "Poisson", multiple * rate, 5000, rng)[:, 1]
    rates = {"sampling_rate": multiple * rate * np.array([0.5, 1, 2])}
    searches = (GridSearchCV(k(service_rate=C), rates, cv=2, refit=False) for k in TAKE_A_RATE)
    return [search.fit(values).best_index_ == 1 for search in searches]


def pilot_rows(runs, jobs):
    queue, rate, duration = lq.LevyQueue(lq.CompoundPoisson(2.5, SIZES[1]), C), 1.0, 3600
    truth = 1.96 * np.sqrt(lq.asymptotic_variance(queue, 0, sampling_rate=rate) / (rate * duration))
    for n in (100, 500, 2000):
        ratios = repeat(partial(pilot_run, queue, rate, duration, n), runs, ("pilot", n), jobs)
        yield f"{n:,}", *(f"{x:.2f}" for x in np.quantile(ratios / truth, [0.1, 0.5, 0.9]))


def pilot_run(queue, rate, duration, n, rng):
    estimator, scoring = TAKE_A_RATE[0](service_rate=C), lq.precision_scorer(duration)
    search = GridSearchCV(estimator, {"sampling_rate": [rate]}, scoring=scoring, refit=False)
    return -search.fit(record(queue, "Poisson", 4 * rate, 4 * n, rng)).best_score_


def main():
    arguments = parse_arguments(__doc__.splitlines()[0], runs=200)
    runs, few, jobs = arguments.runs, max(arguments.runs // 5, 2), arguments.jobs
    print_table(
        "Coverage of 95% intervals",
        ["Estimator", "Readings per job", "Warned, %", "Load, %", "ψ or φ(1), %"],
        coverage_rows(runs, jobs),
        "A record has 5,000 readings with times. Coverage is among the fits that gave no warning.",
    )
    print_table(
        "Searches without times that find the rate, in %",
        ["Readings per job", *(f"`{kind.__name__}`" for kind in TAKE_A_RATE)],
        (
            (f"{m:g}", *map(percent_with_error, repeat(partial(untimed_run, m), few, m, jobs).T))
            for m in (0.3, 1, 5)
        ),
        f"Two folds of 5,000 readings choose among ½, 1 and 2 times the rate, in {few} runs.",
    )
    print_table(
        "How long a pilot must be",
        ["Readings at the rate tried", "10%", "Median", "90%"],
        pilot_rows(few, jobs),
        f"Quantiles of the half-width by `precision_scorer` over the true one, in {few} runs. The "
        "queue is M/M/1 at load 0.7, and is read once per 2.5 jobs.",
    )


if __name__ == "__main__":
    main()
