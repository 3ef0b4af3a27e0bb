import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lqestim.exceptions import SamplingWarning
from lqestim.records._record import grid_record, poisson_record, read_record
from lqestim.records._sampling import find_holes, looks_poisson
from tests.simulated import RATE, STEP, record


def test_rows_with_times_may_come_in_any_order():
    X = record()
    shuffled = read_record(np.random.default_rng(0).permutation(X), poisson=True)
    assert_array_equal(shuffled.values, X[:, 1])
    assert_array_equal(shuffled.gaps, np.diff(X[:, 0]))


def test_one_missing_grid_point_is_a_hole():
    X = record(scheme="grid", n=50)
    kept = read_record(np.delete(X, 20, axis=0))
    assert_array_equal(kept.before, np.delete(X[:-1, 1], [19, 20]))
    assert_array_equal(kept.after, np.delete(X[1:, 1], [19, 20]))
    assert_allclose(kept.gaps, STEP)
    assert_array_equal(kept.segments, [[0, 20], [19, 48]])


def test_holes_survive_the_loss_of_the_times():
    timed = read_record(np.delete(record(), slice(1000, 1800), axis=0), poisson=True)
    untimed = read_record(timed.as_table())
    assert timed.n_transitions == 3198
    assert untimed.steps is None
    assert_array_equal(untimed.linked, timed.linked)


def test_poisson_gaps_are_seldom_taken_for_holes():
    gaps = np.random.default_rng(0).exponential(7.0, size=(500, 2000))
    # About one record in a thousand has one, so four in 500 would be out of the question.
    assert sum(find_holes(row, poisson=True).any() for row in gaps) < 4


def test_the_scheme_shows_in_the_times():
    jittered = record(scheme="grid")[:, 0] + np.random.default_rng(0).normal(0, STEP / 10, 4000)
    assert looks_poisson(record()[:, 0])
    assert not looks_poisson(jittered)
    with pytest.warns(SamplingWarning, match="GridProbeExponentEstimator"):
        poisson_record(record(scheme="grid"), None)


def test_thinning_leaves_poisson_times_at_the_lower_rate():
    X = record()
    thinned, rate, observed = poisson_record(X, RATE / 4)
    n = len(thinned.values)
    assert (rate, observed) == (RATE / 4, pytest.approx(1 / np.diff(X[:, 0]).mean()))
    assert abs(thinned.gaps.mean() * rate - 1) < 4 / np.sqrt(n)
    assert abs(thinned.gaps.std() * rate - 1) < 4 * np.sqrt(2 / n)


def test_thinning_never_bridges_a_hole():
    X = np.delete(record(), slice(1000, 1800), axis=0)
    thinned, *_ = poisson_record(X, RATE / 4)
    assert np.count_nonzero(~thinned.linked) == 1
    assert thinned.gaps.max() < X[1000, 0] - X[999, 0]


def test_the_true_rate_thins_nothing():
    kept, rate, _ = poisson_record(record(), RATE)
    assert (len(kept.values), rate) == (4000, RATE)


def test_idle_tol_clears_noise_on_both_sides_of_zero():
    kept = read_record(np.tile([-0.01, 0.02, 0.5], 5), idle_tol=0.02)
    assert_array_equal(kept.values, np.tile([0, 0, 0.5], 5))
    assert kept.n_cycles == 4


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (lambda X: poisson_record(X, 2 * RATE), "above the rate of the times"),
        (lambda X: poisson_record(X, RATE / 4000), "too short"),
        (lambda X: poisson_record(X[:, 1], None), "sampling_rate is required"),
        (lambda X: grid_record(X[:, 1], None), "grid_step is required"),
        (lambda X: grid_record(X, 10 * STEP), "does not match the times"),
        (lambda X: read_record(X[:, ::-1]), "swapped"),
        (lambda X: read_record(X[:5]), "too short: it has 5 readings"),
        (lambda X: read_record(X - [0, 0.125]), r"row \d+ is negative \(-0.\d+\)"),
        (lambda X: read_record(np.column_stack([X[:, 0] // 50, X[:, 1]])), "share their time"),
    ],
)
def test_impossible_records_name_the_cause(read, message):
    with pytest.raises(ValueError, match=message):
        read(record())
