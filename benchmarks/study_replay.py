"""The replay from readings, against a replay of the jobs that caused them.

Set BELLCORE to the path of a packet trace (rows of time and bytes) to add it as a source.
"""

import os
from functools import partial

import numpy as np
from sklearn.pipeline import make_pipeline

import lqestim as lq
from benchmarks import bursty_cases as cases
from benchmarks.harness import parse_arguments, percent_with_error, print_table, repeat
from lqestim.inference import wait_as_read

DURATION, GAPS, FACTORS = 30_000.0, (1.0, 3.0, 10.0, 30.0), (0.85, 1.3, 2.0)
SOURCES = {
    "Poisson": cases.steady(0.6),
    "bursts": cases.bursts(0.6),
    "heavy on/off": cases.heavy_on_off(0.6),
    "daily cycle": cases.daily(0.6),
}
OPEN_LOOP = SOURCES | {
    "Poisson, load 0.95": cases.steady(0.95),
    "mild cycle": cases.daily(0.6, 0.2),
    "overloaded at noon": cases.daily(0.8, 0.5),
    "buffer of 20, load 0.95": cases.buffered(cases.steady(0.95), 20),
    "buffer of 20, load 1.3": cases.buffered(cases.steady(1.3), 20),
    "bursts into a buffer of 15": cases.buffered(cases.bursts(0.8, 300), 15),
}
CLOSED_LOOP = {
    "50 users who wait": cases.closed_loop(50, 1.3),
    "20 users who wait": cases.closed_loop(20, 0.95),
    "rate halved above a backlog": cases.aimd(),
    "2 TCP flows": cases.tcp(2, 25, 20),
    "16 TCP flows": cases.tcp(16, 100, 50),
}
LEVELS = [0.9, 0.95, 0.99]
OF_LOAD, ROUTES = ("RMSE", "coverage, %", "width"), ("Replay", "Model")


def packet_trace(path, load=0.6):
    """A source that gives the same packets each time, in units of their mean service time."""
    times, sizes = np.loadtxt(path).T
    sizes /= sizes.mean()
    log = np.column_stack([(times - times[0]) / np.ptp(times) * len(sizes) / load, sizes])
    return lambda duration, rng: log


def true_queue(jobs, end, service_rate=1.0):
    return lq.TraceQueue(*jobs.T, service_rate, spans=[0, end], resolution=0, over="time")


def on_grid(jobs, gap, rng):
    times = np.union1d(np.arange(gap * rng.uniform(0.1, 1), jobs[-1, 0], gap), [0, jobs[-1, 0]])
    return cases.read(jobs, times)


def percentile(queue, factor, level=0.99, over="time"):
    return queue.with_service_rate(factor).law("waiting_time", over=over).ppf(level)


def by_gap(rng, source):
    jobs = source(DURATION, rng)
    true = true_queue(jobs, jobs[-1, 0])
    target = percentile(true, 1.3)

    def figures(queue):
        waits = [percentile(queue, factor) for factor in FACTORS]
        others = percentile(queue, 1.3, over="jobs"), queue.busy_period().mean()
        return np.array([*waits, queue.required_service_rate(target, 0.01), *others])

    expected, rows = figures(true), []
    for gap in GAPS:
        model = lq.ReplayEstimator(random_state=rng).fit(on_grid(jobs, gap, rng))
        refused = [not model.resolution(factor) for factor in FACTORS]
        low, high = (law.ppf(0.99) / target for law in model.wait_bounds(1.3))
        errors = 100 * (figures(model.queue_) / expected - 1)
        rows.append([model.load_ - true.load, *errors, *refused, low, high])
    return rows


def spread(errors):
    """The median error, and the largest in size."""
    return f"{np.median(errors):+.0f} ({np.abs(errors).max():.0f})"


