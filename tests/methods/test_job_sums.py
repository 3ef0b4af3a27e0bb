"""Reading the input over a gap off a record, with and without jitter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lqestim as lq
from lqestim.methods.sizes._job_sums import job_sums
from lqestim.records._record import Record
from lqestim.records.diagnosis._rounding import assess_jitter, assess_rounding


def record_and_inputs(n=5000):
    rng = np.random.default_rng(0)
    times = lq.poisson_times(3.0, n, rng)
    arrivals = np.sort(rng.uniform(0, times[-1], int(2.5 * times[-1])))
    sizes = rng.exponential(0.8, len(arrivals))
    record = Record(lq.workload_from_jobs(arrivals, sizes, times, 2.5), np.diff(times))
    return record, np.histogram(arrivals, times, weights=sizes)[0]


def test_the_sums_are_the_work_that_arrived():
    record, inputs = record_and_inputs()
    sums, unreflected = job_sums(record, 2.5), record.before >= 2.5 * record.gaps
    assert_allclose(sums.inputs, inputs[unreflected], atol=1e-9)
    assert ((sums.inputs == 0) == (inputs[unreflected] == 0)).all()
    assert_allclose(sums.drains, 2.5 * record.gaps[unreflected])
    # One job arrives per unit of drained work.
    assert abs(sums.pilot_rate() - 1) < 4 / np.sqrt(np.count_nonzero(sums.inputs))


def test_a_flush_is_left_out():
    record, _ = record_and_inputs()
    values = record.values.copy()
    top = values.argmax()
    values[top + 1] = 0.0
    sums = job_sums(Record(values, record.steps), 2.5)
    assert len(sums.inputs) == len(job_sums(record, 2.5).inputs) - 2
    assert sums.floor < 1e-8


@pytest.mark.parametrize(("offset", "spread"), [(0.0, 0.002), (0.008, 0.001), (0.004, 0.003)])
def test_jitter_and_an_offset_are_told_from_jobs(offset, spread):
    rng = np.random.default_rng(0)
    inputs = np.append(np.zeros(3000), rng.exponential(1.0, 2000)) + rng.normal(
        offset, spread, 5000
    )
    centre, floor = assess_jitter(inputs, 1e-12)
    assert abs(centre - offset) < spread / 5
    assert 2 * spread < floor < 0.03


def test_small_jobs_beside_exact_zeros_are_not_jitter():
    rng = np.random.default_rng(0)
    inputs = np.concatenate([np.zeros(1000), np.full(2000, 0.01), rng.exponential(1.0, 2000)])
    assert assess_jitter(inputs, 1e-12) == (0.0, 1e-12)


def test_the_rounding_step():
    values = record_and_inputs()[0].values
    assert assess_rounding(np.sort(values)).step == 0
    assert_allclose(assess_rounding(0.03 * np.round(np.sort(values) / 0.03)).step, 0.03)
