"""The error and the cost of the exact laws, against references that use other methods.

Each error is the largest difference from a reference in `tests/models/references.py`, which shares
no code with the package, so it includes the reference's own error. Nothing is simulated. Times are
CPU milliseconds, and include building the law.
"""

import time

import numpy as np
from scipy import stats

import lqestim as lq
from benchmarks.harness import parse_arguments, print_table
from tests.models import references
from tests.models.queues import SERVICE_RATE, SIZES, make_queue

LOADS = (0.1, 0.7, 0.99)
KINDS = (
    *("erlang", "gamma", "weibull", "inverse gaussian", "heavy weibull", "lognormal", "lomax"),
    *("pareto", "uniform", "shifted", "constant", "three values", "claims"),
)


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), 1e3 * (time.process_time() - start)


def stationary_row(kind):
    size = SIZES[kind] if hasattr(SIZES[kind], "cdf") else np.atleast_1d(SIZES[kind])
    waits, sojourns, relative, costs = [], [], [], []
    for load in LOADS:
        queue = make_queue(kind, load)
        costs.append(timed(queue.waiting_time().ppf, [0.5, 0.9, 0.99])[1])
        model, end = (queue.input.rate, size, SERVICE_RATE), 10.01 * queue.input.size.mean()
        for errors, law in (waits, queue.waiting_time()), (sojourns, queue.sojourn_time()):
            x, tail = references.lattice_tail(*model, end, with_job=errors is sojourns)
            # The lattice is itself rough in its first cells where a density is unbounded.
            errors.append(np.abs(law.sf(x / SERVICE_RATE) - tail)[100:].max())
        if queue.input.decay_limit and load < 0.9:
            end = queue.workload().isf(1e-10)
            x, tail = references.lattice_tail(*model, end, tilt=20 / end, cells=2**16)
            relative.append(np.abs(queue.workload().sf(x) / tail - 1).max())
    far = f"{max(relative):.0e}" if relative else "heavy tail"
    return kind, f"{max(waits):.0e}", f"{max(sojourns):.0e}", far, f"{np.median(costs):.0f}"


def busy_rows():
    for shape in 0.4, 3, 50.5:
        queue = lq.LevyQueue(lq.CompoundPoisson(0.7, stats.gamma(shape, scale=2 / shape)), 2.0)
        end, cost = timed(queue.busy_period().isf, 1e-10)
        t = np.geomspace(1e-3, end, 60)
        exact = references.gamma_busy_tail(0.7, shape, 1 / shape, t, jobs=2500)
        error = np.abs(queue.busy_period().sf(t) - exact).max()
        yield f"Busy period, Gamma sizes of shape {shape}", f"{error:.0e}", f"{cost:.0f}"
    for count in 1, 20, 200:
        sizes = np.ceil(np.random.default_rng(count).exponential(60, count)).astype(int)
        rate = 1.4 / sizes.mean()
        masses = references.lattice_busy_masses(rate, np.bincount(sizes) / count, 0.5, 1500)
        busy = lq.LevyQueue(lq.CompoundPoisson(rate, sizes), 2.0).busy_period()
        found, cost = timed(busy.cdf, 0.5 * np.arange(1500))
        error = np.abs(found - np.cumsum(masses)).max()
        yield f"Busy period, observed sizes: {count}", f"{error:.0e}", f"{cost:.0f}"


def ruin_rows():
    reserve = np.array([0, 0.3, 1, 2, 5, 10, 20])
    for load in 0.7, 1.3:
        queue = lq.LevyQueue(lq.CompoundPoisson(1, stats.expon()), 1 / load)
        found, cost = timed(queue.ruin_probability, reserve, 40)
        exact = [references.exponential_ruin(1, 1 / load, u, 40) for u in reserve]
        error = np.abs(found - exact).max()
        yield f"Ruin by time 40, exponential claims, load {load}", f"{error:.0e}", f"{cost:.0f}"
        queue = lq.LevyQueue(lq.CompoundPoisson(load, 1.0))
        found, cost = timed(queue.ruin_probability, reserve, 40)
        survival = [references.lattice_workload_cdf(load, np.eye(2)[1], 0, 40, u) for u in reserve]
        error = np.abs(1 - found - survival).max()
        yield f"Ruin by time 40, constant claims, load {load}", f"{error:.0e}", f"{cost:.0f}"


STATIONARY = """
    The reference rounds the ladder heights of the Pollaczek–Khinchine sum to a lattice of 2¹⁵
    cells. The absolute errors are over loads 0.1, 0.7 and 0.99, up to ten mean sizes. The relative
    error is over loads 0.1 and 0.7, down to a probability of 1e-10; at 0.99 the lattice is too
    coarse for that. The time is for three quantiles of the wait.

    The sizes are those of `tests/models/queues.py`; "claims" are 2,000 draws from a Pareto law of
    index 1.3. With discrete sizes, most of the sojourn's error is the reference's rounding.
"""
TRANSIENT = """
    The references are Takács's sums over the number of jobs served (busy periods, at load 0.7), the
    classical trigonometric integral (exponential claims) and Takács's formula for the workload at a
    given time (constant claims). The errors are absolute.
"""


def main():
    parse_arguments(__doc__, runs=1)
    make_queue("gamma").waiting_time().sf(1.0)  # so that no row pays for the imports
    header = ["Sizes", "Wait", "Sojourn", "Wait, relative", "ms"]
    print_table("Wait and sojourn", header, map(stationary_row, KINDS), STATIONARY)
    rows = [*busy_rows(), *ruin_rows()]
    print_table("Busy period and ruin", ["Case", "Error", "ms"], rows, TRANSIENT)


if __name__ == "__main__":
    main()
