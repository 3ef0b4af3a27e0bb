"""Every public estimator, found by looking, and a way to make and feed each one."""

import inspect

import numpy as np
from sklearn.base import BaseEstimator

import lqestim as lq
from tests.simulated import RATE, SERVICE_RATE, STEP, record

ESTIMATORS = [
    public
    for public in (getattr(lq, name) for name in lq.__all__)
    if inspect.isclass(public) and issubclass(public, BaseEstimator)
]


def _parameters(kind):
    return inspect.signature(kind).parameters


def make(kind, timed=True):
    """An unfitted estimator for ``data(kind)``. Without times, it is told the rate or the step."""
    options = {"service_rate": SERVICE_RATE, "family": "mgamma1", "random_state": 0}
    if not timed:
        options["arrival_rate"] = RATE
        options |= {"grid_step": STEP} if _on_grid(kind) else {"sampling_rate": RATE}
    return kind(**{name: options[name] for name in options if name in _parameters(kind)})


def data(kind, n=1500):
    """Rows of [time, value] that suit ``kind``: workloads, or job sizes."""
    X = record(scheme="grid" if _on_grid(kind) else "poisson", n=n)
    if "arrival_rate" in _parameters(kind):
        return np.column_stack([X[:, 0], np.random.default_rng(0).gamma(2, 0.25, n)])
    return X.copy()


def results(model, X):
    """What a fitted estimator answers, as one array."""
    if hasattr(model, "transform"):
        return np.ravel(model.transform(X))
    return np.append(model.predict(X), model.score(X))


def _on_grid(kind):
    return next(iter(_parameters(kind))) == "grid_step"
