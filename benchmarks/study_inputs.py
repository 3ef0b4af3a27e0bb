"""The default estimator of the exponent against the papers', over 120 kinds of record.

Each table gives the default's mean squared error at α = 1 over the paper's, on the same records,
so below 1 is better. The paper's estimator is `"two_step"` with `PsiMLE` at Poisson times, and one
draw of `"probe"` on a grid. Records that either refuses are left out, and the default's refusals
are counted. The queue starts stationary, with service rate 1 and jobs of mean size 1. "Rate" is
readings per unit of time. The coverage is that of the default's analytic 95% interval for φ(1),
with 10,000 readings.
"""

from itertools import product

import numpy as np

from benchmarks.cases import INPUTS
from benchmarks.harness import mean_with_error, parse_arguments, print_table
from benchmarks.study_accuracy import SCHEMES, error_ratio, errors

LENGTHS = (200, 10_000)


def case_rows(scheme, runs, jobs, ratios, coverages):
    for name, load, rate in product(INPUTS, (0.1, 0.5, 0.8, 0.95), (0.2, 1, 5)):
        cells = []
        for n in LENGTHS:
            default, covered, paper = errors(name, load, scheme, rate, n, runs, jobs)
            ratio, error = error_ratio(default, paper)
            refused = np.isnan(default).sum()
            cells.append(f"{ratio:.2f} ± {error:.2f}" + f" ({refused} refused)" * bool(refused))
            ratios.append(ratio)
        coverages.append(100 * covered.mean())
        yield name, load, rate, *cells, f"{coverages[-1]:.0f}"


def main():
    arguments = parse_arguments(__doc__, runs=100)
    runs, jobs = arguments.runs, arguments.jobs
    ratios, coverages = [], []
    rows = {scheme: list(case_rows(scheme, runs, jobs, ratios, coverages)) for scheme in SCHEMES}
    summary = {
        "Median ratio of errors": f"{np.median(ratios):.2f}",
        "Largest ratio of errors": f"{max(ratios):.2f}",
        "Mean coverage, %": mean_with_error(coverages, digits=1),
        "Range of the coverages, %": f"{min(coverages):.0f} to {max(coverages):.0f}",
        "Their standard deviation": f"{np.std(coverages):.1f}",
        "The same from Monte Carlo error alone": f"{100 * np.sqrt(0.95 * 0.05 / runs):.1f}",
    }
    print_table("All cases", ["Figure", "Value"], summary.items())
    header = ["Input", "Load", "Rate", *(f"n = {n:,}" for n in LENGTHS), "Coverage, %"]
    print_table("Poisson times", header, rows["Poisson"])
    print_table("A grid", header, rows["grid"])


if __name__ == "__main__":
    main()
