"""The objects whose pickles are stored, and the answers that each must keep giving.

``python -m tests.pickles.examples`` stores the present format, until that is released. The files
hold nothing but our own classes and NumPy's arrays, so every version that we allow reads them.
"""

import pickle
from pathlib import Path

import numpy as np
from scipy import stats
from sklearn.pipeline import make_pipeline

import lqestim as lq
from lqestim import plotting
from lqestim.persistence import FORMAT_VERSION
from tests.own_estimator import IdlePairsPsi
from tests.public_estimators import ESTIMATORS, data, make, results
from tests.simulated import ALPHA, QUEUES, RATE, SERVICE_RATE, grid_model, poisson_model, record

FOLDER = Path(__file__).parent
#: The files of this format and of earlier ones are evidence, and never written again.
LAST_RELEASED_FORMAT = 1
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
    found = [getattr(result, name) for name in names if hasattr(result, name)]
    return np.hstack([np.zeros(0), *(np.ravel(x).astype(float) for x in found if x is not None)])


def answers(example, X):
    """Everything that ``example`` is asked, as one array."""
    if isinstance(example, list):
        return results(make_pipeline(*example), X)
    if isinstance(example, lq.LevyQueue):
        return np.r_[example.load, example.exponent(ALPHA), example.psi(RATE)]
    if X is None and not hasattr(example, "sf"):
        return figures_of(example)
    if X is None:
        return np.r_[example.sf(POINTS), example.mean(), example.ppf(0.9)]
    parts = [results(example, X)]
    if hasattr(example, "confidence_interval") and hasattr(example, "exponent"):
        parts += [example.exponent(ALPHA), *example.confidence_interval(ALPHA)]
    if hasattr(example, "queue_"):
        parts.append(answers(example.queue_, None))
    parts += [getattr(example, name, 0.0) for name in ("load_", "psi_", "arrival_rate_")]
    return np.hstack(parts)


def build(kinds=(estimators, queues_and_laws, pipelines, results_and_displays)):
    """Each example's pickle, with its record and its answers."""
    examples = {name: example for kind in kinds for name, example in kind().items()}
    expected = {name: answers(*example) for name, example in examples.items()}
    return {name: (pickle.dumps(x, 4), X, expected[name]) for name, (x, X) in examples.items()}


if __name__ == "__main__":
    if FORMAT_VERSION <= LAST_RELEASED_FORMAT:
        raise SystemExit(f"Format {FORMAT_VERSION} is released. Raise FORMAT_VERSION first.")
    (FOLDER / f"format_{FORMAT_VERSION}.pickle").write_bytes(pickle.dumps(build(), 4))
