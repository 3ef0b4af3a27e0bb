"""Error rates and power of the tests and checks, and the accuracy of plans and service levels.

Unless a row says otherwise, the service rate and the mean job size are 1. The inputs are defined in
`benchmarks/decision_cases.py`. Stability is judged at the 5% level; records at load 1 start empty,
and "never idle" ones at a workload of 1,000. Cells that are costly to simulate have a fixed share
of the runs, which shows in their standard errors. Where one reads 0.0, all runs agreed, which
bounds the rate only to about 3 over their number.
"""

import itertools
import warnings
from functools import partial

import numpy as np
from scipy import stats
from sklearn.pipeline import make_pipeline

import lqestim as lq
from benchmarks import decision_cases as cases
from benchmarks.decision_cases import INPUTS, SCHEMES, levy_record, make_queue
from benchmarks.harness import (
    mean_with_error,
    parse_arguments,
    percent_with_error,
    print_table,
    repeat,
)
from lqestim.exceptions import LqestimWarning

#: These take ten times as long to simulate, so they get a fifth of the runs.
SLOW = ("Gamma process", "inverse Gaussian")
LOADS, GAPS = (0.1, 0.3, 0.6, 0.8, 0.95, 1.1), (0.1, 1.0, 5.0, 20.0)
#: Away from service rate 1 and mean size 1. The load is 0.8.
PLANNED = lq.LevyQueue(lq.CompoundPoisson(4.0, stats.expon(scale=0.5)), service_rate=2.5)


def stability_run(queue, scheme, gap, n, initial, rng):
    """Whether the test says "stable", and whether it says "unstable"."""
    if scheme == "job log":
        sizes = queue.input.size.rvs(n, random_state=rng)
        X = np.column_stack([lq.poisson_times(queue.input.rate, n, rng), sizes])
    else:
        X = levy_record(queue, scheme, gap, n, rng, initial)
    verdict = lq.stability_test(X, job_log=scheme == "job log").verdict()
    return verdict == "stable", verdict == "unstable"


def stability_rows(measure):
    settings = [("exponential", scheme, 1.0, None) for scheme in (*SCHEMES, "job log")]
    settings += [("exponential", "grid", 0.2, None), ("exponential", "grid", 10.0, None)]
    settings += [("exponential", scheme, 1.0, 1000.0) for scheme in ("Poisson", "grid")]
    settings += [(name, "Poisson", 1.0, None) for name in INPUTS if name != "exponential"]
    for name, scheme, gap, initial in settings:
        found = [
            measure(
                partial(stability_run, make_queue(name, load), scheme, gap, n, initial),
                share / (5 if name in SLOW else 1),
                ("stability", name, scheme, gap, initial, load, n),
            )
            for load, n, share in ((1.0, 200, 2), (1.0, 5000, 2), (0.9, 5000, 0.5))
        ]
        shares = found[0][:, 0], found[1][:, 0], found[1][:, 1], found[2][:, 0]
        how = scheme if scheme == "job log" else f"{scheme}, gap {gap:g}"
        yield name, how + (", never idle" if initial else ""), *map(percent_with_error, shares)


def fit_run(stated, true, scheme, n, rng):
    """Whether ``stated`` is rejected at 5% on a record of ``true``."""
    rate = 1.0 if scheme.endswith("untimed") else None
    X = levy_record(true, scheme, 1.0, n, rng)
    return lq.goodness_of_fit(stated, X, sampling_rate=rate, random_state=rng).pvalue < 0.05


def any_scheme_fit_run(queue, n, rng):
    return fit_run(queue, queue, SCHEMES[rng.integers(3)], n, rng)


def fit_size_rows(measure):
    for name in ("exponential", "constant", "Pareto(1.5)", "Brownian and jobs"):
        runs = [(n, partial(any_scheme_fit_run, make_queue(name, 0.7), n)) for n in (50, 500)]
        yield name, *(percent_with_error(measure(run, 1, ("size", name, n))) for n, run in runs)


def fit_power_rows(measure):
    stated = make_queue("exponential", 0.7)
    laws = {
        "Gamma(3)": stats.gamma(3, scale=1 / 3),
        "Gamma(1.5)": stats.gamma(1.5, scale=1 / 1.5),
        "Pareto(2.5)": stats.pareto(2.5, scale=0.6),
    }
    for (name, law), n in itertools.product(laws.items(), (500, 2000)):
        true = lq.LevyQueue(lq.CompoundPoisson(0.7, law))
        found = [measure(partial(fit_run, stated, true, s, n), 0.1, (name, s, n)) for s in SCHEMES]
        yield name, f"{n:,}", *map(percent_with_error, found)


