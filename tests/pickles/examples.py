"""The objects whose pickles are stored, and the answers that each must keep giving.

``python -m tests.pickles.examples`` stores the present format. Run it once per format version,
in the environment of ``make test-oldest``, so that every NumPy we allow can read it.
"""

import pickle
from pathlib import Path

import numpy as np
from scipy import stats

import lqestim as lq
from lqestim.persistence import FORMAT_VERSION
from tests.own_estimator import IdlePairsPsi
from tests.public_estimators import ESTIMATORS, data, make, results
from tests.simulated import ALPHA, QUEUES, RATE, SERVICE_RATE, grid_model, poisson_model, record

FOLDER = Path(__file__).parent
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


def answers(example, X):
    """Everything that ``example`` is asked, as one array."""
    if isinstance(example, lq.LevyQueue):
        return np.r_[example.load, example.exponent(ALPHA), example.psi(RATE)]
    if X is None:
        return np.r_[example.sf(POINTS), example.mean(), example.ppf(0.9)]
    parts = [results(example, X)]
    if hasattr(example, "confidence_interval") and hasattr(example, "exponent"):
        parts += [example.exponent(ALPHA), *example.confidence_interval(ALPHA)]
    if hasattr(example, "queue_"):
        parts.append(answers(example.queue_, None))
    parts += [getattr(example, name, 0.0) for name in ("load_", "psi_", "arrival_rate_")]
    return np.hstack(parts)


def build():
    """Each example's pickle, with its record and its answers."""
    examples = estimators() | queues_and_laws()
    expected = {name: answers(*example) for name, example in examples.items()}
    return {name: (pickle.dumps(x, 4), X, expected[name]) for name, (x, X) in examples.items()}


if __name__ == "__main__":
    with (FOLDER / f"format_{FORMAT_VERSION}.pickle").open("xb") as file:
        pickle.dump(build(), file, 4)
