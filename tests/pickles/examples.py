"""The objects whose pickles are stored, and the answers that each must keep giving.

``python -m tests.pickles.examples`` stores the present format, until that is released. The files
hold nothing but our own classes and NumPy's arrays, so every version that we allow reads them.
"""

import pickle
import warnings
from pathlib import Path

import numpy as np
from scipy import stats
from sklearn.pipeline import make_pipeline

import lqestim as lq
from lqestim import plotting
from lqestim.inference import stages
from lqestim.persistence import FORMAT_VERSION
from tests.own_estimator import IdlePairsPsi
from tests.public_estimators import ESTIMATORS, data, make, results
from tests.simulated import ALPHA, QUEUES, RATE, SERVICE_RATE, grid_model, poisson_model, record

FOLDER = Path(__file__).parent
#: The files of this format and of earlier ones are evidence, and never written again.
LAST_RELEASED_FORMAT = 2
N = 400
POINTS = np.array([0.0, 0.3, 2.0])
SIZES = {
    "exponential": stats.expon(scale=0.7),
    "lognormal": stats.lognorm(0.6, scale=0.5),
    "discrete": stats.binom(3, 0.25),
    "observed": [0.2, 0.3, 0.3, 1.9],
}
APPROXIMATIONS = ("inversion", "saddlepoint", "cramer_lundberg", "tijms", "willmot", "sakurai")


def estimators():
    """Fitted estimators, each with the record that it is asked about."""
    examples = {kind.__name__: (make(kind), data(kind, N)) for kind in ESTIMATORS}
    poisson, grid = record(n=N), record(scheme="grid", n=N)
    examples |= {
        "two_step": (poisson_model(RATE), poisson[:, 1]),
        "two_step, own first step": (poisson_model(psi_estimator=IdlePairsPsi()), poisson),
        "two_step, Brownian": (poisson_model(), record("brownian", n=N)),
        "direct, with a hole": (
            poisson_model(method="direct"),
            np.delete(poisson, range(99, 199), 0),
        ),
        "probe": (grid_model(sampling_rate=2.0, n_resamples=2, random_state=0), grid),
        "all_points": (grid_model(method="all_points"), grid),
        "hansen_pitts": (
            lq.JobSizeEstimator(method="hansen_pitts", service_rate=SERVICE_RATE),
            grid,
        ),
    }
    return {name: (model.fit(X), X) for name, (model, X) in examples.items()}


def instrument_records():
    rng, times = np.random.default_rng(0), np.arange(3 * N) / RATE
    exact, limited = (
        np.column_stack([times, queue.simulate(times, random_state=0)])
        for queue in (QUEUES["jobs"], QUEUES["jobs"].with_buffer(2.0))
    )
    jitter = np.column_stack([0 * times, rng.exponential(0.1, len(times))])
    return {
        "exact": exact,
        "limited": limited,
        "noisy": exact + jitter,
        "drifting": exact + np.column_stack([0 * times, 3 + 2 * times / times[-1]]),
        "jitter": np.column_stack([times, 3 + 0.01 * jitter[:, 1]]),
        "claims": np.column_stack([times, 0.1 * (1 + rng.pareto(2.2, len(times)))]),
    }


def on_real_instruments():
    """Estimators of records with noise, a ceiling, an unknown rate or a heavy tail."""
    X, rate = instrument_records(), {"service_rate": SERVICE_RATE}
    examples = {
        "noisy": (grid_model(), X["noisy"]),
        "noisy replay": (lq.ReplayEstimator(**rate), X["noisy"]),
        "cannot tell": (grid_model(), X["jitter"]),
        "buffer": (grid_model(buffer="auto"), X["limited"]),
        "unknown rate": (grid_model(service_rate="auto"), X["exact"]),
        "moving base": (lq.DelayToWorkload(), X["drifting"]),
        "pareto_tail": (lq.MG1Estimator(sizes="pareto_tail", **rate), X["claims"]),
    }
    with warnings.catch_warnings(action="ignore", category=lq.exceptions.CannotTellWarning):
        return {name: (model.fit(X), X) for name, (model, X) in examples.items()}