def false_alarm_run(checkers, names, n, rng):
    """Whether a true Lévy queue fails, with its input, load, scheme and gap drawn at random."""
    scheme, gap = list(checkers)[rng.integers(len(checkers))]
    queue = make_queue(rng.choice(names), rng.choice(LOADS))
    return bool(
        lq.check_model(checkers[scheme, gap], levy_record(queue, scheme, gap, n, rng)).failures
    )


def job_alarm_run(n, rng):
    law = make_queue(rng.choice(["exponential", "constant", "Pareto(1.5)"]), 1.0).input.size
    times = lq.poisson_times(rng.choice(LOADS), n, rng)
    # Half of the logs have their times rounded, so that many are tied.
    X = np.column_stack([times.round(rng.choice([0, 9])), law.rvs(n, random_state=rng)])
    return bool(lq.check_model(lq.MG1Estimator().fit(X), X).failures)


def false_alarm_rows(measure):
    checkers = {key: cases.checker(*key) for key in itertools.product(SCHEMES, GAPS)}
    groups = {
        "light-tailed jobs": ["exponential", "constant", "mice and elephants"],
        "Pareto jobs": ["Pareto(2.5)", "Pareto(1.5)"],
        "Gamma, inverse Gaussian": list(SLOW),
        "with a Brownian part": ["Brownian", "Brownian and jobs"],
    }
    runs = {label: partial(false_alarm_run, checkers, names) for label, names in groups.items()}
    for label, run in (runs | {"job logs": job_alarm_run}).items():
        scale = 0.3 if label.startswith("Gamma") else 1
        lengths = ((100, 1), (1000, 1), (10_000, 0.5), (200_000, 0.06))
        found = [measure(partial(run, n), scale * share, (label, n)) for n, share in lengths]
        yield label, *map(percent_with_error, found)


def detection_run(jobs, fitted, scheme, gap, rng):
    if scheme == "job log":
        X = jobs(5000.0, rng)
        return bool(lq.check_model(lq.MG1Estimator().fit(X), X).failures)
    return bool(lq.check_model(fitted, cases.fed_record(jobs, scheme, gap, 5000, rng)).failures)


def detection_rows(measure):
    faults = {
        f"on/off, load {load}, period {period}": (cases.on_off(load, period), 1.0)
        for load, period in ((0.6, 2), (0.6, 5), (0.6, 20), (0.6, 200), (0.3, 20))
    }
    faults["load 0.5, then 0.7"] = cases.changing(0.5, 0.7), 1.0
    faults["load 0.6, sizes double"] = cases.changing(0.6, 0.6, 2.0), 1.0
    for rate in (0.5, 0.9, 1.1, 2.0):
        faults[f"load 0.7, service rate stated as {rate:g}"] = cases.changing(0.7, 0.7), rate
    columns = [*((scheme, 1.0) for scheme in SCHEMES), ("grid", 5.0), ("job log", 1.0)]
    for label, (jobs, rate) in faults.items():
        cells = []
        for scheme, gap in columns[: 5 if rate == 1 else 4]:
            run = partial(detection_run, jobs, cases.checker(scheme, gap, rate), scheme, gap)
            cells.append(percent_with_error(measure(run, 0.1, (label, scheme, gap))))
        yield label, *cells, *["-"] * (5 - len(cells))


def delay_run(scheme, jitter, clock_error, rng):
    X = cases.measured_delays(scheme, rng.uniform(0.2, 0.9), jitter, clock_error, rng)
    last = lq.GridProbeExponentEstimator if scheme == "grid" else lq.PoissonProbeExponentEstimator
    return bool(lq.check_model(make_pipeline(lq.DelayToWorkload(), last()).fit(X), X).failures)


def delay_rows(measure):
    for errors in (2e-5, 0.0), (1e-3, 0.0), (2e-4, 2e-3):
        found = [
            measure(partial(delay_run, s, *errors), 0.2, (s, errors)) for s in ("Poisson", "grid")
        ]
        yield *(f"{1000 * error:g} ms" for error in errors), *map(percent_with_error, found)


def relative_error(method, scheme, rate, alpha, n, rng):
    """The error of the estimate for ``PLANNED``: of the exponent, or at α = 0 of the load."""
    kind = lq.GridProbeExponentEstimator if scheme == "grid" else lq.PoissonProbeExponentEstimator
    X = levy_record(PLANNED, scheme, 1 / rate, n, rng)
    fitted = kind(method=method, service_rate=PLANNED.service_rate).fit(X)
    if alpha == 0:
        return fitted.load_ / PLANNED.load - 1
    return fitted.exponent(alpha) / PLANNED.exponent(alpha) - 1


