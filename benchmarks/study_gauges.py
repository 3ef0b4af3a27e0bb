"""An unknown service rate, and what was offered to a full buffer.

Jobs arrive at Poisson times, and a plain loop over them gives the true workload and loss. Sizes and
times are in mean jobs, though the readings are in other units. Each row says how it differs from
the usual record of its table:

- `gap`: the mean time between readings, and `n`: their number.
- `jitter`: the standard deviation of a busy reading's error. `delay`: the mean of a one-sided error
  in every reading, on top of a base delay that `DelayToWorkload` takes off.
- `step`: readings are rounded to this. `message`: they count messages of this size.
- `late`: the mean lateness of a time stamp, in gaps.
- `burst`: the mean length of the bursts, in which jobs come eight times as fast.
- `frame`: a job is a train of frames of this size, each let in whole or not at all.
"""

from functools import partial

import numpy as np

import lqestim as lq
from benchmarks.gauge_cases import Case
from benchmarks.harness import parse_arguments, percent_with_error, print_table, repeat
from lqestim.exceptions import UnknownServiceRateError

RATE_CASES = [
    Case(load=0.1),
    Case(),
    Case(load=1.2),
    Case(poisson=True, gap=10),
    Case(sizes="constant", load=0.9, gap=4.3),
    Case(gap=10),
    Case(load=0.9, gap=20, sizes="lognormal"),
    Case(load=0.3, gap=10),
    Case(late=0.05),
    Case(jitter=0.05),
    Case(jitter=0.05, poisson=True, sizes="Gamma(3)"),
    Case(step=0.23),
    Case(sizes="batches", message=0.1, gap=0.45),
    Case(sizes="constant", message=1, gap=0.3),
    Case(sizes="constant", message=1, gap=2.5),
    Case(burst=30),
]
FULL = Case(load=0.9, buffer=4, poisson=True, n=10_000)
BUFFER_CASES = [
    FULL._replace(**changes)
    for changes in [
        {},
        {"load": 0.5},
        {"load": 1.3},
        {"load": 2.0},
        {"load": 0.95, "buffer": 20},
        {"load": 1.3, "buffer": 20, "poisson": False},
        {"poisson": False, "gap": 6},
        {"load": 1.3, "sizes": "constant"},
        {"load": 1.3, "sizes": "Gamma(3)"},
        {"load": 1.2, "sizes": "two sizes"},
        {"sizes": "Gamma(0.5)"},
        {"sizes": "lognormal"},
        {"jitter": 0.05},
        {"delay": 0.05},
        {"load": 1.3, "delay": 0.1, "poisson": False},
        {"load": 1.3, "jitter": 0.15},
        {"load": 1.3, "frame": 0.25},
        {"load": 1.2, "buffer": 10, "sizes": "constant", "frame": np.inf},
        {"load": 1.1, "buffer": 10, "frame": np.inf},
    ]
]
UNLIMITED_CASES = [
    Case(),
    Case(n=200),
    Case(load=0.98),
    Case(load=1.2),
    Case(gap=0.05),
    Case(gap=20),
    Case(load=0.03, sizes="constant"),
    Case(load=0.2, sizes="constant", message=1),
    Case(burst=3),
    Case(burst=100),
    Case(jitter=0.2),
    Case(delay=0.2),
]


def described(case, usual):
    """How ``case`` differs from the ``usual`` one."""
    changes = [(k, v) for k, v in case._asdict().items() if v != getattr(usual, k)]
    words = {"poisson": {True: "Poisson times", False: "grid"}, "frame": {np.inf: "whole jobs"}}
    texts = (v if k == "sizes" else words.get(k, {}).get(v, f"{k} {v}") for k, v in changes)
    return ", ".join(texts) or "as above"


def holds(interval, truth):
    return interval[0] <= truth <= interval[1]


def root_mean_square(errors):
    return np.sqrt(np.mean(errors**2))


