"""The replay from readings against a replay of the true jobs, and the coverage of its intervals.

Jobs have exponential sizes of mean 1 and the server has rate 1, so a gap of 3 is one reading per
three mean jobs. Unless stated, a record lasts 30,000 at load 0.6. The sources are in
`benchmarks/bursty_cases.py`:

- **Bursts** come 8 times as fast, last 30 on average and fill a quarter of the time.
- **Heavy on/off** is on half the time, in Pareto spells of index 1.5 and mean 20.
- The **daily cycle** is a sine between loads 0.24 and 0.96, over ten days.
- **Bellcore** is the first 50,000 packets of the Ethernet trace pAug89 (Leland and Wilson), served
  at load 0.6 and read on shifted grids. It is not bundled: set `BELLCORE` to its path, or its rows
  are left out.

In the tables by gap, a record whose own load is 0.98 or more is drawn again: it has no busy periods
to compare. That happens only under heavy on/off.
"""

import os
from functools import partial

import numpy as np
from sklearn.pipeline import make_pipeline

import lqestim as lq
from benchmarks import bursty_cases as cases
from benchmarks.harness import parse_arguments, percent_with_error, print_table, repeat
from lqestim.estimators import LogReplay
from lqestim.inference import wait_as_read

DURATION, GAPS, FACTORS = 30_000.0, (1.0, 3.0, 10.0, 30.0), (0.85, 1.3, 2.0)
CLOSE_GAPS = (0.1, 0.3, 1.0)
MOST_LOAD = 0.98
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
#: A source, and how long it is recorded.
INTERVAL_CASES = {
    "Poisson": (SOURCES["Poisson"], 10_000.0),
    "bursts, 80 of them": (SOURCES["bursts"], 10_000.0),
    "bursts, 250 of them": (SOURCES["bursts"], 30_000.0),
    "heavy on/off": (SOURCES["heavy on/off"], 10_000.0),
    "ten short days": (cases.daily(0.6, day=1000.0), 10_000.0),
    "three days": (SOURCES["daily cycle"], 9000.0),
}
#: The service rates and levels of the percentiles that get intervals.
ASKED = ((0.85, 0.99), (1.0, 0.9), (1.0, 0.99), (1.3, 0.99))
LONG, REPLICATES = 6e6, 79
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


def stable_jobs(source, duration, rng):
    """Jobs with busy periods. One heavy spell can overload a whole record: draw that again."""
    while True:
        jobs = source(duration, rng)
        if jobs[:, 1].sum() < MOST_LOAD * jobs[-1, 0]:
            return jobs


def by_gap(rng, source):
    jobs = stable_jobs(source, DURATION, rng)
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
    return f"{round(np.median(errors)):+d} ({np.abs(errors).max():.0f})"


def gap_tables(runs, jobs):
    sources = dict(SOURCES)
    if path := os.environ.get("BELLCORE"):
        sources["Bellcore"] = packet_trace(path)
    errors, limits = [], []
    for name, source in sources.items():
        results = repeat(partial(by_gap, source=source), runs, ("replay", name), jobs)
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
    print_table(
        "Errors by the gap between readings",
        header,
        errors,
        """The truth is a replay of the record's own jobs. "Load" is the largest absolute error. The
        other cells are errors in percent: the median, and in brackets the largest. They are of the
        99th percentile of the wait over time at three service rates, the rate needed for the true
        percentile at 1.3×, the 99th percentile over jobs, and the mean busy period. The last two
        depend on how the work is split into jobs, which readings hardly show.""",
    )
    header = ["Input", "Gap", *rates, "Largest error if answered", "Bounds at 1.3×", "Hold, %"]
    print_table(
        "Called too sparse, %, and the bounds",
        header,
        limits,
        """The share of records in which `resolution` calls the readings too sparse for the 99th
        percentile at each rate, and the largest error, in percent, where it does not. The bounds
        are medians, over the true percentile.""",
    )


def busy_periods(rng, source):
    """For each gap: whether busy periods are called resolved, and their errors in percent."""

    def figures(queue):
        law = queue.busy_period()
        return np.array([law.mean(), *law.ppf([0.5, 0.9])])

    jobs, rows = stable_jobs(source, DURATION / 10, rng), []
    expected = figures(true_queue(jobs, jobs[-1, 0]))
    for gap in CLOSE_GAPS:
        model = lq.ReplayEstimator(random_state=rng).fit(on_grid(jobs, gap, rng))
        errors = 100 * (figures(model.queue_) / expected - 1)
        rows.append([model.resolution(law="busy_period").enough, *errors])
    return rows


def busy_period_rows(runs, jobs):
    for name, source in SOURCES.items():
        results = repeat(partial(busy_periods, source=source), runs, ("busy", name), jobs)
        for gap, (given, *errors) in zip(CLOSE_GAPS, results.transpose(1, 2, 0), strict=True):
            yield name, f"{gap:g}", f"{100 * given.mean():.0f}", *map(spread, errors)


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