def traces_and_buffers():
    log, limited = data(lq.MG1Estimator, N), QUEUES["jobs"].with_buffer(2.0)
    trace = lq.TraceQueue(*log.T, SERVICE_RATE)
    replay = lq.ReplayEstimator(service_rate=SERVICE_RATE).fit(record(n=N))
    examples = {"trace queue": trace, "two servers": trace.with_servers(2), "limited": limited}
    for name, queue in ("trace", trace), ("limited", limited):
        for law in ("workload", "sojourn_time", "busy_period"):
            examples[f"{name} {law}"] = getattr(queue, law)()
    examples["resolution"] = replay.resolution(2 * SERVICE_RATE, 0.01)
    examples["endless wait"] = QUEUES["unstable"].law("waiting_time")
    examples["InflowDisplay"] = plotting.InflowDisplay.from_estimator(
        replay, record(n=N), draw=False
    )
    examples["LoadDisplay"] = plotting.LoadDisplay(["north"], [0.5], [(0.4, 0.6)])
    examples["admission"] = lq.optimal_admission(QUEUES["jobs"], 3.0, 1.0)
    return {name: (example, None) for name, example in examples.items()}


def reports():
    """Without what they hold of pandas, whose own objects do not last across its releases."""
    X, log, records = record(n=N), data(lq.MG1Estimator, N), instrument_records()
    asked = {"service_rate": SERVICE_RATE, "target_wait": 1, "what_if": "1.2x", "n_resamples": 0}
    with warnings.catch_warnings(action="ignore", category=lq.exceptions.LqestimWarning):
        examples = {
            "report": lq.analyze_workload(X + np.array([0, 3.0]), delay=True, **asked),
            "report of a buffer": lq.analyze_workload(records["limited"], family="mm1", **asked),
            "report of a log": lq.analyze_jobs(log, answers="replay", **asked | {"n_resamples": 2}),
            "report of a heavy tail": lq.analyze_jobs(records["claims"], load=0.5, n_resamples=0),
            "report without answers": lq.analyze_workload(records["jitter"], **asked),
        }
        table = lq.analyze_workload(X, every=X[-1, 0] / 2, service_rate=SERVICE_RATE)
    for report in examples.values():
        report.data = None
        report.model = stages(report.model)[1] if report.model else None
    return {name: (x, None) for name, x in (examples | {"table of reports": table}).items()}


def queues_and_laws():
    queues = dict(QUEUES)
    for name, size in SIZES.items():
        queues[name] = lq.LevyQueue(lq.CompoundPoisson(2.0, size), SERVICE_RATE)
    examples = {f"{name} queue": queue for name, queue in queues.items()}
    for name in ("exponential", "jobs", "constant", "observed", "lognormal"):
        for law in ("waiting_time", "sojourn_time", "busy_period"):
            examples[f"{name} {law}"] = getattr(queues[name], law)()
    for name in ("gamma", "brownian", "mixed"):
        examples[f"{name} workload"] = queues[name].workload()
    for method in APPROXIMATIONS:
        examples[method] = queues["jobs"].waiting_time(method)
    examples["saddlepoint busy_period"] = queues["jobs"].busy_period("saddlepoint")
    examples["workload_at"] = queues["jobs"].workload_at(1.5, initial=1.0)
    return {name: (example, None) for name, example in examples.items()}


def pipelines():
    """Only the steps: scikit-learn's own objects do not last across its releases."""
    delays = record(n=N) + np.array([0, 3.0])
    pipeline = make_pipeline(lq.DelayToWorkload(), poisson_model()).fit(delays)
    return {"pipeline": ([step for _, step in pipeline.steps], delays)}