def length_rows(measure):
    methods = [("Poisson", m) for m in ("auto", "two_step", "direct")]
    methods += [("grid", "auto"), ("grid", "all_points")]
    for (scheme, method), (alpha, precision) in itertools.product(methods, ((0, 0.04), (1, 0.06))):
        how = {"grid_step": 1 / 3} if scheme == "grid" else {"sampling_rate": 3.0}
        n = lq.required_observations(PLANNED, alpha, precision, method=method, **how)
        run = partial(relative_error, method, scheme, 3.0, alpha, n)
        errors = measure(run, 0.6, (scheme, method, alpha))
        what = f"{'φ(1)' if alpha else 'load'} ± {precision:.0%}"
        yield scheme, method, what, f"{n:,}", percent_with_error(np.abs(errors) < precision)


def rate_rows(measure):
    budget, time_cost = 10_000, 4.0
    for method in ("auto", "two_step", "direct"):
        best = lq.optimal_sampling_rate(PLANNED, 1.0, 1.0, time_cost, method=method)
        cells = []
        for rate in best * np.array([1 / 9, 1 / 3, 1, 3, 9]):
            n = round(budget / (1 + time_cost / rate))
            errors = measure(partial(relative_error, method, "Poisson", rate, 1.0, n), 0.8, n)
            cells.append(mean_with_error(1e4 * errors**2, digits=1))
        yield method, f"{best:.2f}", *cells


def service_run(queue, limits, shares, scheme, n, window, rng):
    """For each limit, the share of intervals that hold the truth."""
    X = levy_record(queue, scheme, 1.0, n, rng)
    found = [lq.service_level(X, limit, window=window, step=window) for limit in limits]
    return [np.mean((r.low <= p) & (p <= r.high)) for r, p in zip(found, shares, strict=True)]


def service_rows(measure):
    shares = np.array([0.25, 0.05, 0.005])
    queues = ("exponential", 0.3), ("exponential", 0.7), ("exponential", 0.9), ("Pareto(2.5)", 0.7)
    records = {
        "500, Poisson": ("Poisson", 500, None, 1),
        "10,000, grid": ("grid", 10_000, None, 0.6),
        "windows of 1,000, grid": ("grid", 10_000, 1000, 0.1),
    }
    for (name, load), (label, (*how, share)) in itertools.product(queues, records.items()):
        queue = make_queue(name, load)
        run = partial(service_run, queue, queue.waiting_time().isf(shares), shares, *how)
        yield (
            name,
            load,
            label,
            *map(percent_with_error, measure(run, share, (name, load, label)).T),
        )


TABLES = {
    "Stability: percent of verdicts at level 5%": (
        "Input|Readings|Stable at load 1, n = 200|Stable at load 1, n = 5,000|"
        "Unstable at load 1, n = 5,000|Stable at load 0.9, n = 5,000",
        stability_rows,
    ),
    "Goodness of fit: percent of true queues rejected at level 5%": (
        "Input|n = 50|n = 500",
        fit_size_rows,
    ),
    "Goodness of fit: percent of records that reject exponential sizes": (
        "True sizes|n|" + "|".join(SCHEMES),
        fit_power_rows,
    ),
    "Model check: percent of true Lévy queues that fail": (
        "Input|n = 100|n = 1,000|n = 10,000|n = 200,000",
        false_alarm_rows,
    ),
    "Model check: percent of measured Lévy queues that fail": (
        "Jitter|Clock error|Poisson|like ping",
        delay_rows,
    ),
    "Model check: percent of faults caught": (
        "Fault|" + "|".join(SCHEMES) + "|grid, gap 5|job log",
        detection_rows,
    ),
    "Required observations: percent of estimates within the precision": (
        "Readings|Method|Wanted|n|Within",
        length_rows,
    ),
    "Sampling rate: mean squared error for one budget, in squared percent": (
        "Method|Best rate|÷ 9|÷ 3|best|× 3|× 9",
        rate_rows,
    ),
    "Service level: percent of 95% intervals that cover": (
        "Sizes|Load|Readings|P = 0.25|P = 0.05|P = 0.005",
        service_rows,
    ),
}


def main():
    arguments = parse_arguments(__doc__, runs=250)
    warnings.simplefilter("ignore", LqestimWarning)

    def measure(run, share, label):
        return repeat(run, max(round(share * arguments.runs), 2), label, arguments.jobs)

    for title, (header, rows) in TABLES.items():
        print_table(title, header.split("|"), rows(measure))


if __name__ == "__main__":
    main()