def long_run_answers(queue):
    waits = [percentile(queue, factor, level, queue.over) for factor, level in ASKED]
    return [queue.load, *waits]


def long_run_truth(name, over):
    """The answers of one very long record."""
    jobs = INTERVAL_CASES[name][0](LONG, np.random.default_rng(0))
    return np.array([0.6, *long_run_answers(lq.TraceQueue(*jobs.T, resolution=0, over=over))[1:]])


def interval_run(rng, name, over, truth):
    """Whether each interval is given, whether it holds the truth, and its upper end."""
    source, duration = INTERVAL_CASES[name]
    jobs = source(duration, rng)
    estimator, X = LogReplay(max_gap=np.inf), jobs
    if over == "time":
        estimator, X = lq.ReplayEstimator(), on_grid(jobs, 3.0, rng)
    result = lq.bootstrap(
        estimator, X, lambda fit: long_run_answers(fit.queue_), REPLICATES, random_state=rng
    )
    low, high = result.confidence_interval
    reach = high / np.where(result.estimate > 0, result.estimate, np.nan)
    return result.supported, (low <= truth) & (truth <= high), reach


def interval_cell(given, hits, reach):
    if not given.any():
        return "none"
    given = given.astype(bool)
    return f"{100 * hits[given].mean():.0f} of {given.sum()}, ×{np.nanmedian(reach[given]):.1f}"


def interval_rows(runs, jobs):
    for name in INTERVAL_CASES:
        for over, data in ("jobs", "log"), ("time", "readings"):
            run = partial(interval_run, name=name, over=over, truth=long_run_truth(name, over))
            results = repeat(run, runs, ("intervals", name, over), jobs)
            given, hits = results[:, 0] > 0, results[:, 1] > 0
            total = f"{100 * hits[given].mean():.1f}" if given.any() else ""
            yield name, data, *(interval_cell(*column) for column in results.T), total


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
    arguments = parse_arguments(__doc__, runs=40)
    runs, jobs = arguments.runs, arguments.jobs
    gap_tables(runs, jobs)
    print_table(
        "Busy periods",
        ["Input", "Gap", "Called resolved, %", "Mean", "Median", "90th percentile"],
        busy_period_rows(runs, jobs),
        """Records of 3,000, judged by `resolution(law="busy_period")`. The errors are in percent:
        the median, and in brackets the largest.""",
    )
    header = ["Probes", "To 1.5×", "From 1.5×", "As read, over time", "Over rows"]
    print_table(
        "Measured delays",
        header,
        probed_rows(runs, jobs),
        """Bursts for 10,000, through links of rate 1 and 1.5, probed about once per mean job. The
        delays have a base and slight jitter, 1% of the probes are lost, and the prober stalls three
        times. Ping waits while too many probes are on their way. The cells are errors in percent
        over the 90th, 95th and 99th percentiles: the median and the largest. The last two columns
        are for the readings' own percentiles on the slower link.""",
    )
    header = ["Input", "Data", "Load", *(f"{100 * p:.0f}% at {c:g}×" for c, p in ASKED), "All, %"]
    print_table(
        "Bootstrap intervals",
        header,
        interval_rows(runs, jobs),
        f"""The 95% intervals of `lq.bootstrap` with {REPLICATES} replicates, for the load and for
        percentiles of the wait: over jobs from a log, and over time from readings with a gap of 3.
        The truth is that of a record of length {LONG:,.0f}. A cell gives the coverage in percent,
        the number of records that got an interval, and the median of the upper limit over the
        estimate. Under heavy on/off the long-run waits at 1× and below come from spells that are
        longer than the record.""",
    )
    header = ["Input", *(f"{who}: {what}" for who in ROUTES for what in OF_LOAD)]
    print_table(
        "The long-run load",
        header,
        load_rows(runs, jobs),
        """The truth is 0.6, the gap is 3, and the intervals are `load_interval` at 95%. The model
        is `GridProbeExponentEstimator`. The replay's interval takes a cycle for chance.""",
    )
    errors = np.sqrt(np.mean(repeat(beside_the_model, runs, "beside", jobs) ** 2, axis=0))
    rows = [[name, *(f"{x:.1f}" for x in row)] for name, row in zip(ROUTES, errors, strict=True)]
    print_table(
        "Poisson input: RMSE, %",
        ["Route", *(f"{x:g}×" for x in FACTORS)],
        rows,
        "Of the 99th percentile against its exact long-run value, with a gap of 3.",
    )
    header = ["Input", "Fails independence or constant input, %", "Feedback, %"]
    print_table(
        "Verdicts",
        header,
        verdict_rows(runs, jobs),
        """Records of 15,000 with a gap of 3. The mild cycle runs from load 0.48 to 0.72, and the
        one that is overloaded at noon from 0.4 to 1.2. Only the last five inputs react to the
        queue. The checks are not told of the buffers.""",
    )


if __name__ == "__main__":
    main()
