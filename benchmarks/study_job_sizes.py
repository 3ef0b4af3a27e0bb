"""How close `JobSizeEstimator` comes to the true law of the sizes and the true arrival rate.

A record is 10,000 readings of a queue with service rate 1, on a grid of step 1 unless stated. It
starts stationary, or empty if overloaded. Sizes have mean 1 unless named otherwise, but Pareto
sizes start at 1. A cell holds two medians: the largest error in the distribution function F, and
the relative error of the arrival rate.

`"hansen_pitts"` refuses a record without idle readings, and above load 1 it has no stationary law
to work from. An estimate that misplaces an atom by any amount is off by at least a half in F.
"""

import time
from functools import partial

import numpy as np
from sklearn.pipeline import make_pipeline

import lqestim as lq
from benchmarks.harness import parse_arguments, print_table, repeat
from benchmarks.size_cases import SIZES, job_queue, readings, size_errors

N = 10_000
METHODS = {
    "auto": {},
    "likelihood": {"method": "likelihood"},
    "hansen_pitts": {"method": "hansen_pitts"},
    "hansen_pitts, kernel": {"method": "hansen_pitts", "smoothing": "kernel"},
    "exponent": {"method": "exponent"},
}
DEFAULT_AND_PAPER = ("auto", "hansen_pitts", "hansen_pitts, kernel")


def run(rng, name, load, methods, scheme="grid", gap=1.0):
    queue = job_queue(name, load)
    X, arguments = readings(queue, scheme, gap, N, rng)

    def errors(method):
        try:
            return size_errors(lq.JobSizeEstimator(**arguments, **METHODS[method]).fit(X), queue)
        except ValueError:
            return np.nan, np.nan

    return [errors(method) for method in methods]


def median_with_error(values, digits):
    """The median, and its standard error from the order statistics on either side of it."""
    low, middle, high = np.quantile(values, 0.5 + np.array([-0.5, 0, 0.5]) / np.sqrt(len(values)))
    return f"{middle:.{digits}f} ± {(high - low) / 2:.{digits}f}"


def summary(errors):
    fitted = errors[~np.isnan(errors[:, 0])]
    refused = f" ({len(errors) - len(fitted)} refused)" if len(fitted) < len(errors) else ""
    if len(fitted) < 2:
        return refused.strip()
    law, rate = median_with_error(fitted[:, 0], 3), median_with_error(100 * fitted[:, 1], 1)
    return f"{law}; {rate}%{refused}"


def recording_rows():
    recording = lq.datasets.load_kernel_queue()
    sizes = recording.jobs["size"].to_numpy()
    # Sizes are whole frames of a millisecond, so the laws are compared between those.
    points = (np.arange(500) + 0.5) / 1000
    truth = np.mean(sizes[:, None] <= points, axis=0)
    yield (
        "job log",
        f"{len(sizes) / np.ptp(recording.jobs['time']):.2f}",
        f"{1000 * sizes.mean():.1f}",
        "",
    )
    for method, options in METHODS.items():
        pipeline = make_pipeline(lq.DelayToWorkload(), lq.JobSizeEstimator(**options))
        model = pipeline.fit(recording.probes)[-1]
        error = np.abs(model.size_.cdf(points) - truth).max()
        yield (
            method,
            f"{model.arrival_rate_:.2f}",
            f"{1000 * model.size_.mean():.1f}",
            f"{error:.3f}",
        )


def milliseconds(scheme, n, method):
    X, arguments = readings(job_queue("exponential", 0.5), scheme, 1.0, n, 0)
    model, spent = lq.JobSizeEstimator(**arguments, method=method), []
    for _ in range(3):
        start = time.process_time()
        model.fit(X)
        spent.append(time.process_time() - start)
    return f"{1000 * min(spent):.0f}"


def main():
    arguments = parse_arguments(__doc__, runs=50)

    def cells(methods, **case):
        errors = repeat(partial(run, methods=methods, **case), arguments.runs, case, arguments.jobs)
        return [summary(errors[:, j]) for j in range(len(methods))]

    print_table(
        "Methods",
        ["Sizes", "Load", *METHODS],
        (
            (name, load, *cells(METHODS, name=name, load=load))
            for load in (0.5, 0.2)
            for name in list(SIZES)[:4]
        ),
    )
    others = [("exponential", 0.95), ("Pareto(2.5)", 0.95), ("exponential", 1.2)]
    others += [(name, 0.5) for name in list(SIZES)[4:]]
    print_table(
        "Other loads and laws",
        ["Sizes", "Load", *DEFAULT_AND_PAPER],
        ((name, load, *cells(DEFAULT_AND_PAPER, name=name, load=load)) for name, load in others),
    )
    schemes = [("grid", 0.1), ("grid", 10.0), ("timed Poisson", 1.0), ("untimed Poisson", 1.0)]
    print_table(
        "Other sampling schemes, at load 0.5",
        ["Sizes", "Readings", "Mean gap", *DEFAULT_AND_PAPER],
        (
            (
                name,
                scheme,
                gap,
                *cells(DEFAULT_AND_PAPER, name=name, load=0.5, scheme=scheme, gap=gap),
            )
            for name in ("exponential", "Pareto(2.5)")
            for scheme, gap in schemes
        ),
    )
    header = ["Method", "Jobs a second", "Mean size, ms", "Largest error in F"]
    note = "The bundled delay probes, through `DelayToWorkload`, against the log of the jobs."
    print_table("The kernel recording", header, recording_rows(), note)
    timed = [
        ("auto", "grid"),
        ("auto", "timed Poisson"),
        ("auto", "untimed Poisson"),
        ("hansen_pitts", "grid"),
    ]
    print_table(
        "CPU time of a fit, ms",
        ["Method", "Readings", "n = 10⁴", "n = 10⁶"],
        (
            (method, scheme, *(milliseconds(scheme, n, method) for n in (10**4, 10**6)))
            for method, scheme in timed
        ),
        "Exponential sizes at load 0.5. The best of three fits on one thread.",
    )


if __name__ == "__main__":
    main()
