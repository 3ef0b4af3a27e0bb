"""What the studies share: arguments, seeded repetition, Monte Carlo errors and tables."""

import argparse
import inspect
import warnings
import zlib

import numpy as np
from joblib import Parallel, delayed

from lqestim.exceptions import LqestimWarning


def parse_arguments(description, runs):
    """Read ``--runs`` and ``--jobs``, and say how many runs a row has if it is simulated."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=runs, help="simulated records per row")
    parser.add_argument("--jobs", type=int, default=1, help="processes; results do not change")
    arguments = parser.parse_args()
    if arguments.runs > 1:
        print(f"A row has {arguments.runs:,} seeded runs, and ± is the Monte Carlo standard error.")
    return arguments


def repeat(run, runs, label, jobs=1):
    """Stack ``run(rng)`` over independent generators. The row's label is the seed."""
    seeds = np.random.SeedSequence(zlib.crc32(str(label).encode())).spawn(runs)
    return np.array(Parallel(n_jobs=jobs)(delayed(_quietly)(run, seed) for seed in seeds))


def _quietly(run, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LqestimWarning)
        return run(np.random.default_rng(seed))


def mean_with_error(values, digits=2):
    """Format the mean of ``values`` with its Monte Carlo standard error."""
    values = np.asarray(values, dtype=float)
    error = values.std(ddof=1) / np.sqrt(len(values))
    return f"{values.mean():.{digits}f} ± {error:.{digits}f}"


def percent_with_error(hits):
    """Format the share of true values, in percent, with its Monte Carlo standard error."""
    return mean_with_error(100 * np.asarray(hits, dtype=float), digits=1)


def print_table(title, header, rows, note=""):
    """Print a Markdown table, each row as soon as it is computed. ``note`` says how to read it."""
    print(f"\n## {title}\n")
    if note:
        print(inspect.cleandoc(note) + "\n")
    print("| " + " | ".join(header) + " |")
    print("|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