def gap_tables(runs, jobs):
    sources = dict(SOURCES)
    if path := os.environ.get("BELLCORE"):
        sources["Bellcore"] = packet_trace(path)
    errors, limits = [], []
    for name, source in sources.items():
        count = runs if name in SOURCES else max(runs // 6, 1)
        results = repeat(partial(by_gap, source=source), count, ("replay", name), jobs)
        for gap, result in zip(GAPS, results.transpose(1, 2, 0), strict=True):
            load, relative, refused, (low, high) = np.split(result, [1, 7, 10])
            errors.append([name, f"{gap:g}", f"{np.abs(load).max():.3f}", *map(spread, relative)])
            answered = np.abs(relative[:3][refused == 0])
            limits.append(
                [
                    name,
                    f"{gap:g}",
                    *(f"{100 * share:.0f}" for share in refused.mean(axis=1)),
                    f"{answered.max():.0f}" if answered.size else "",
                    f"{np.median(low):.2f} to {np.median(high):.2f}",
                    f"{100 * np.mean((low <= 1) & (high >= 1)):.0f}",
                ]
            )
    rates = [f"{factor:g}×" for factor in FACTORS]
    header = ["Input", "Gap", "Load", *rates, "Target's rate", "Jobs at 1.3×", "Busy period"]
    print_table("Errors by the gap between readings", header, errors)
    header = ["Input", "Gap", *rates, "Largest error if answered", "Bounds at 1.3×", "Hold, %"]
    print_table("Called too sparse, %, and the bounds", header, limits)


def probed_pair(rng, window):
    jobs, end = cases.bursts()(10_000.0, rng), 10_000.0
    errors = []
    for rate, other in (1.0, 1.5), (1.5, 1.0):
        times = np.sort(rng.uniform(0, end, int(end)))
        if window:
            times = cases.ping_times(jobs, end, 1.0, rng, rate, window)
        delays = cases.measure(jobs, times, rng, rate)
        pipeline = make_pipeline(lq.DelayToWorkload(), lq.ReplayEstimator(random_state=rng))
        queue = pipeline.fit(delays)[-1].queue_
        true = true_queue(jobs, end, other).waiting_time().ppf(LEVELS)
        errors.append(percentile(queue, other / rate, LEVELS) / true)
        if rate == 1:
            workloads = pipeline[0].transform(delays)
            as_read = wait_as_read(workloads).ppf(LEVELS), np.quantile(workloads[:, 1], LEVELS)
    return 100 * (np.array([*errors, *(as_read / true)]) - 1)


def probed_rows(runs, jobs):
    for name, window in ("Poisson", 0), ("ping, 8 on their way", 8), ("ping, one at a time", 1):
        errors = repeat(partial(probed_pair, window=window), runs, ("probed", name), jobs)
        yield name, *(spread(errors[:, column]) for column in range(4))


def long_run(rng, source):
    X = on_grid(source(DURATION, rng), 3.0, rng)
    row = []
    for model in lq.ReplayEstimator(random_state=rng), lq.GridProbeExponentEstimator():
        low, high = model.fit(X).load_interval()
        row += [model.load_ - 0.6, low < 0.6 < high, high - low]
    return row


def load_rows(runs, jobs):
    for name, source in SOURCES.items():
        results = repeat(partial(long_run, source=source), runs, ("load", name), jobs)
        cells = [
            (f"{np.sqrt(np.mean(error**2)):.3f}", percent_with_error(hits), f"{width.mean():.3f}")
            for error, hits, width in results.T.reshape(2, 3, -1)
        ]
        yield name, *cells[0], *cells[1]


def beside_the_model(rng):
    X = on_grid(SOURCES["Poisson"](DURATION, rng), 3.0, rng)
    models = lq.ReplayEstimator(random_state=rng).fit(X), lq.GridProbeExponentEstimator().fit(X)
    # In an M/M/1 queue with jobs of mean 1, P(wait > x) = load · exp(−(c − 0.6) x).
    true = np.array([np.log(0.6 / factor / 0.01) / (factor - 0.6) for factor in FACTORS])
    return [100 * ([percentile(m.queue_, factor) for factor in FACTORS] / true - 1) for m in models]


def verdicts(rng, source):
    X = on_grid(source(DURATION / 2, rng), 3.0, rng)
    model = lq.ReplayEstimator(random_state=rng).fit(X)
    checks = lq.check_model(model, X)
    fails = not (checks["independence"].passed and checks["constant_input"].passed)
    return fails, model.feedback_ is not None


def verdict_rows(runs, jobs):
    for name, source in (OPEN_LOOP | CLOSED_LOOP).items():
        results = repeat(partial(verdicts, source=source), runs, ("verdicts", name), jobs)
        yield name, *(f"{100 * share:.0f}" for share in results.mean(axis=0))


def main():
    arguments = parse_arguments(__doc__, runs=30)
    runs, jobs = arguments.runs, arguments.jobs
    gap_tables(runs, jobs)
    header = ["Probes", "To 1.5×", "From 1.5×", "As read, over time", "Over rows"]
    print_table("Measured delays", header, probed_rows(runs, jobs))
    header = ["Input", *(f"{who}: {what}" for who in ROUTES for what in OF_LOAD)]
    print_table("The long-run load", header, load_rows(3 * runs, jobs))
    errors = np.sqrt(np.mean(repeat(beside_the_model, runs, "beside", jobs) ** 2, axis=0))
    rows = [[name, *(f"{x:.1f}" for x in row)] for name, row in zip(ROUTES, errors, strict=True)]
    print_table("Poisson input: RMSE, %", ["Route", *(f"{x:g}×" for x in FACTORS)], rows)
    header = ["Input", "Fails independence or constant input, %", "Feedback, %"]
    print_table("Verdicts", header, verdict_rows(runs, jobs))


if __name__ == "__main__":
    main()
