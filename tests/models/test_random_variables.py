"""SciPy's random variables as sizes, and NumPy's seed sequences as seeds."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lqestim as lq

GAMMA, PARETO = map(stats.make_distribution, (stats.gamma, stats.pareto))


def waits(inflow):
    return lq.LevyQueue(inflow, 7.0).waiting_time().isf([0.01, 1e-6])


@pytest.mark.parametrize(
    ("variable", "frozen"),
    [
        (stats.Uniform(a=1, b=3), stats.uniform(1, 2)),
        (2 * GAMMA(a=1.5) + 1, stats.gamma(1.5, 1, 2)),
        (PARETO(b=2.5), stats.pareto(2.5)),
        (stats.exp(stats.Normal(mu=0.2, sigma=0.8)), stats.lognorm(0.8, scale=np.exp(0.2))),
        *(
            [(stats.Binomial(n=5, p=0.3), stats.binom(5, 0.3))]
            if hasattr(stats, "Binomial")
            else []
        ),
    ],
)
def test_a_variable_gives_the_answers_of_its_frozen_law_and_can_be_pickled(variable, frozen):
    jobs, twin = lq.CompoundPoisson(1.2, variable), lq.CompoundPoisson(1.2, frozen)
    assert_allclose(waits(jobs), waits(twin), rtol=1e-6)
    assert jobs.cumulant(3) == pytest.approx(twin.cumulant(3))
    restored = pickle.loads(pickle.dumps(jobs))
    assert repr(restored) == repr(jobs)
    assert restored.size.transform(0.4) == jobs.size.transform(0.4)
    assert_array_equal(restored.size.rvs(5, 0), jobs.size.rvs(5, 0))


def test_a_mixture_is_the_sum_of_its_streams():
    mixture = stats.Mixture([stats.Uniform(a=0, b=1), 2 * GAMMA(a=2)], weights=[0.25, 0.75])
    streams = lq.CompoundPoisson(0.3, stats.uniform()) + lq.CompoundPoisson(
        0.9, stats.gamma(2, 0, 2)
    )
    jobs = pickle.loads(pickle.dumps(lq.CompoundPoisson(1.2, mixture)))
    assert_allclose(waits(jobs), waits(streams), rtol=1e-6)


@pytest.mark.parametrize(
    ("size", "message"),
    [
        (GAMMA, "Call it with its parameters"),
        (stats.Normal(), "cannot be negative"),
        (stats.Uniform(a=[1, 2], b=3), "does not allow"),
    ],
)
def test_impossible_variables_are_named(size, message):
    with pytest.raises(ValueError, match=message):
        lq.CompoundPoisson(1.0, size)


def test_a_seed_sequence_acts_as_its_integer_and_is_not_used_up():
    seed, queue = np.random.SeedSequence(7), lq.LevyQueue(lq.CompoundPoisson(0.6, stats.expon()))
    path = queue.simulate(range(400), random_state=seed)
    assert_array_equal(path, queue.simulate(range(400), random_state=7))
    model = lq.GridProbeExponentEstimator(1.0, random_state=seed).fit(path)
    first, second = (
        lq.bootstrap(model, path, "load_", n_resamples=20, random_state=s) for s in (seed, 7)
    )
    assert first.standard_error == second.standard_error
    assert seed.n_children_spawned == 0
