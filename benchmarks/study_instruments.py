"""Reports on readings with jitter, rounding, wild rows or a moving base.

Each run simulates an M/G/1 queue, reads it 10,000 times through one instrument, and makes the
default report with the service rate given. Sizes and times are in mean jobs, and there is one
reading to a mean job unless a row says otherwise. The readings themselves are in other units.
Jitter comes on top of a base delay, which the report is told to look for. One-sided jitter is
exponential.

An instrument is tried at four loads, on a grid and at Poisson times, with exponential, constant and
Gamma(0.5) sizes. Each of those 24 designs gets an equal share of its runs.

A report is *withheld* if it gives no load, or if the record is refused as one that a Brownian input
could have left. Otherwise it is *right* if the load's 95% interval holds the true load, and *wrong*
if it does not, as one in twenty should be by chance. Some designs cannot be told from noise by any
method: under light load, a job that is over before the next reading leaves one high reading, just
as a spike of jitter does.
"""

import itertools
from functools import partial

import numpy as np

import lqestim as lq
from benchmarks.harness import parse_arguments, print_table, repeat
from benchmarks.instrument_cases import INSTRUMENTS, SIZES, Case

LOADS = (0.05, 0.3, 0.7, 0.9)
DESIGNS = list(itertools.product(LOADS, SIZES, (False, True)))
ERROR, HOLDS, EXPONENT, PERCENTILE, FLAGGED = range(5)


def run(name, design, rng):
    """The figures of one report, all NaN but the last if it is withheld."""
    case = Case(INSTRUMENTS[name], *design)
    options = {"service_rate": case.service_rate, "delay": case.instrument.delay}
    try:
        report = lq.analyze_workload(case.record(rng), n_resamples=0, **options)
    except ValueError as error:
        if "No estimate is valid" not in str(error):
            raise
        report = None
    if report is None or report.load.value is None:
        return [np.nan] * 4 + [True]
    low, high = report.load.interval
    estimator = report.model[-1] if case.instrument.delay else report.model
    limits = estimator.confidence_interval(case.alpha)
    return [
        report.load.value - case.load,
        low <= case.load <= high,
        np.mean((limits[0] <= case.exponent) & (case.exponent <= limits[1])),
        report.queue.workload().ppf(0.99) / case.percentile,
        bool(report.warnings or report.failed_checks),
    ]


def answered(runs):
    runs = runs.reshape(-1, runs.shape[-1])
    return runs[~np.isnan(runs[:, ERROR])]


def classes(runs):
    given = answered(runs)
    right = int(given[:, HOLDS].sum())
    counts = f"{right} / {runs[..., 0].size - len(given)} / {len(given) - right}"
    return counts + (f", {np.sqrt(np.mean(given[:, ERROR] ** 2)):.3f}" if len(given) else "")


def beyond_the_load(runs):
    given = answered(runs)
    flagged = f"{runs[..., FLAGGED].mean():.1%}"
    if not len(given):
        return "–", "–", flagged
    low, median, high = np.quantile(given[:, PERCENTILE], [0.05, 0.5, 0.95])
    return f"{given[:, EXPONENT].mean():.1%}", f"{median:.2f} ({low:.2f} to {high:.2f})", flagged


def main():
    arguments = parse_arguments(__doc__, runs=480)
    each = -(-arguments.runs // len(DESIGNS))
    shape = (len(LOADS), len(SIZES), 2, each, -1)
    results = {
        name: np.reshape(
            [repeat(partial(run, name, d), each, (name, d), arguments.jobs) for d in DESIGNS], shape
        ).astype(float)
        for name in INSTRUMENTS
    }
    print_table(
        "By load",
        ["Readings", *(f"Load {load}" for load in LOADS)],
        ([name, *map(classes, runs)] for name, runs in results.items()),
        "Right / withheld / wrong, and the RMSE of the loads that were given.",
    )
    print_table(
        "By job sizes and sampling",
        ["Readings", *(f"Sizes {name}" for name in SIZES), "Grid", "Poisson times"],
        (
            [name, *map(classes, [*np.moveaxis(runs, 1, 0), *np.moveaxis(runs, 2, 0)])]
            for name, runs in results.items()
        ),
        "The same runs, over all loads.",
    )
    print_table(
        "Beyond the load",
        ["Readings", "Exponent covered", "99th percentile over the truth", "Flagged"],
        ([name, *beyond_the_load(runs)] for name, runs in results.items()),
        """The exponent's 95% intervals are at α = 0.3, 1 and 4. The percentile of the wait is given
        as the median over the runs, with the range of nine in ten. A report is flagged if it is
        withheld, warns, or fails a check.""",
    )


if __name__ == "__main__":
    main()
