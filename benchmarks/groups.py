"""Many queues at once: the time and memory of `lqestim fit --by` on 1,000 and 10,000 series.

Each size runs as the command, in a process of its own, on CSV files of readings on a grid. One
series in four has bursty traffic and takes the replay. Memory is the peak of the command and its
workers together.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import lqestim as lq
from benchmarks.harness import print_table
from benchmarks.timing import format_seconds

READINGS, STEP, SERVICE_RATE = 5000, 0.5, 2.0
#: One file may hold 20 million rows.
IN_A_FILE = 1000


def backlog(load, bursty, rng):
    """Readings of a queue with exponential jobs of mean 1, which come evenly or in spells."""
    span = READINGS * STEP
    arrivals = rng.uniform(0, span, rng.poisson(load * SERVICE_RATE * span))
    if bursty:  # All jobs of every 50 units of time come within the first half.
        arrivals -= arrivals % 50 / 2
    sizes = rng.exponential(1.0, len(arrivals))
    queue = lq.TraceQueue(arrivals, sizes, SERVICE_RATE, spans=[[0, span]])
    return queue.read(STEP * np.arange(READINGS)), queue.load


def write_series(path, numbers):
    """Write one file, and return each link's true load."""
    rng, loads = np.random.default_rng(numbers.start), {}
    with path.open("w") as file:
        for number in numbers:
            link = f"link{number}"
            readings, loads[link] = backlog(rng.uniform(0.2, 0.9), number % 4 == 3, rng)
            rows = {"time": STEP * np.arange(READINGS), "link": link, "backlog": readings.round(6)}
            pd.DataFrame(rows).to_csv(file, index=False, header=len(loads) == 1)
    return pd.Series(loads)


def run(paths, workers, output):
    """Return the command's seconds on the clock and of CPU, and its peak memory in bytes."""
    flags = f"--by link --service-rate {SERVICE_RATE} --workers {workers} --csv --quiet".split()
    started, peak, cpu = time.perf_counter(), 0, {}
    with output.open("w") as table:
        command = psutil.Popen(
            [sys.executable, "-m", "lqestim", "fit", *paths, *flags], stdout=table
        )
        while command.poll() is None:
            try:
                family = [command, *command.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in family))
                cpu |= {process.pid: sum(process.cpu_times()[:2]) for process in family}
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.1)
    if command.returncode:
        raise subprocess.CalledProcessError(command.returncode, "lqestim fit")
    return time.perf_counter() - started, sum(cpu.values()), peak


def row(count, workers):
    with tempfile.TemporaryDirectory() as folder:
        files = {
            Path(folder) / f"links{first}.csv": range(first, min(first + IN_A_FILE, count))
            for first in range(0, count, IN_A_FILE)
        }
        truth = pd.concat([write_series(*file) for file in files.items()])
        output = Path(folder) / "table.csv"
        seconds, cpu, peak = run(files, workers, output)
        table = pd.read_csv(output, index_col="link")
    return (
        f"{count:,}",
        format_seconds(seconds),
        format_seconds(cpu / count),
        f"{peak / 1e6:,.0f} MB",
        f"{table['load'].isna().sum():,}",
        f"{(table['answers_from'] == 'replay').mean():.0%}",
        f"{np.sqrt(((table['load'] - truth) ** 2).mean()):.3f}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, nargs="+", default=[1000, 10_000])
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    header = ["Series", "Time", "CPU for each", "Memory", "No load", "Replayed", "RMSE of the load"]
    rows = (row(count, arguments.workers) for count in arguments.series)
    print_table(f"{READINGS:,} readings each, {arguments.workers} workers", header, rows)


if __name__ == "__main__":
    main()
