"""What all queues share, and Lindley's recursion."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lqestim as lq
from lqestim._base import message_of
from lqestim.exceptions import UnstableQueueError
from lqestim.laws import EndlessLaw, Queue
from lqestim.models.dynamics._lindley import lindley_recursion, work_found
from tests.simulated import QUEUES

QUANTITIES = ("workload", "waiting_time", "sojourn_time")


@pytest.mark.parametrize("name", QUANTITIES)
def test_a_law_by_name_is_the_usual_one_or_endless(name):
    stable, unstable = QUEUES["jobs"], QUEUES["unstable"]
    assert stable.law(name) is getattr(stable, name)()
    with pytest.raises(UnstableQueueError):
        getattr(unstable, name)()
    law = unstable.law(name)
    assert isinstance(law, EndlessLaw)
    assert_array_equal(law.sf([[0, 1e300]]), [[1, 1]])
    assert law.cdf(3) == law.pdf(3) == 0
    figures = law.ppf([0, 0.01, 1]), law.isf(0.5), law.mean(), law.var(), law.rvs(2, random_state=0)
    assert (np.hstack(figures) == math.inf).all()


def test_a_law_by_name_hides_no_other_error():
    with pytest.raises(ValueError, match="quantity must be one of"):
        QUEUES["jobs"].law("simulate")
    with pytest.raises(ValueError, match="has no jobs"):
        QUEUES["gamma"].with_service_rate(0.1).law("sojourn_time")


def test_a_load_that_rounds_to_just_below_one_is_unstable():
    queue = lq.LevyQueue(lq.CompoundPoisson(49.0, 1 / 49))
    assert queue.load < 1
    assert not queue.is_stable
    assert queue.law("workload").mean() == math.inf
    assert queue.with_service_rate(1.001).is_stable


def test_the_same_service_rate_keeps_the_laws():
    queue = QUEUES["jobs"]
    assert isinstance(queue, Queue)
    assert queue.with_service_rate(queue.service_rate).workload() is queue.workload()
    assert queue.with_service_rate(2 * queue.service_rate).load == queue.load / 2


def test_the_error_of_an_unstable_queue_carries_the_rate_that_it_needs():
    with pytest.raises(UnstableQueueError, match=r"a service rate above 3\. workload_at") as caught:
        QUEUES["unstable"].workload()
    terms = [part for part in message_of(caught.value).parts if not isinstance(part, str)]
    assert terms[0][:3] == ("quantity", "service_rate", 3.0)


@pytest.mark.parametrize("floor", [0.0, 0.7])
def test_the_recursion_agrees_with_a_loop(floor):
    steps, level, expected = np.random.default_rng(0).normal(-0.2, 1, 300), 0.0, []
    for step in steps:
        expected.append(level := max(level + step, floor))
    # With no absolute tolerance, a floor of 0 must be met exactly.
    assert_allclose(lindley_recursion(steps, floor), expected, rtol=1e-9)


def test_a_job_finds_the_earlier_jobs_of_its_own_instant():
    arrivals, sizes = np.array([0, 1, 1, 9.0]), np.array([3, 2, 4, 1.0])
    assert_array_equal(work_found(arrivals, sizes, 2.0), [0, 1, 3, 0])
    assert_array_equal(work_found(arrivals[:1], sizes[:1], 2.0), [0])
    assert work_found(arrivals[:0], sizes[:0], 2.0).size == 0
