"""The replay of a log of jobs, against a log that can be followed by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lqestim as lq
from lqestim.records._job_log import JobLog, Replay

LOG = JobLog.from_table([[0, 4], [1, 2], [1, 1], [10, 3], [11, 2], [20, 1]])


def test_work_found_and_busy_periods():
    replay = Replay(LOG, 2.0)
    assert_allclose(replay.found(), [0, 2, 4, 0, 1, 0])
    assert_allclose(replay.busy_periods(), [3.5, 2.5])
    assert not replay.resolves_waits


def test_the_path_is_the_workload_between_arrivals_and_stops_at_holes():
    times, values, holes = Replay(LOG, 2.0).path(np.inf)
    at = np.arange(0.05, 20, 0.1)
    expected = lq.workload_from_jobs(LOG.times, LOG.logged_sizes, at, 2.0)
    assert_allclose(np.interp(at, times, values), expected, atol=1e-12)
    assert not holes.size
    times, _, holes = Replay(LOG, 2.0).path(5.0)
    assert_allclose(times[holes], [1, 11])


def test_a_missing_size_is_refused():
    with pytest.raises(ValueError, match="1 of the 2 jobs have no size"):
        Replay(JobLog.from_table([[0, 1], [1, np.nan]]), 2.0)
