"""The Pareto tail: its law, its fit, and what logs and readings make of it."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lqestim as lq
from benchmarks import study_heavy_tails as study
from benchmarks.harness import repeat
from lqestim.exceptions import BoundaryWarning
from lqestim.methods.tails._assessment import assess_rises
from lqestim.methods.tails._pareto_fit import ParetoFit
from lqestim.models import ParetoSizes
from lqestim.models.sizes._scipy import ScipySizes
from lqestim.records import Record


def fit_log(sizes, kind="pareto_tail", load=0.6):
    return lq.MG1Estimator(1.5, service_rate=1.5 * sizes.mean() / load, sizes=kind).fit(sizes)


def rng(seed=0):
    return np.random.default_rng(seed)


@pytest.mark.parametrize("shape", [0.0, 0.01, 1 / 3, 0.5001, 0.7, 1.0, 2.5])
def test_the_law_is_scipys_and_its_transform_that_by_quadrature(shape):
    law, frozen = ParetoSizes(shape, 0.7, 1.3), stats.genpareto(shape, 0.7, 1.3)
    x, levels = np.array([0.2, 0.9, 30.0]), np.array([0.9, 1e-9])
    assert_allclose([law.sf(x), law.pdf(x)], [frozen.sf(x), frozen.pdf(x)])
    assert_allclose(law.isf(levels), frozen.isf(levels))
    numerical = ScipySizes(frozen)
    assert_allclose([law.mean(), law.moment(2)], [numerical.mean(), numerical.moment(2)])
    alpha = np.outer(np.geomspace(1e-6, 300, 30), np.exp([0, 0.8j, 1.5j]))
    assert_allclose(law.complement(alpha), numerical.complement(alpha), rtol=1e-11)
    for order in range(3):
        assert_allclose(law.transform(alpha[:22], order), numerical.transform(alpha[:22], order))


def test_the_excess_law_is_sampled():
    law, n = ParetoSizes(0.4, 0.7, 1.3), 20_000
    draws = law._excess_rvs(n, rng())
    expected = [1 - 0.5 / law.mean(), law.stop_loss(10.0) / law.mean()]
    assert_allclose([np.mean(draws > 0.5), np.mean(draws > 10)], expected, atol=2 / np.sqrt(n))


@pytest.mark.parametrize("shape", [0.3, 1.4])
def test_the_fit_and_its_interval_are_those_of_scipys_likelihood(shape):
    excesses = np.sort(stats.genpareto(shape, 0, 7.0).rvs(300, rng()))[::-1]
    fit = ParetoFit(10.0, excesses)
    best = stats.genpareto.fit(excesses, floc=0)
    assert_allclose([fit.shape, fit.law.scale], best[::2], rtol=1e-3)
    for end in fit.shape_interval(0.9):
        held = stats.genpareto.fit(excesses, f0=end, floc=0)
        ratio = 2 * (stats.genpareto.nnlf(held, excesses) - stats.genpareto.nnlf(best, excesses))
        assert ratio == pytest.approx(stats.chi2(1).ppf(0.9), abs=1e-3)


def test_a_log_keeps_its_body_and_gains_a_tail():
    sizes = 3 * stats.pareto(2.2).rvs(3000, rng())
    model, observed = fit_log(sizes), fit_log(sizes, "observed")
    tail, below = model.tail_, np.linspace(0, model.tail_.threshold, 9)
    assert_allclose(model.size_.sf(below), observed.size_.sf(below))
    assert model.size_.sf(2 * sizes.max()) > 0
    assert (tail.is_heavy, tail.extended, observed.tail_.can_extend) == (True, True, True)
    low, high = tail.index_interval(0.999)
    assert low < 2.2 < high
    low, high = model.load_interval(0.999)
    assert low < 1.5 * 5.5 / model.service_rate < high
    assert not tail.is_lower_limit(model.queue_, 1e-6)
    marks = observed.tail_.is_lower_limit(observed.queue_, [0.5, 1e-3])
    assert marks.tolist() == [False, True]
    assert observed.tail_.is_lower_limit(observed.queue_)
    assert pickle.loads(pickle.dumps(model)).tail_.reason == tail.reason


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_unit_does_not_matter(unit):
    sizes = stats.pareto(1.8).rvs(1000, rng())
    plain, scaled = fit_log(sizes).tail_, fit_log(unit * sizes).tail_
    assert_allclose([scaled.index, scaled.threshold / unit], [plain.index, plain.threshold], 1e-6)


def test_an_infinite_mean_is_a_clear_outcome_in_replicates_too():
    sizes = stats.pareto(0.7).rvs(2000, rng())
    with pytest.warns(BoundaryWarning, match="mean size is infinite"):
        model = fit_log(sizes)
    assert model.load_ == model.load_interval()[1] == np.inf
    assert model.load_interval()[0] > 0
    assert (model.tail_.infinite_mean, model.tail_.can_extend) == ("yes", False)
    assert "mean is infinite" in model.tail_.reason
    assert 0 < model.queue_.ruin_probability(1e5, horizon=10.0) < 1
    with pytest.warns(BoundaryWarning):
        result = lq.bootstrap(model, sizes, "load_", 39, random_state=0)
    assert (result.n_failed, result.confidence_interval[1]) == (0, np.inf)


def test_a_lognormal_tail_is_heavy_but_not_extrapolated():
    tail = fit_log(stats.lognorm(2).rvs(10_000, rng()), "observed").tail_
    assert tail.is_heavy
    assert not tail.can_extend
    assert "lognormal" in tail.reason


@pytest.mark.parametrize(
    "sizes", [np.full(99, 2.0), rng().random(8), rng().random(99).clip(0, 0.8)]
)
def test_few_or_capped_sizes_are_taken_as_observed(sizes):
    with pytest.warns(BoundaryWarning, match="as observed"):
        model = fit_log(sizes)
    assert model.load_ == pytest.approx(0.6)
    assert not model.tail_.is_heavy


@pytest.mark.parametrize("step", [1e-9, 0.5])
def test_exponential_sizes_are_seldom_called_heavy(step):
    samples = step * np.ceil(rng().exponential(size=(200, 1000)) / step)
    assert np.mean([fit_log(sizes, "observed").tail_.is_heavy for sizes in samples]) <= 0.05


def test_one_freak_makes_no_tail():
    assert not fit_log(np.append(rng().exponential(size=2000), 500.0), "observed").tail_.is_heavy


def test_readings_gain_a_tail_and_keep_their_load():
    model = study.fit(study.readings, study.readings("Pareto(2)", rng(), 20_000))
    assert model.tail_.extended
    assert model.queue_.input.decay_limit == 0
    assert model.queue_.load == pytest.approx(model.load_)
    assert model.tail_.is_lower_limit(model.queue_, 1e-3)
    light = study.fit(study.readings, study.readings("exponential", rng()))
    assert light.queue_.input.decay_limit > 0
    assert not light.tail_.is_lower_limit(light.queue_)
    assert not light.tail_.reason


def rises_are_heavy(values, gap=0.5):
    return assess_rises(Record(values, gap), study.SERVICE_RATE, study.LOAD, gap).is_heavy


@pytest.mark.parametrize("jitter", [0.0, 0.02])
@pytest.mark.parametrize("sizes", [[3.0], [0.5] * 19 + [6.0]], ids=["one size", "two sizes"])
def test_jobs_of_fixed_sizes_are_seldom_called_heavy(sizes, jitter):
    """A quarter of these records beat an exponential tail."""
    runs, level, times, random = 60, 0.025, np.arange(3000) * 0.7, rng()
    called = 0
    for load in np.linspace(0.05, 0.4, runs):
        count = random.poisson(load * study.SERVICE_RATE * times[-1] / np.mean(sizes))
        jobs = np.sort(random.uniform(0, times[-1], count)), random.choice(sizes, count)
        values = lq.workload_from_jobs(*jobs, times, study.SERVICE_RATE)
        values = np.abs(values + (values > 0) * random.normal(0, jitter, len(times)))
        called += assess_rises(Record(values, 0.7), study.SERVICE_RATE, load, 0.7).is_heavy
    assert called <= stats.binom(runs, level).isf(0.01)


def test_a_rare_second_size_in_a_log_is_no_tail():
    sizes = np.repeat([64.0, 1500.0], [400, 7]) * rng().normal(1, 0.01, 407)
    tail = fit_log(sizes, "observed").tail_
    assert tail.pvalue < 1e-6
    assert not tail.is_heavy


def test_the_far_waits_of_jobs_of_one_size_are_those_of_the_true_queue():
    queue = lq.LevyQueue(lq.CompoundPoisson(0.15, size=3.0), service_rate=2.5)
    true, beaten = queue.workload().isf(1e-3), 0
    for seed in range(12):
        X = queue.simulate(np.arange(3000) * 0.6, random_state=seed)
        model = lq.GridProbeExponentEstimator(0.6, service_rate=2.5).fit(X)
        beaten += model.tail_.pvalue < 0.025
        assert not model.tail_.is_lower_limit(model.queue_, 1e-3)
        assert model.queue_.workload().isf(1e-3) == pytest.approx(true, rel=0.2)
    assert beaten


def test_pareto_sizes_beat_a_light_law_with_lumps():
    runs, samples = 50, 7 * stats.pareto(2.0).rvs((50, 2000), rng())
    missed = sum(not fit_log(sizes, "observed").tail_.is_heavy for sizes in samples)
    assert missed <= stats.binom(runs, 0.02).isf(0.01)


def test_spikes_are_not_large_jobs():
    values = study.readings("exponential", rng())[:, 1]
    spikes = 10 * stats.pareto(1.5).rvs(50, rng())
    for offset in range(3):
        values[50 + offset :: 100] += spikes
        assert not rises_are_heavy(values)


def test_bursts_are_not_large_jobs():
    speeds = np.repeat(rng().choice([0.3, 1.0, 6.0], 500, p=[0.7, 0.25, 0.05]), 20)
    work = rng(1).gamma(rng(2).poisson(0.9 * speeds))
    net = np.cumsum(work - 1.0)
    assert not rises_are_heavy(net - np.minimum.accumulate(np.minimum(net, 0)))


@pytest.mark.slow
def test_ruin_beyond_the_largest_claim_is_within_a_factor_of_two():
    extended, observed = np.median(repeat(study.ruin_ratios, 60, "test of ruin"), axis=0)
    assert 0.5 < extended < 2
    assert observed < 0.5


def test_a_fit_that_follows_a_light_tail_is_not_extended():
    light, heavy = (
        lq.LevyQueue(lq.CompoundPoisson(0.6 / law.mean(), law)).simulate(
            np.arange(20_000.0), initial=0.0, random_state=0
        )
        for law in (stats.expon(), stats.pareto(2.2))
    )
    model = lq.GridProbeExponentEstimator(1.0)
    assert model.fit(heavy).tail_.extended
    assert not model.follow(lq.GridProbeExponentEstimator(1.0).fit(light)).fit(heavy).tail_.extended
