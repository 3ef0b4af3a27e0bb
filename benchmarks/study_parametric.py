"""The errors of `ParametricEstimator`, the coverage of its 95% intervals, and its misfit warning.

The service rate is 2, and a record is 5,000 readings with a mean gap of 0.4 unless stated. It
starts stationary, or empty if overloaded. The load sets one parameter of each family, and the
others are fixed: scale 0.5 for `mm1`, shape 3 and scale 0.2 for `mgamma1`, rate 1.5 for `gamma`,
shape 4 for `inverse_gaussian` and sigma 1.3 for `brownian`. The wrong families are tried at load
0.7, with sizes of mean 1, service rate 1 and a grid of step 1.
"""

import warnings
from functools import partial

import numpy as np

import lqestim as lq
from benchmarks.harness import parse_arguments, percent_with_error, print_table, repeat
from benchmarks.size_cases import FAMILIES, SCHEMES, covered, family_queue, job_queue, readings
from lqestim.exceptions import AccuracyWarning

N, GAP = 5_000, 0.4


def fit(family, queue, scheme, gap, n, rng):
    """The fitted model, and whether it was said not to fit."""
    X, arguments = readings(queue, scheme, gap, n, rng)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        model = lq.ParametricEstimator(family, **arguments).fit(X)
    return model, any(warning.category is AccuracyWarning for warning in caught)


def run(rng, family, scheme, load, gap, n):
    queue, params = family_queue(family, load)
    model, warned = fit(family, queue, scheme, gap, n, rng)
    errors = np.array([*model.params_.values(), model.load_]) / [*params.values(), load] - 1
    return np.abs(errors), covered(model, params, load), np.full(len(errors), warned)


def misfit_run(rng, family, name):
    return fit(family, job_queue(name, 0.7), "grid", 1.0, N, rng)[1]


def main():
    arguments = parse_arguments(__doc__, runs=100)
    runs, false_alarms = arguments.runs, []

    def cells(**case):
        results = repeat(partial(run, **case), runs, case, arguments.jobs)
        errors, hits, warned = results.transpose(1, 2, 0)
        false_alarms.extend(warned[0])
        names = [*family_queue(case["family"], 0.5)[1], "load"]
        medians = (f"{n} {100 * np.median(e):.1f}" for n, e in zip(names, errors, strict=True))
        return ", ".join(medians), ", ".join(map(percent_with_error, hits))

    header = ["Median relative error, %", "Coverage, %, in the same order"]
    print_table(
        "Load 0.7",
        ["Family", "Readings", *header],
        (
            (
                family,
                scheme,
                *cells(family=family, scheme=scheme, load=0.7, gap=GAP, n=N),
            )
            for family in FAMILIES
            for scheme in SCHEMES
        ),
    )
    hard = [(0.1, GAP, N), (0.95, GAP, N), (1.3, GAP, N), (0.7, 8.0, N), (0.7, GAP, 300)]
    print_table(
        "Harder records, on a grid",
        ["Family", "Load", "Step", "n", *header],
        (
            (
                family,
                load,
                gap,
                n,
                *cells(family=family, scheme="grid", load=load, gap=gap, n=n),
            )
            for family in ("mm1", "mgamma1", "brownian")
            for load, gap, n in hard
        ),
    )

    def power(family, name):
        case = {"family": family, "name": name}
        return percent_with_error(repeat(partial(misfit_run, **case), runs, case, arguments.jobs))

    wrong = [("mm1", "Gamma(3), mean 1"), ("mm1", "lognormal(1.5)"), ("gamma", "exponential")]
    print_table(
        "The warning that a family does not fit",
        ["Family", "True sizes", "Warned, %"],
        [
            *((family, name, power(family, name)) for family, name in wrong),
            (
                "each",
                "its own, in all runs above",
                f"{sum(false_alarms):.0f} of {len(false_alarms)}",
            ),
        ],
    )


if __name__ == "__main__":
    main()
