"""Recordings of real queues against their truth, to the tolerances that the README claims."""

import pytest

from benchmarks.study_recordings import gauges_and_buffer, other_link, steady_traffic


def select(comparisons, quantity):
    rows = [row for row in comparisons if row.quantity.startswith(quantity)]
    assert rows
    return [row.estimate for row in rows], [row.truth for row in rows]


def test_the_waits_on_the_other_link_both_ways():
    found, measured = select(other_link(), "9")
    assert len(found) == 6
    assert found == pytest.approx(measured, rel=0.05)


def test_the_load_and_the_exponent_of_steady_traffic():
    found, true = select(steady_traffic(), "load")
    assert found == pytest.approx(true, abs=0.025)
    found, true = select(steady_traffic(), "φ")
    assert found == pytest.approx(true, rel=0.03)


def test_the_waits_of_steady_traffic():
    found, true = select(steady_traffic(), "99% wait at 1×")
    assert [found[0] / true[0], found[1] / true[1]] == pytest.approx([1.11, 1.05], abs=0.01)
    found, true = select(steady_traffic(), "99% wait at 1.25×")
    assert found == pytest.approx(true, rel=0.05)


@pytest.mark.parametrize(
    ("recording", "quantity", "tolerance"),
    [
        ("Backlog gauge", "service rate", {"rel": 0.01}),
        ("Backlog gauge", "load", {"abs": 0.01}),
        ("Prometheus", "service rate", {"rel": 0.01}),
        ("Prometheus", "load", {"abs": 0.01}),
        ("Full buffer", "buffer", {"rel": 0.01}),
        ("Full buffer", "load", {"abs": 0.02}),
        ("Full buffer", "share of work lost", {"abs": 0.02}),
    ],
)
def test_gauges_and_a_full_buffer(recording, quantity, tolerance):
    rows = [row for row in gauges_and_buffer() if row.recording == recording]
    found, true = select(rows, quantity)
    assert found == pytest.approx(true, **tolerance)