def results_and_displays():
    X, jobs, queue = record(n=N), data(lq.MG1Estimator, N), QUEUES["jobs"]
    model, mg1 = poisson_model().fit(X), make(lq.MG1Estimator).fit(jobs)
    curve = lq.bootstrap(model, X, lambda m: m.exponent(ALPHA), 49, random_state=0)
    check, later = lq.check_model(model, X), {"draw": False}
    examples = {
        "bootstrap of a curve": curve,
        "bootstrap of a log": lq.bootstrap(
            mg1, jobs, lambda m: m.load_, 49, method="bca", confidence_level=0.8, random_state=0
        ),
        "interval": curve.confidence_interval,
        "model check": check,
        "model check of a log": lq.check_model(mg1, jobs),
        "stability": lq.stability_test(X, service_rate=SERVICE_RATE),
        "service level": lq.service_level(X, 0.5, service_rate=SERVICE_RATE),
        "precision scorer": lq.precision_scorer(100.0, probe_cost=1e-5),
        "sparsest rule": lq.sparsest_within(0.02),
        "goodness of fit": lq.goodness_of_fit(queue, X),
        "DiagnosticsDisplay": plotting.DiagnosticsDisplay.from_estimator(model, X, **later),
        "ExponentDisplay": plotting.ExponentDisplay.from_estimator(model, **later),
        "JobSizeDisplay": plotting.JobSizeDisplay.from_estimator(mg1, **later),
        "TailDisplay": plotting.TailDisplay.from_estimator(model, **later),
        "WorkloadDisplay": plotting.WorkloadDisplay.from_estimator(model, X, **later),
        "WorkloadDisplay of a log": plotting.WorkloadDisplay.from_jobs(jobs, SERVICE_RATE, **later),
    }
    return {name: (example, None) for name, example in examples.items()}


def figures_of(result):
    """The figures of a result or an interval. A display has none: it is drawn instead."""
    if isinstance(result, tuple):
        return np.ravel(result)
    names = ("estimate", "standard_error", "confidence_interval", "statistic", "pvalue", "passed")
    names += ("step", "share", "toll")
    found = [getattr(result, name) for name in names if hasattr(result, name)]
    return np.hstack([np.zeros(0), *(np.ravel(x).astype(float) for x in found if x is not None)])


def answers(example, X):
    """Everything that ``example`` is asked, as one array."""
    if isinstance(example, list):
        return results(make_pipeline(*example), X)
    if isinstance(example, lq.LevyQueue):
        return np.r_[example.load, example.exponent(ALPHA), example.psi(RATE)]
    if isinstance(example, lq.TraceQueue):
        return np.r_[example.load, example.waits()]
    if hasattr(example, "to_dict"):
        return example.to_frame()[["load", "wait", "service_rate"]].fillna(-1).to_numpy().ravel()
    if X is None and not hasattr(example, "sf"):
        return figures_of(example)
    if X is None:
        return np.r_[example.sf(POINTS), example.mean(), example.ppf(0.9)]
    parts = [results(example, X)]
    if hasattr(example, "confidence_interval") and hasattr(example, "exponent"):
        parts += [example.exponent(ALPHA), *example.confidence_interval(ALPHA)]
    # The released estimators of ψ had no queue_, so their stored answers hold none.
    if hasattr(example, "queue_") and not hasattr(example, "psi_"):
        parts.append(answers(example.queue_, None))
    parts += [getattr(example, name, 0.0) for name in ("load_", "psi_", "arrival_rate_")]
    return np.hstack(parts)


KINDS = (estimators, queues_and_laws, pipelines, results_and_displays)
KINDS += (on_real_instruments, traces_and_buffers, reports)


def build(kinds=KINDS):
    """Each example's pickle, with its record and its answers."""
    examples = {name: example for kind in kinds for name, example in kind().items()}
    expected = {name: answers(*example) for name, example in examples.items()}
    return {name: (pickle.dumps(x, 4), X, expected[name]) for name, (x, X) in examples.items()}


if __name__ == "__main__":
    if FORMAT_VERSION <= LAST_RELEASED_FORMAT:
        raise SystemExit(f"Format {FORMAT_VERSION} is released. Raise FORMAT_VERSION first.")
    (FOLDER / f"format_{FORMAT_VERSION}.pickle").write_bytes(pickle.dumps(build(), 4))
