import numpy as np
import pytest

from lqestim.datasets import load_bursty_queue, load_kernel_queue


def test_the_recording_is_in_seconds_and_in_time_order():
    recording = load_kernel_queue()
    for frame in (recording.probes, recording.jobs):
        assert frame["time"].is_monotonic_increasing
        assert np.ptp(frame["time"].to_numpy()) == pytest.approx(500, abs=1)
    assert recording.jobs["size"].mean() == pytest.approx(0.05, rel=0.05)
    assert recording.probes["delay"].iloc[0] == pytest.approx(0.134e-3)
    assert "seconds" in recording.DESCR
    assert recording.probes.attrs == recording.jobs.attrs == {"unit": "s", "time_unit": "s"}


def test_the_bursty_pair_is_as_recorded():
    pair = load_bursty_queue()
    assert pair.probes.iloc[1].tolist() == pytest.approx([1797844132.261714, 0.051e-3], rel=1e-15)
    for frame in (pair.probes, pair.faster_probes):
        assert np.ptp(frame["time"].to_numpy()) == pytest.approx(500, abs=1)
        assert frame.attrs == {"unit": "s", "time_unit": "s"}
