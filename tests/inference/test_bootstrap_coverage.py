"""The coverage study, cut down. Each bound is three Monte Carlo errors from the nominal level."""

from functools import partial

import numpy as np
import pytest

import lqestim as lq
from benchmarks import study_bootstrap as study
from benchmarks.harness import repeat
from lqestim.inference.resampling._intervals import percentile

pytestmark = pytest.mark.slow


def assert_covers(hits, level):
    error = np.sqrt(level * (1 - level) / len(hits))
    np.testing.assert_allclose(np.mean(hits, axis=0), level, atol=3 * error)


def central_run(queue, readings, options, rng):
    """The range of 9 replicates is an 80% interval, which can be too wide as well as too narrow."""
    estimator, X = study.observe(queue, readings, 5000, rng)
    result = lq.bootstrap(
        estimator, X, study.load_and_exponent, 9, confidence_level=0.8, random_state=rng, **options
    )
    truth = np.array([queue.load, queue.exponent(study.ALPHA)])
    return study.covers(result.confidence_interval, truth)


@pytest.mark.parametrize(
    ("name", "queue", "readings", "options"),
    [
        ("cycles", study.job_queue(0.5), "grid", {}),
        ("simulation", study.job_queue(0.8), "untimed", {"scheme": "simulation"}),
        # The length that "auto" settles on, without the 100 fits that it takes to confirm it.
        ("busy", study.job_queue(0.95), "timed", {"block_length": 50}),
        ("Brownian", study.brownian_queue(0.8), "untimed", {"block_length": 50}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_intervals_for_the_load_and_the_exponent(name, queue, readings, options):
    assert_covers(repeat(partial(central_run, queue, readings, options), 200, name), 0.8)


def test_stopping_early_gives_the_verdict_of_all_replicates():
    ordered = np.arange(199.0)[:, None]
    assert sum(study.BATCHES) == len(ordered)
    assert percentile(ordered, 0.95).ravel().tolist() == [study.BEYOND - 1, 199 - study.BEYOND]


def test_replicates_of_a_long_wait_scatter_as_its_estimates_do():
    runs = 60
    logs = repeat(partial(study.wait_run, "untimed"), runs, "wait")
    errors = logs[:, 0] - np.log(study.long_waits(study.job_queue(0.7, shape=3)))
    ratio = np.sqrt((logs[:, 1:] ** 2).mean(axis=(0, 1)) / (errors**2).mean(axis=0))
    np.testing.assert_allclose(np.log(ratio), 0, atol=3 * np.sqrt((1 + 1 / 3) / (2 * runs)))
