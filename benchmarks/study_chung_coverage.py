"""Coverage of 90% intervals from a job log, beside that in Chung (2010).

Each log has 25 or 100 gaps and as many exponential sizes of mean 1. As in the dissertation, a log
whose own load is 1 or more is drawn again, and unstable replicates are left out. Chung's W is the
sojourn: wait plus service.

Chung's figures are in brackets. They come from 2,500 logs with 10⁵ or 10⁶ replicates each. The
largest distance is that of the row's differences, in standard errors that count both simulations
and the rounding of the printed figure.

For speed, the 1,999 replicates of a log come from the formulas for the moments, and not from
refitting. The limits come from the code of `lq.bootstrap`, and the tests check that refitting
gives the same coverage.
"""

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
from lqestim.inference.resampling._intervals import highest_density, percentile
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
#: The printed coverage and mean length of the highest-density interval in the logarithm.
PRINTED_HIGHEST = {
    (25, 0.5): (89.0, 5.68),
    (25, 0.9): (69.2, 15.49),
    (100, 0.5): (89.7, 1.85),
    (100, 0.9): (84.4, 26.81),
}
#: Chung's M/M/1 queue of section 1.4.3, and the deciles of its wait that are above 0.
RATE, MEAN_SIZE, DECILES = 1.0, 0.5, np.array([0.6, 0.7, 0.8, 0.9])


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


def stable_replicates(n, load, rng, n_resamples):
    """Return the four statistics of each stable replicate of one log, all drawn at once."""
    gaps, sizes = stable_sample(n, load, rng)
    drawn = sizes[rng.integers(n, size=(n_resamples, n))]
    mean_gap, first = rng.gamma(n, gaps.mean() / n, n_resamples), drawn.mean(axis=1)
    squares = drawn * drawn
    higher = squares.mean(axis=1), np.einsum("ij,ij->i", squares, drawn) / n
    return moments(mean_gap, first, *higher).T[first < mean_gap]


def in_closed_form(n, load, rng, n_resamples=1999):
    """Return limits of shape (methods, 2, statistics)."""
    replicates = stable_replicates(n, load, rng, n_resamples)
    varied = partial(varied_percentile_interval, replicates, n_resamples - len(replicates), LEVEL)
    return np.array([percentile(replicates, LEVEL), varied(adjust_lower=False), varied()])


def highest_in_logarithm(n, load, rng, n_resamples=1999):
    """Return limits for the mean sojourn, of shape (1, 2, 1)."""
    replicates = stable_replicates(n, load, rng, n_resamples)[:, :1]
    return highest_density(replicates, LEVEL, in_logarithm=True)[None]


def parametric_run(n, rng, n_resamples=1999):
    """Whether the parametric limits hold the wait's distribution function at its deciles."""
    gaps, sizes = stable_sample(n, RATE * MEAN_SIZE, rng)
    means = MEAN_SIZE * np.array([[gaps.mean()], [sizes.mean()]])
    gap, size = rng.gamma(n, means / n, (2, n_resamples))
    gap, size = gap[size < gap, None], size[size < gap, None]
    waits = np.log(RATE * MEAN_SIZE / (1 - DECILES)) / (1 / MEAN_SIZE - RATE)
    replicates = 1 - size / gap * np.exp((1 / gap - 1 / size) * waits)
    low, high = np.stack([percentile(replicates, LEVEL), highest_density(replicates, LEVEL)], 1)
    return (low <= DECILES) & (high >= DECILES)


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


def highest_rows(runs, jobs):
    for case, (coverage, length) in PRINTED_HIGHEST.items():
        hits, lengths = (each.ravel() for each in simulate(highest_in_logarithm, *case, runs, jobs))
        yield (
            *case,
            f"{percent_with_error(hits)} ({coverage})",
            f"{mean_with_error(lengths)} ({length})",
        )


def parametric_rows(runs, jobs):
    for n in (50, 200):
        hits = repeat(partial(parametric_run, n), runs, ("parametric", n), jobs)
        for row, name in enumerate(("percentile", "highest density")):
            yield n, name, *map(percent_with_error, hits[:, row].T)


def main():
    args = parse_arguments(__doc__, runs=PRINTED_RUNS)
    runs, jobs = args.runs, args.jobs
    names = ["Percentile", "Varied", "Adjusted varied"]
    results = {case: simulate(in_closed_form, *case, runs, jobs) for case in PRINTED}
    print_table(
        "Coverage, %",
        ["Jobs", "Load", "Statistic", *names, "Largest distance"],
        coverage_rows(results),
        """Beside Tables 4.1.5 to 4.1.8 and 4.2.1 to 4.2.4. The four rows of a case share their
        logs, so they stray together.""",
    )
    print_table(
        "Mean length for the mean sojourn",
        ["Jobs", "Load", *names],
        length_rows(results),
        "The true mean sojourn is 2 at load 0.5 and 10 at load 0.9.",
    )
    print_table(
        "Highest density in the logarithm",
        ["Jobs", "Load", "Coverage, %", "Mean length"],
        highest_rows(runs, jobs),
        """`method="log_highest_density"` for the mean sojourn, beside Table 4.1.3.""",
    )
    print_table(
        "The parametric bootstrap: coverage, %",
        ["Jobs", "Method", *(f"At {share:.0%}" for share in DECILES)],
        parametric_rows(runs, jobs),
        """The scheme of `scheme="parametric"`, section 1.4.3, for the distribution function of the
        wait at four of its deciles. Jobs come at rate 1, with sizes that are known to be
        exponential, of mean 0.5. Chung gives the coverage in figures only.""",
    )


if __name__ == "__main__":
    main()
