"""The analytic 95% intervals of the papers' methods, and the default's simultaneous band.

The queue is M/M/1 at load 0.8, with service rate 1 and mean size 1, and is read 10,000 times. The
papers' methods estimate φ(2); on a grid their probes have rate 1. In the limit, n · MSE of
`"two_step"` is [the corrected variance](../mathematics.md#departures-from-the-papers). The band
must hold φ at 15 values of α from 0.05 to 20 at once.
"""

from functools import partial

import numpy as np

import lqestim as lq
from benchmarks.cases import error_and_cover, fit_default, make_queue, record
from benchmarks.harness import (
    mean_with_error,
    parse_arguments,
    percent_with_error,
    print_table,
    repeat,
)

N, ALPHA = 10_000, 2.0
QUEUE = make_queue("exponential", 0.8)
BAND = np.geomspace(0.05, 20, 15)


def poisson_run(rng, rate):
    values = record(QUEUE, "Poisson", rate, N, rng)[:, 1]
    options = [{"method": "two_step"}, {"method": "direct"}, {"psi_estimator": lq.ThresholdPsi()}]
    models = [lq.PoissonProbeExponentEstimator(rate, **option).fit(values) for option in options]
    return [error_and_cover(model, QUEUE, ALPHA) for model in models]


def grid_run(rng, step):
    values = record(QUEUE, "grid", 1 / step, N, rng)[:, 1]
    options = [{"n_resamples": 1}, {"n_resamples": 10}, {"method": "all_points"}]
    make = partial(lq.GridProbeExponentEstimator, step, 1.0, random_state=rng)
    return [error_and_cover(make(**option).fit(values), QUEUE, ALPHA) for option in options]


def band_run(rng, scheme):
    model = fit_default(record(QUEUE, scheme, 1.0, N, rng), scheme)
    truth = QUEUE.exponent(BAND)
    bounds = model.confidence_interval(BAND), model.confidence_band(BAND)
    low, high = model.load_interval()
    return low <= QUEUE.load <= high, *(((a <= truth) & (truth <= b)).all() for a, b in bounds)


def main():
    arguments = parse_arguments(__doc__, runs=400)

    def results(run, **case):
        return repeat(partial(run, **case), arguments.runs, (run.__name__, case), arguments.jobs)

    def poisson_rows():
        for rate in (0.3, 1, 4):
            errors, covered = results(poisson_run, rate=rate).T
            yield rate, mean_with_error(N * errors[0] ** 2), *map(percent_with_error, covered)

    header = ["Rate", "n · MSE, two_step", "two_step", "direct", "two_step, threshold ψ"]
    print_table("Coverage on Poisson times, %", header, poisson_rows())
    print_table(
        "Coverage on a grid, %",
        ["Step", "probe", "probe, 10 draws", "all_points"],
        (
            (step, *map(percent_with_error, results(grid_run, step=step).T[1]))
            for step in (0.1, 1, 5)
        ),
    )
    print_table(
        "Coverage of the default, %",
        ["Times", "Load", "All 15 α, pointwise intervals", "All 15 α, band"],
        (
            (scheme, *map(percent_with_error, results(band_run, scheme=scheme).T))
            for scheme in ("Poisson", "grid")
        ),
    )


if __name__ == "__main__":
    main()
