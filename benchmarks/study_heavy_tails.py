"""Heavy tails: how often they are found, and whether the waits' intervals hold or are marked.

Jobs come at Poisson times, at load 0.7. A log has 3,000 jobs and a record 5,000 readings, one for
each mean service time, unless a column says otherwise. Each is fitted as the report fits it: a log
gets a Pareto tail if `tail_.can_extend`, and a record gets one by itself.

Intervals are measured by the warp-speed bootstrap: each run draws one replicate, by the default
scheme, and the replicates of a row's runs together stand for each run's many.
"""

from functools import partial

import numpy as np
from scipy import stats

import lqestim as lq
from benchmarks.harness import parse_arguments, percent_with_error, print_table, repeat

HEAVY = {
    "Pareto(1.5)": stats.pareto(1.5),
    "Pareto(2)": stats.pareto(2.0),
    "Pareto(2.5)": stats.pareto(2.5),
    "lognormal(1)": stats.lognorm(1.0),
    "lognormal(2)": stats.lognorm(2.0),
}
LIGHT = {"exponential": stats.expon(), "Gamma(0.5)": stats.gamma(0.5)}
LOAD, SERVICE_RATE = 0.7, 2.0
N_JOBS, N_READINGS = 3000, 5000
#: The chances of exceeding the 50th, 90th and 99th percentile.
CHANCES = np.array([0.5, 0.1, 0.01])
NOTE = (
    "How often the tail is called heavy, is extended, and the fitted queue is stable. Then, for "
    "each percentile of the wait, how often the 95% interval holds the truth, or the answer is "
    "marked as a lower limit and its lower end holds. In brackets, how often it is marked."
)


def true_queue(name):
    sizes = (HEAVY | LIGHT)[name]
    return lq.LevyQueue(lq.CompoundPoisson(LOAD * SERVICE_RATE / sizes.mean(), sizes), SERVICE_RATE)


def job_log(name, rng, n=N_JOBS):
    jobs = true_queue(name).input
    return np.column_stack([lq.poisson_times(jobs.rate, n, rng), jobs.size.rvs(n, rng)])


def readings(name, rng, n=N_READINGS):
    """One reading for each mean service time, from an empty queue."""
    queue = true_queue(name)
    times = np.arange(n) * queue.input.size.mean() / SERVICE_RATE
    return np.column_stack([times, queue.simulate(times, 0.0, rng)])


def fit(source, X):
    """The estimator that the report would use."""
    if source is readings:
        return lq.GridProbeExponentEstimator(service_rate=SERVICE_RATE).fit(X)
    model = lq.MG1Estimator(service_rate=SERVICE_RATE).fit(X)
    return model.set_params(sizes="pareto_tail").fit(X) if model.tail_.can_extend else model


def log_chances(levels, model):
    """An interval for a percentile holds the truth just when that for its chance does."""
    return np.log(np.maximum(model.queue_.law("workload").sf(levels), 1e-300))


def one_run(rng, source, name, levels):
    """The estimate, one replicate, and the marks."""
    X = source(name, rng)
    model = fit(source, X)
    result = lq.bootstrap(model, X, partial(log_chances, levels), 2, random_state=rng)
    marked = model.tail_.is_lower_limit(model.queue_, CHANCES)
    findings = model.tail_.is_heavy, model.tail_.extended, model.queue_.is_stable
    return result.estimate, result.bootstrap_distribution[:, 0], marked, findings


def interval_row(source, name, runs, jobs):
    """The warp-speed bootstrap: the runs' single replicates together stand for each run's many."""
    levels = true_queue(name).workload().isf(CHANCES)
    run = partial(one_run, source=source, name=name, levels=levels)
    table = repeat(run, runs, ("intervals", source.__name__, name), jobs)
    estimates, replicates, marked, findings = table.swapaxes(0, 1)
    _, extended, stable = findings.T.astype(bool)
    right = np.empty(estimates.shape, bool)
    for group in (extended, ~extended):
        if group.any():
            errors = np.quantile((replicates - estimates)[group], [0.025, 0.975], axis=0)
            low, high = estimates[group] + errors[:, None] - np.log(CHANCES)
            right[group] = (low <= 0) & ((high >= 0) | (marked[group] > 0))
    # A record that looks unstable is given no waits.
    right, marked = right[stable], marked[stable]
    cells = [
        f"{percent_with_error(held)} ({100 * marks.mean():.0f})"
        for held, marks in zip(right.T, marked.T, strict=True)
    ]
    return name, *(f"{100 * share:.0f}" for share in findings.mean(axis=0)), *cells


def is_called_heavy(rng, source, name, n):
    return fit(source, source(name, rng, n)).tail_.is_heavy


def detection_rows(runs, jobs):
    for name in (*LIGHT, "Pareto(2.5)", "lognormal(2)"):
        cells = []
        for source, n in (job_log, 300), (job_log, N_JOBS), (readings, 500), (readings, N_READINGS):
            run = partial(is_called_heavy, source=source, name=name, n=n)
            cells.append(percent_with_error(repeat(run, runs, (name, source.__name__, n), jobs)))
        yield name, *cells


def ruin_ratios(rng):
    """Estimate over truth at twice the largest claim, with and without the Pareto tail."""
    claims = stats.pareto(2.2)
    premium, X = 1.25 * claims.mean(), claims.rvs(N_JOBS, rng)
    truth = lq.LevyQueue(lq.CompoundPoisson(1.0, claims), premium).ruin_probability(2 * X.max())
    return [
        lq.MG1Estimator(1.0, service_rate=premium, sizes=sizes)
        .fit(X)
        .queue_.law("workload")
        .sf(2 * X.max())
        / truth
        for sizes in ("pareto_tail", "observed")
    ]


def main():
    arguments = parse_arguments(__doc__, runs=200)
    runs, jobs = arguments.runs, arguments.jobs
    header = ["Sizes", "300 jobs", "3,000 jobs", "500 readings", "5,000 readings"]
    print_table("Called heavy, %", header, detection_rows(runs, jobs))
    ratios = repeat(ruin_ratios, runs, "ruin", jobs).T
    print_table(
        "Ruin beyond the largest claim, estimate over truth",
        ["`sizes`", "Lower quartile", "Median", "Upper quartile"],
        (
            (sizes, *(f"{ratio:.2g}" for ratio in np.quantile(row, [0.25, 0.5, 0.75])))
            for sizes, row in zip(('`"pareto_tail"`', '`"observed"`'), ratios, strict=True)
        ),
        note="The chance of ruin at twice the largest of 3,000 Pareto(2.2) claims, loading 25%.",
    )
    header = ["Sizes", "Heavy", "Extended", "Stable", "50th", "90th", "99th"]
    for source, title in (job_log, "logs"), (readings, "readings"):
        rows = (interval_row(source, name, runs, jobs) for name in HEAVY)
        print_table(f"Right, and marked, from {title}, %", header, rows, note=NOTE)


if __name__ == "__main__":
    main()
