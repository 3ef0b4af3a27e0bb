"""The stationary workload, the wait and the sojourn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import lqestim as lq
from lqestim.exceptions import UnstableQueueError
from tests.models.queues import OTHER_INPUTS, SERVICE_RATE, SIZES, make_queue
from tests.models.references import erlang_wait_tail, lattice_tail

SMOOTH = ["erlang", "gamma", "weibull", "heavy weibull", "lognormal", "lomax", "inverse gaussian"]
CORNERED = ["uniform", "pareto", "shifted"]
DISCRETE = ["constant", "three values", "claims"]


def reference(kind, queue, end, **options):
    size = np.atleast_1d(SIZES[kind]) if kind in DISCRETE else SIZES[kind]
    return lattice_tail(queue.input.rate, size, SERVICE_RATE, end, **options)


@pytest.mark.parametrize("load", [0.1, 0.8, 0.99])
@pytest.mark.parametrize("kind", SMOOTH + CORNERED + DISCRETE)
def test_wait_matches_the_lattice_method(kind, load):
    queue = make_queue(kind, load)
    x, tail = reference(kind, queue, 10 * queue.input.size.mean(), cells=2**14)
    wait = queue.waiting_time()
    assert_allclose(
        wait.sf(x / SERVICE_RATE), tail, atol=1e-5 if kind in DISCRETE else 1e-7, rtol=0
    )
    assert wait.cdf(0) == pytest.approx(1 - load, rel=1e-12)


@pytest.mark.parametrize("kind", ["erlang", "weibull", "lognormal", *CORNERED, *DISCRETE])
def test_sojourn_matches_the_lattice_method(kind):
    queue = make_queue(kind, 0.6)
    x, tail = reference(kind, queue, 8.01 * queue.input.size.mean(), with_job=True)
    found = queue.sojourn_time().sf(x / SERVICE_RATE)
    assert_allclose(found, tail, atol=5e-5 if kind in DISCRETE else 1e-7, rtol=0)


@pytest.mark.parametrize("load", [0.05, 0.7])
@pytest.mark.parametrize("kind", ["gamma", "weibull", "uniform", "inverse gaussian", *DISCRETE])
def test_light_tails_keep_their_digits_down_to_1e_10(kind, load):
    queue = make_queue(kind, load)
    end = queue.workload().isf(1e-10)
    x, tail = reference(kind, queue, end, tilt=20 / end)
    assert tail[-1] == pytest.approx(1e-10, rel=2e-3)
    assert_allclose(queue.workload().sf(x), tail, rtol=5e-4)


@pytest.mark.parametrize("kind", ["gamma", "uniform", "claims", "gamma process", "everything"])
def test_heavy_traffic_tail_is_the_residue_at_the_pole(kind):
    queue = make_queue(kind, 0.99)
    decay = queue.adjustment_coefficient()
    x = np.array([5, 12, 23]) / decay
    residue = -queue.exponent(0, derivative=1) / queue.exponent(-decay, derivative=1)
    assert_allclose(queue.workload().sf(x), residue * np.exp(-decay * x), rtol=1e-4)


@pytest.mark.parametrize("load", [1e-6, 0.3, 0.99])
@pytest.mark.parametrize("kind", ["exponential", "erlang", "flow and jobs"])
def test_inversion_agrees_with_the_closed_forms(kind, load):
    queue = make_queue(kind, load)
    for law in queue.waiting_time, queue.sojourn_time:
        x = np.linspace(0, law().isf(1e-10), 200)
        assert_allclose(law("inversion").sf(x), law().sf(x), rtol=1e-5)
        assert_allclose(law("inversion").pdf(x[1:]), law().pdf(x[1:]), rtol=1e-3)


@pytest.mark.parametrize("method", ["auto", "inversion"])
def test_mm1_and_brownian_laws_are_exponential(method):
    x = np.linspace(0, 8, 30)
    mm1 = lq.LevyQueue(lq.CompoundPoisson(1.5, stats.expon(scale=2)), 5.0)
    assert_allclose(mm1.waiting_time(method).sf(x), 0.6 * np.exp(-x), rtol=1e-7)
    assert_allclose(mm1.sojourn_time(method).sf(x), np.exp(-x), rtol=1e-7)
    brownian = lq.LevyQueue(lq.BrownianMotion(2.0, drift=1.0), 5.0).workload(method)
    assert_allclose(brownian.sf(x), np.exp(-2 * x), rtol=1e-7)
    assert_allclose(brownian.pdf(x), 2 * np.exp(-2 * x), rtol=1e-5)


def test_gamma_input_matches_the_integral_of_benes():
    """P(V > x) = (c − mean) ∫ f(x + ct; t) dt, for the density f of the input over a time t."""
    queue = lq.LevyQueue(lq.GammaProcess(3.0, 2.0), 2.5)
    for x in 1e-3, 0.2, 2.0, 20.0:
        integral, _ = integrate.fixed_quad(
            lambda u, x=x: (
                stats.gamma.pdf(x + 2.5 * np.exp(u), 3 * np.exp(u), scale=0.5) * np.exp(u)
            ),
            -20,
            7,
            n=600,
        )
        assert queue.workload().sf(x) == pytest.approx(integral, rel=1e-7)


@pytest.mark.parametrize("kind", [*OTHER_INPUTS, "poisson", "gamma mixture", "histogram"])
def test_tail_transforms_back_to_pollaczek_khinchine(kind):
    queue = make_queue(kind)
    x = np.geomspace(1e-12, 500, 40_001)
    tail = queue.workload().sf(x)
    for alpha in 0.1, 1.0, 30.0:
        transform = 1 - alpha * integrate.simpson(np.exp(-alpha * x) * tail, x=x)
        assert transform == pytest.approx(
            alpha * 0.3 * SERVICE_RATE / queue.exponent(alpha), abs=3e-7
        )
    assert queue.workload().moment(2) == pytest.approx(
        integrate.simpson(2 * x * tail, x=x), rel=1e-5
    )


def test_md1_sojourn_is_the_wait_shifted_and_has_an_atom():
    sojourn = lq.LevyQueue(lq.CompoundPoisson(2.0, 0.9), 3.0).sojourn_time()
    x = np.array([0, 0.5, 1, 2.2])
    assert_allclose(sojourn.sf(0.3 * (1 + x)), [erlang_wait_tail(0.6, y) for y in x], atol=3e-6)
    assert sojourn.cdf(0.2999) == 0
    assert sojourn.ppf(0.2) == pytest.approx(0.3, rel=1e-15)


@pytest.mark.parametrize("index", [1.1, 1.5, 2.5])
def test_power_tails_approach_the_asymptote_of_pakes(index):
    queue = lq.LevyQueue(lq.CompoundPoisson(1.2 * (index - 1), stats.lomax(index)), 2.0)
    x = queue.workload().isf([1e-5, 1e-7, 1e-12])
    assert_allclose(0.6 / 0.4 * x ** (1 - index), [1e-5, 1e-7, 1e-12], rtol=1e-2)


def test_a_barely_heavy_tail_keeps_its_exponential_stretch():
    """Nearly constant lognormal sizes have no moment generating function, but behave as if so."""
    wait = lq.LevyQueue(lq.CompoundPoisson(0.5, stats.lognorm(0.001))).waiting_time()
    assert wait.sf(21.0) == pytest.approx(erlang_wait_tail(0.5, 21), rel=0.1)


@pytest.mark.parametrize(
    ("size", "finite"),
    [(stats.pareto(2), 0), (stats.lomax(2.5), 1), (stats.fisk(3), 1), (stats.zipf(4.5), 2)],
)
def test_infinite_moments_are_inf(size, finite):
    queue = lq.LevyQueue(lq.CompoundPoisson(0.2, size))
    for law in queue.waiting_time(), queue.sojourn_time():
        assert list(np.isfinite([law.mean(), law.var()])) == [finite > 0, finite > 1]
    assert np.isfinite(queue.busy_period().var()) == (finite > 0)


@pytest.mark.parametrize("law", ["workload", "waiting_time", "sojourn_time"])
@pytest.mark.parametrize(
    "jobs", [(49, 1 / 49), (1, stats.uniform(0, 2)), (3, stats.expon()), (0.1, stats.pareto(0.9))]
)
def test_an_unstable_queue_has_no_stationary_law(jobs, law):
    with pytest.raises(UnstableQueueError, match="load is"):
        getattr(lq.LevyQueue(lq.CompoundPoisson(*jobs)), law)()


def test_questions_without_meaning_are_refused():
    queue = make_queue("gamma process")
    with pytest.raises(ValueError, match="has no jobs"):
        queue.sojourn_time()
    with pytest.raises(ValueError, match=r"busy_period\(initial=x\)"):
        queue.busy_period()
    with pytest.raises(ValueError, match="method must be one of"):
        make_queue("constant").sojourn_time("tijms")


def test_a_queue_without_input_is_always_empty():
    wait = lq.LevyQueue(lq.CompoundPoisson(0, 1.0)).waiting_time()
    assert (wait.cdf(0), wait.ppf(0.99), wait.mean(), wait.rvs(random_state=0)) == (1, 0, 0, 0)


@pytest.mark.parametrize("kind", ["gamma", "constant", "claims", "lomax"])
def test_one_point_alone_gives_what_the_whole_table_does(kind):
    law = make_queue(kind).workload()
    between_octaves = 1.2 * law._inversion.scale * (1 - 1e-3)
    for x in *law.isf([0.5, 1e-3, 1e-5, 1e-14]), between_octaves, 1e-9:
        in_whole_table = law.sf([x, 1e300])[0]
        assert_allclose([law.sf(x), law.sf_once(x)], in_whole_table, rtol=1e-8)