def rate_run(case, rng):
    try:
        fit = case.estimator(service_rate="auto").fit(case.record(rng))
    except UnknownServiceRateError:
        return [np.nan] * 5
    return [
        fit.service_rate_method_ == "falls",
        fit.service_rate_ / case.service_rate - 1,
        holds(fit.service_rate_interval(), case.service_rate),
        fit.load_ - case.load,
        holds(fit.load_interval(), case.load),
    ]


def rate_rows(measure):
    for case in RATE_CASES:
        runs = measure(partial(rate_run, case), ("rate", case))
        answered = ~np.isnan(runs[:, 0])
        figures = ["–"] * 5
        if answered.sum() > 1:
            by_falls, rate, rate_held, load, load_held = runs[answered].T
            figures = [f"{by_falls.mean():.0%}", f"{root_mean_square(rate):.1%}"]
            figures += [percent_with_error(rate_held), f"{root_mean_square(load):.3f}"]
            figures += [percent_with_error(load_held)]
        yield described(case, Case()), f"{answered.mean():.0%}", *figures


def buffer_run(case, rng):
    X, loss = case.record_and_loss(rng)
    X = case.workloads(X)
    fit = case.estimator(buffer="auto").fit(X)
    if fit.buffer_ is None:
        return [np.nan] * 5
    return [
        fit.buffer_ / (case.buffer * case.unit) - 1,
        fit.load_ - case.load,
        holds(fit.load_interval(), case.load),
        fit.queue_.loss_fraction - loss,
        lq.check_model(fit, X).passed,
    ]


def buffer_rows(measure):
    for case in BUFFER_CASES:
        runs = measure(partial(buffer_run, case), ("buffer", case))
        found = ~np.isnan(runs[:, 0])
        size, load, held, loss, passed = runs[found].T
        yield (
            described(case, FULL),
            f"{found.mean():.0%}",
            f"{root_mean_square(size):.1%}",
            f"{load.mean():+.3f}",
            f"{root_mean_square(load):.3f}",
            percent_with_error(held),
            f"{root_mean_square(loss):.3f}",
            f"{passed.mean():.0%}",
        )


def unlimited_run(case, rng):
    X = case.workloads(case.record(rng))
    fit = case.estimator(buffer="auto").fit(X)
    return fit.buffer_ is not None, not lq.check_model(fit, X)["distribution"].passed


def unlimited_rows(measure):
    for case in UNLIMITED_CASES:
        runs = measure(partial(unlimited_run, case), ("unlimited", case))
        yield described(case, Case()), *(f"{int(n)} of {len(runs)}" for n in runs.sum(axis=0))


def main():
    arguments = parse_arguments(__doc__, runs=100)

    def measure(run, label):
        return repeat(run, arguments.runs, label, arguments.jobs).astype(float)

    header = ["Record", "Answered", "From the falls", "Rate: RMSE", "Covers, %"]
    header += ["Load: RMSE", "Covers, %"]
    print_table(
        "An unknown service rate",
        header,
        rate_rows(measure),
        """The usual record is M/M/1 at load 0.7, read 5,000 times on a grid, once to a mean job.
        The fit has `service_rate="auto"`. The figures are over the runs that were answered.""",
    )
    header = ["Record", "Found", "Buffer: RMSE", "Load: bias", "RMSE", "Covers, %"]
    header += ["Loss: RMSE", "Check passed"]
    print_table(
        "A full buffer",
        header,
        buffer_rows(measure),
        """The usual record is M/M/1 at an offered load of 0.9 with a buffer of 4, read 10,000
        times at Poisson times. The fit has `buffer="auto"`. The figures are over the runs in which
        it found the buffer.""",
    )
    header = ["Record", "Given a ceiling", "Failed `distribution`"]
    print_table(
        "Unlimited queues",
        header,
        unlimited_rows(measure),
        'The usual record is that of the first table. The fit has `buffer="auto"`.',
    )


if __name__ == "__main__":
    main()
