"""Wall-clock timing for the speed benchmarks."""

import time
from importlib.metadata import version

import numpy as np


def side_by_side(*works, rounds=5):
    """The best time of each work, and its result. They take turns, so noise hits all alike."""
    results = [work() for work in works]
    seconds = np.empty((rounds, len(works)))
    for row in seconds:
        for column, work in enumerate(works):
            start = time.perf_counter()
            work()
            row[column] = time.perf_counter() - start
    return seconds.min(axis=0), results


def format_seconds(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def versions(*packages):
    return ", ".join(f"{name} {version(name)}" for name in packages)
