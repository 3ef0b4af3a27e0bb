"""Coverage of 90% intervals from a job log, beside Chung (2010), Tables 4.1.5 to 4.2.4."""

from functools import partial

import numpy as np

import lqestim as lq
from benchmarks.harness import (
    mean_with_error,
    parse_arguments,
    percent_with_error,
    print_table,
    repeat,
)
from lqestim.inference.resampling._intervals import percentile
from lqestim.inference.resampling._varied_percentile import varied_percentile_interval

LEVEL = 0.9
METHODS = ("percentile", "varied_percentile", "adjusted_varied_percentile")
STATISTICS = ("mean sojourn", "variance of sojourn", "mean busy period", "variance of busy period")
#: By jobs and load: the printed coverage of each method in percent, a row for each statistic.
PRINTED = {
    (25, 0.5): [(88, 93, 93), (86, 93, 93), (90, 92, 93), (89, 93, 94)],
    (25, 0.9): [(82, 95, 95), (81, 95, 95), (85, 96, 96), (85, 96, 96)],
    (100, 0.5): [(88, 90, 93), (86, 89, 92), (89, 89, 93), (88, 90, 94)],
    (100, 0.9): [(91, 98, 98), (91, 98, 98), (92, 99, 99), (92, 98, 98)],
}
#: The printed mean length of each method's interval for the mean sojourn.
PRINTED_LENGTHS = {
    (25, 0.5): (8.32, 18.41, 18.50),
    (25, 0.9): (25.69, 38.26, 38.24),
    (100, 0.5): (2.02, 3.46, 3.55),
    (100, 0.9): (45.76, 74.34, 74.35),
}
PRINTED_RUNS = 2500
#: The logs that go through ``lq.bootstrap`` are this many times fewer.
THINNING = 5


def stable_sample(n, load, rng):
    """Draw n gaps and n exponential sizes. Like Chung, keep only a sample with a load below 1."""
    while True:
        gaps, sizes = rng.exponential(1 / load, n), rng.exponential(1.0, n)
        if sizes.sum() < gaps.sum():
            return gaps, sizes


def moments(mean_gap, first, second, third):
    """Return the four statistics, from the mean gap and the moments of the sizes."""
    wait, idle = second / (2 * (mean_gap - first)), 1 - first / mean_gap
    sojourn_variance = wait**2 + third / (3 * (mean_gap - first)) + second - first**2
    busy = first / idle
    return np.array([first + wait, sojourn_variance, busy, second / idle**3 - busy**2])


def through_bootstrap(n, load, rng, n_resamples=399):
    """Return the limits for the mean sojourn, of shape (methods, 2, 1), from ``lq.bootstrap``."""
    gaps, sizes = stable_sample(n, load, rng)
    # An arrival without a size opens the log, so that it has as many gaps as sizes.
    log = np.column_stack([np.append(0.0, gaps.cumsum()), np.append(np.nan, sizes)])
    estimator = lq.MG1Estimator(max_gap=np.inf)
    result = lq.bootstrap(
        estimator, np.ma.masked_invalid(log), mean_sojourn, n_resamples, random_state=rng
    )
    return np.array([result.interval(LEVEL, method) for method in METHODS])[..., None]


def mean_sojourn(fit):
    return fit.queue_.sojourn_time().mean()


def in_closed_form(n, load, rng, n_resamples=1999):
    """Return limits of shape (methods, 2, statistics), with all replicates drawn at once."""
    gaps, sizes = stable_sample(n, load, rng)
    drawn = sizes[rng.integers(n, size=(n_resamples, n))]
    mean_gap, first = rng.gamma(n, gaps.mean() / n, n_resamples), drawn.mean(axis=1)
    squares = drawn * drawn
    higher = squares.mean(axis=1), np.einsum("ij,ij->i", squares, drawn) / n
    replicates = moments(mean_gap, first, *higher).T[first < mean_gap]
    varied = partial(varied_percentile_interval, replicates, n_resamples - len(replicates), LEVEL)
    return np.array([percentile(replicates, LEVEL), varied(adjust_lower=False), varied()])


def simulate(route, n, load, runs, jobs=1):
    """Return hits and lengths, each of shape (runs, methods, statistics)."""
    limits = repeat(partial(route, n, load), runs, (route.__name__, n, load), jobs)
    low, high = limits[:, :, 0], limits[:, :, 1]
    truth = moments(1 / load, 1.0, 2.0, 6.0)[: low.shape[-1]]
    return (low <= truth) & (truth <= high), high - low


def distance(hits, n, load):
    """Return coverage less the printed one, in standard errors, of shape (methods, statistics).

    The error counts both simulations, and the rounding of the printed figure.
    """
    printed = np.array(PRINTED[n, load]).T[:, : hits.shape[-1]] / 100
    variance = printed * (1 - printed) * (1 / len(hits) + 1 / PRINTED_RUNS) + 0.01**2 / 12
    return (hits.mean(axis=0) - printed) / np.sqrt(variance)


def coverage_rows(results):
    for (n, load), (hits, _) in results.items():
        distances = np.abs(distance(hits, n, load)).max(axis=0)
        for column, farthest in enumerate(distances):
            cells = (
                f"{percent_with_error(hits[:, row, column])} ({printed})"
                for row, printed in enumerate(PRINTED[n, load][column])
            )
            yield n, load, STATISTICS[column], *cells, f"{farthest:.1f}"


def length_rows(results):
    for case, (_, lengths) in results.items():
        pairs = zip(lengths[:, :, 0].T, PRINTED_LENGTHS[case], strict=True)
        yield *case, *(f"{mean_with_error(ours)} ({printed:.2f})" for ours, printed in pairs)


def main():
    args = parse_arguments(__doc__, runs=PRINTED_RUNS)
    names = ["Percentile", "Varied", "Adjusted varied"]
    header = ["Jobs", "Load", "Statistic", *names, "Largest distance"]
    for route, runs in (through_bootstrap, args.runs // THINNING), (in_closed_form, args.runs):
        results = {case: simulate(route, *case, max(runs, 2), args.jobs) for case in PRINTED}
        print_table(f"Coverage {route.__name__.replace('_', ' ')}", header, coverage_rows(results))
    print_table("Mean length for the mean sojourn", ["Jobs", "Load", *names], length_rows(results))


if __name__ == "__main__":
    main()
