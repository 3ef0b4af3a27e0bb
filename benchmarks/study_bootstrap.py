"""How often the bootstrap's 95% intervals hold the truth.

Unless stated, the queue starts stationary, has service rate 3 and exponential jobs of mean size
1.5, and is read 5,000 times at rate 2. Brownian input has σ = 2. The statistics are the load
and φ(2/3), from the default estimator.

Each interval has 199 replicates. They are drawn in batches, and drawing stops once five lie on
either side of every true value: the limits of all 199 are then sure to hold it. That gives the
same verdict as drawing all, in a third of the time.

At load 0.5 the scheme is `"auto"`, which takes cycles. At higher loads `"auto"` takes blocks of a
hundredth of the record once a jackknife has confirmed them. The study sets `block_length=50` to
skip those 100 fits.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

import lqestim as lq
from benchmarks.harness import (
    mean_with_error,
    parse_arguments,
    percent_with_error,
    print_table,
    repeat,
)

SERVICE_RATE, SAMPLING_RATE, MEAN_SIZE = 3.0, 2.0, 1.5
ALPHA = 1 / MEAN_SIZE
#: The batches of 199 replicates, and how many of these lie at or beyond each percentile limit.
BATCHES, BEYOND = (16, 16, 24, 32, 48, 63), 5
BLOCKS = {"block_length": 50}
#: The reports' method, and the default of `lq.bootstrap`.
COMPARED = ("expanded_percentile", "percentile")
METHODS = (*COMPARED, "basic", "normal", "bias_corrected", "bca", "highest_density")

POISSON = lq.PoissonProbeExponentEstimator(SAMPLING_RATE, service_rate=SERVICE_RATE)
GRID = lq.GridProbeExponentEstimator(1 / SAMPLING_RATE, service_rate=SERVICE_RATE)
DIRECT = lq.PoissonProbeExponentEstimator(SAMPLING_RATE, "direct", service_rate=SERVICE_RATE)


class WithMeanWorkload(lq.PoissonProbeExponentEstimator):
    """A subclass with a statistic that remembers for as long as the queue does."""

    def fit(self, X, y=None):
        self.mean_ = np.asarray(X).mean()
        return super().fit(X)


def job_queue(load, shape=1):
    sizes = stats.gamma(shape, scale=MEAN_SIZE / shape)
    return lq.LevyQueue(lq.CompoundPoisson(load * SERVICE_RATE / MEAN_SIZE, sizes), SERVICE_RATE)


def brownian_queue(load):
    return lq.LevyQueue(lq.BrownianMotion(2.0, drift=load * SERVICE_RATE), SERVICE_RATE)


def observe(queue, readings, n, rng):
    """Return the default estimator for this kind of readings, and a record for it."""
    initial = "stationary" if queue.load < 1 else 0.0
    if readings == "grid":
        return GRID, queue.simulate(np.arange(n) / SAMPLING_RATE, initial, random_state=rng)
    times = lq.poisson_times(SAMPLING_RATE, n, random_state=rng)
    values = queue.simulate(times, initial, random_state=rng)
    return POISSON, np.column_stack([times, values]) if readings == "timed" else values


def covers(limits, truth):
    return (limits.low <= truth) & (truth <= limits.high)


def load_and_exponent(fit):
    return [fit.load_, fit.exponent(ALPHA)]


def verdicts(estimator, X, statistic, truth, rng, **options):
    """Whether the intervals of the ``COMPARED`` methods hold ``truth``, a row for each."""
    results = []
    for size in BATCHES:
        results.append(lq.bootstrap(estimator, X, statistic, size, random_state=rng, **options))
        options = {"scheme": results[0].scheme, "block_length": results[0].block_length}
        replicates = np.hstack([result.bootstrap_distribution for result in results])
        sides = (truth >= replicates.T).sum(axis=0), (truth <= replicates.T).sum(axis=0)
        if np.min(sides) >= BEYOND:
            return np.ones((len(COMPARED), len(truth)), dtype=bool)
    whole = replace(results[0], bootstrap_distribution=replicates)
    return np.array([covers(whole.interval(method=method), truth) for method in COMPARED])


def coverage_run(queue, readings, rng, **options):
    estimator, X = observe(queue, readings, 5000, rng)
    truth = np.array([queue.load, queue.exponent(ALPHA)])
    return verdicts(estimator, X, load_and_exponent, truth, rng, **options)


def cells(hits):
    """For each statistic, the first method's coverage, and the second's in brackets."""
    return [f"{percent_with_error(ours)} ({100 * plain.mean():.1f})" for ours, plain in hits.T]


def default_rows(runs, jobs):
    rows = []
    for name, make_queue, readings in [
        ("M/M/1, Poisson times", job_queue, "timed"),
        ("M/M/1, Poisson, untimed", job_queue, "untimed"),
        ("M/M/1, grid", job_queue, "grid"),
        ("Brownian, Poisson, untimed", brownian_queue, "untimed"),
    ]:
        for load in (0.5, 0.8, 0.95):
            run = partial(coverage_run, make_queue(load), readings, **BLOCKS if load > 0.5 else {})
            rows.append(repeat(run, runs, (name, load), jobs))
            yield name, load, *cells(rows[-1]), *cells(rows[-1].mean(axis=2, keepdims=True))
    hits = np.concatenate(rows)
    yield "**Mean**", "", *cells(hits), *cells(hits.mean(axis=2, keepdims=True))


def other_rows(runs, jobs):
    for name, queue, readings, options in [
        ('Untimed, `"cycles"`', job_queue(0.95), "untimed", {"scheme": "cycles"}),
        ('Untimed, `"simulation"`', job_queue(0.95), "untimed", {"scheme": "simulation"}),
        ("Grid, unstable", job_queue(1.2), "grid", BLOCKS),
    ]:
        hits = repeat(partial(coverage_run, queue, readings, **options), runs, name, jobs)
        yield name, f"{queue.load:.3g}", *cells(hits)


def mean_workload_run(load, rng):
    _, X = observe(job_queue(load), "untimed", 5000, rng)
    estimator = WithMeanWorkload(**DIRECT.get_params())
    truth = np.array([MEAN_SIZE * load / (1 - load)])
    return verdicts(estimator, X, lambda fit: [fit.mean_], truth, rng)


def mean_workload_rows(runs, jobs):
    for load in (0.5, 0.8):
        yield load, *cells(repeat(partial(mean_workload_run, load), runs, ("mean", load), jobs))


def method_run(rng):
    queue, alpha = job_queue(0.5), ALPHA * np.array([1, 0.1, 0.3, 3, 10])
    _, X = observe(queue, "untimed", 5000, rng)
    result = lq.bootstrap(
        DIRECT, X, lambda fit: fit.exponent(alpha), 199, method="bca", random_state=rng
    )
    truth = queue.exponent(alpha)
    hits = [covers(result.interval(method=method), truth)[0] for method in METHODS]
    return [*hits, covers(result.confidence_band(), truth).all()]


def long_waits(queue):
    return [
        queue.with_service_rate(factor * SERVICE_RATE).waiting_time().ppf(0.99)
        for factor in (1.0, 1.25)
    ]


def wait_run(readings, rng):
    """The logarithm of the estimate, and of three replicates over the estimate."""
    estimator, X = observe(job_queue(0.7, shape=3), readings, 50_000, rng)
    result = lq.bootstrap(estimator, X, lambda fit: long_waits(fit.queue_), 3, random_state=rng)
    return np.log([result.estimate, *(result.bootstrap_distribution.T / result.estimate)])


def warp_speed_coverage(errors, deviations):
    """The coverage of percentile limits taken from the replicates of all records together."""
    low, high = np.quantile(deviations, [0.025, 0.975], method="weibull")
    return 100 * np.mean((errors + low <= 0) & (errors + high >= 0))


def wait_rows(runs, jobs):
    truth = np.log(long_waits(job_queue(0.7, shape=3)))
    # The pooled limits are random too, so the Monte Carlo error comes from redrawing the runs.
    redraws = np.random.default_rng(0).integers(runs, size=(200, runs))
    for readings in ("timed", "untimed", "grid"):
        logs = repeat(partial(wait_run, readings), runs, ("wait", readings), jobs)
        for column, rate in enumerate(("present", "25% faster")):
            errors, deviations = logs[:, 0, column] - truth[column], logs[:, 1:, column]
            noise = np.std([warp_speed_coverage(errors[i], deviations[i]) for i in redraws])
            coverage = f"{warp_speed_coverage(errors, deviations):.1f} ± {noise:.1f}"
            spreads = f"{100 * errors.std():.1f}", f"{100 * deviations.std():.1f}"
            yield readings, rate, coverage, mean_with_error(100 * errors, 1), *spreads


def main():
    arguments = parse_arguments(__doc__, runs=120)
    runs, jobs = arguments.runs, arguments.jobs
    print_table(
        "The defaults",
        ["Data", "Load", "Load, %", "φ, %", "Mean, %"],
        default_rows(runs, jobs),
        """A cell gives the coverage of `"expanded_percentile"`, which the reports use, and in
        brackets that of `"percentile"` from the same replicates.""",
    )
    print_table(
        "Other schemes and records",
        ["Data", "Load", "Load, %", "φ, %"],
        other_rows(runs, jobs),
        """M/M/1 queues. At load 0.95 a few long cycles fill the record, which is why `"auto"` takes
        blocks there. The unstable queue starts empty.""",
    )
    hits = map(percent_with_error, repeat(method_run, runs, "methods", jobs).T)
    print_table(
        "Methods",
        ["Method", "Coverage, %"],
        zip((*METHODS, "band"), hits, strict=True),
        """φ(2/3) by `"direct"` from untimed Poisson readings at load 0.5, with all 199 replicates.
        The band must hold φ at five α from 1/15 to 20/3 at once.""",
    )
    print_table(
        "The 99th percentile of the wait",
        ["Readings", "Service rate", "Coverage, %", "Bias, %", "Spread, %", "Bootstrap spread, %"],
        wait_rows(runs, jobs),
        """From 50,000 readings of an M/Gamma(3)/1 queue at load 0.7, by the warp-speed method. Each
        record gets three replicates, and the limits come from the ratios of replicate to estimate
        of all records together. That shows a bias or a wrong spread, but not how the width varies
        from one record to the next. Bias and spreads are those of the logarithm.""",
    )
    print_table(
        "The mean workload",
        ["Load", "Coverage, %"],
        mean_workload_rows(runs, jobs),
        """The plain mean of the readings, with `"auto"` throughout. It remembers for as long as the
        queue does, and its law is skewed.""",
    )


if __name__ == "__main__":
    main()
