"""The report on recordings of real queues, with no options, against what those queues did.

The queue is a Linux token bucket (`tc tbf`) at about 1 Mbit/s, recorded for 500 seconds at a time,
or a worker that Prometheus scraped for 30 minutes. The traffic was generated, so the truth is known
from a log of the jobs. Probes add 1% to 1.5% of load that the logs lack, which explains most of the
difference in the first table. [The example files](../../examples/README.md) describe each one.
"""

import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import lqestim as lq
from benchmarks.harness import parse_arguments, print_table
from lqestim.exceptions import ReadingWarning

EXAMPLES = Path(__file__).parents[1] / "examples"
ALPHA = np.array([5.0, 20.0, 60.0])
PERCENTILES = (90, 95, 99)


class Comparison(NamedTuple):
    recording: str
    quantity: str
    estimate: float
    truth: float


def analyze(data, **questions):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReadingWarning)  # Three of ping's replies are lost.
        return lq.analyze_workload(data, n_resamples=0, **questions)


def against_log(name, readings, arrivals, sizes):
    """The true waits are those of a replay of the log, over time."""
    report, duration = analyze(readings, alpha=ALPHA), np.ptp(arrivals)
    yield Comparison(name, "load", report.load.value, sizes.sum() / duration)
    exponent = ALPHA + np.expm1(-np.outer(ALPHA, sizes)).sum(axis=1) / duration
    for alpha, found, true in zip(ALPHA, report.exponent.value, exponent, strict=True):
        yield Comparison(name, f"φ({alpha:g}), per second", found, true)
    times = np.linspace(arrivals[0], arrivals[-1], 200_000)
    for rate in (1, 1.25):
        found = report.queue.with_service_rate(rate).waiting_time().ppf(0.99)
        true = np.quantile(lq.workload_from_jobs(arrivals, sizes, times, rate) / rate, 0.99)
        yield Comparison(name, f"99% wait at {rate:g}×, s", found, true)


@cache
def steady_traffic():
    bundled, log = lq.datasets.load_kernel_queue(), pd.read_csv(EXAMPLES / "ping_jobs.csv.gz")
    return [
        *against_log("Poisson probes", bundled.probes, *bundled.jobs.to_numpy().T),
        *against_log("ping", EXAMPLES / "ping.txt.gz", *log.to_numpy().T),
    ]


@cache
def other_link():
    """The truth is the plain percentile of the delays that were measured on the other link."""
    pair, rows = lq.datasets.load_bursty_queue(), []
    for name, seen, other, rate in (
        ("1 to 1.5 Mbit/s", pair.probes, pair.faster_probes, 1.5),
        ("1.5 to 1 Mbit/s", pair.faster_probes, pair.probes, 1 / 1.5),
    ):
        predicted = analyze(seen, what_if=rate, percentiles=PERCENTILES).what_if.wait.values.value
        measured = np.percentile(other["delay"], PERCENTILES)
        for percentile, found, true in zip(PERCENTILES, predicted, measured, strict=True):
            rows.append(Comparison(name, f"{percentile}% wait, s", found, true))
    return rows


@cache
def gauges_and_buffer():
    """The truths are the settings of each queue, and the totals of its log."""
    gauge, worker, full = (
        analyze(EXAMPLES / name)
        for name in ("gauge_backlog.csv.gz", "queue_messages.json", "buffer_probes.csv.gz")
    )
    return [
        Comparison("Backlog gauge", "service rate, kB/s", gauge.queue.service_rate / 1000, 162.5),
        Comparison("Backlog gauge", "load", gauge.load.value, 0.667),
        Comparison("Prometheus", "service rate, messages/s", worker.queue.service_rate, 40.0),
        Comparison("Prometheus", "load", worker.load.value, 0.702),
        Comparison("Full buffer", "buffer, s", full.queue.buffer, 0.2),
        Comparison("Full buffer", "load", full.load.value, 0.904),
        Comparison("Full buffer", "share of work lost", full.queue.loss_fraction, 0.17),
    ]


def main():
    parse_arguments(__doc__, runs=1)
    for title, compare in {
        "Steady traffic": steady_traffic,
        "Bursty traffic, predicted for the other link": other_link,
        "An unknown service rate, and a full buffer": gauges_and_buffer,
    }.items():
        rows = (
            (*names, f"{found:.4g}", f"{true:.4g}", f"{found / true - 1:+.1%}")
            for *names, found, true in compare()
        )
        print_table(title, ["Recording", "Quantity", "Estimate", "Truth", "Error"], rows)


if __name__ == "__main__":
    main()
