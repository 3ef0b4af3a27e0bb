"""The busy period, and the time to clear a backlog."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import lqestim as lq
from tests.models.queues import SERVICE_RATE, make_queue
from tests.models.references import gamma_busy_tail, lattice_busy_masses


@pytest.mark.parametrize(("shape", "load"), [(0.4, 0.5), (3, 0.05), (3, 0.8), (50.5, 0.8)])
def test_gamma_sizes_match_takacs(shape, load):
    """A shape of 50 ripples at multiples of the mean size, which a short series would miss."""
    queue = lq.LevyQueue(lq.CompoundPoisson(load, stats.gamma(shape, scale=2 / shape)), 2.0)
    t = np.geomspace(1e-3, queue.busy_period().isf(1e-10), 30)
    exact = gamma_busy_tail(load, shape, 1 / shape, t, jobs=2500)
    assert_allclose(queue.busy_period().sf(t), exact, atol=1e-8, rtol=0)
    assert_allclose(queue.busy_period().sf(t), exact, rtol=1e-4)


@pytest.mark.parametrize("load", [0.1, 0.99])
def test_constant_sizes_give_borels_law(load):
    busy = lq.LevyQueue(lq.CompoundPoisson(load / 0.1, 0.3), 3.0).busy_period()
    n = np.arange(1, 200)
    borel = np.cumsum(stats.poisson.pmf(n - 1, load * n) / n)
    assert_allclose(busy.cdf(0.1 * n), borel, atol=1e-9)
    assert_allclose(busy.cdf(0.1 * n + 0.099), borel, atol=1e-9)
    assert busy.ppf((borel[1] + borel[2]) / 2) == pytest.approx(0.3, rel=1e-14)


@pytest.mark.parametrize("count", [3, 20, 200])
def test_observed_sizes_match_the_ballot_theorem(count):
    sizes = np.ceil(np.random.default_rng(count).exponential(60, count)).astype(int)
    rate = 1.4 / sizes.mean()
    masses = lattice_busy_masses(rate, np.bincount(sizes) / count, 0.5, 1500)
    busy = lq.LevyQueue(lq.CompoundPoisson(rate, sizes), 2.0).busy_period()
    assert_allclose(busy.cdf(0.5 * np.arange(1500)), np.cumsum(masses), atol=5e-5)


@pytest.mark.parametrize("kind", ["lognormal", "uniform", "two streams", "flow and jobs"])
def test_transform_solves_kendalls_equation(kind):
    """E e^{−qB} = E e^{−ψ(q)X}, which is 1 − (drain · ψ(q) − q)/rate."""
    queue = make_queue(kind)
    rate = sum(getattr(part, "rate", 0) for part in queue.input.components)
    t = np.append(0, np.geomspace(1e-6, 200, 200_000))
    for q in 0.1, 2.0:
        found = q * integrate.trapezoid(np.exp(-q * t) * queue.busy_period().sf(t), t)
        exact = ((SERVICE_RATE - queue.input.drift) * queue.psi(q) - q) / rate
        assert found == pytest.approx(exact, abs=2e-5 if kind == "two streams" else 1e-7)


def test_moments_are_the_textbook_ones():
    queue = make_queue("lognormal", 0.6)
    service = stats.lognorm(1.2, scale=1 / SERVICE_RATE)
    assert queue.busy_period().mean() == pytest.approx(service.mean() / 0.4)
    assert queue.busy_period().moment(2) == pytest.approx(service.moment(2) / 0.4**3)


@pytest.mark.parametrize("backlog", [0.01, 3.0, 3000.0])
def test_brownian_clearing_time_is_inverse_gaussian(backlog):
    law = lq.LevyQueue(lq.BrownianMotion(1.5, drift=0.5), 2.5).busy_period(initial=backlog)
    shape = (backlog / 1.5) ** 2
    exact = stats.invgauss(backlog / 2 / shape, scale=shape)
    t = law.ppf([1e-4, 0.1, 0.5, 0.9, 1 - 1e-6])
    assert_allclose(law.cdf(t), exact.cdf(t), atol=1e-7)
    assert (law.mean(), law.var()) == pytest.approx((exact.mean(), exact.var()))


def test_gamma_clearing_time_has_kendalls_density():
    law = lq.LevyQueue(lq.GammaProcess(3.0, 2.0), 2.5).busy_period(initial=2.0)
    t = np.array([0.9, 1.5, 4.0, 20.0])
    assert_allclose(law.pdf(t), 2 / t * stats.gamma.pdf(2.5 * t - 2, 3 * t, scale=0.5), rtol=1e-4)
    assert law.support()[0] == 0.8


def test_a_backlog_clears_at_once_if_no_job_comes():
    law = make_queue("exponential").busy_period(initial=5.0)
    assert_allclose(law.cdf([1.999, 2.0]), [0, np.exp(-0.875 * 2)], atol=1e-12)


@pytest.mark.parametrize("load", [1.0, 1.001, 1.6])
def test_at_a_load_of_one_or_more_the_bessel_density_still_holds(load):
    law, service = make_queue("exponential", load).busy_period(), SERVICE_RATE / 2

    def density(t):
        decay = np.exp(-t * service * (load**0.5 - 1) ** 2)
        return special.ive(1, 2 * t * service * load**0.5) * decay / (t * load**0.5)

    times = [0.1, 3.0, 80.0]
    assert_allclose(law.cdf(times), [integrate.quad(density, 0, t)[0] for t in times], atol=1e-7)
    assert law.cdf(1e30) == pytest.approx(1 / load, abs=1e-9)
    assert law.mean() == law.var() == np.inf
    assert np.isinf(law.ppf(0.9995)) == (load > 1)


def test_an_overloaded_brownian_queue_may_never_clear_its_backlog():
    law, times = make_queue("brownian", 1.2).busy_period(initial=2.0), np.array([0.5, 4.0, 1e9])
    # Given that it does, the time is that of the queue with the opposite drift.
    given = stats.invgauss(1.69 / (0.5 * 2.0), scale=4 / 1.69).cdf(times)
    assert_allclose(law.cdf(times), np.exp(-2 * 0.5 * 2.0 / 1.69) * given, atol=1e-7)


def test_an_overloaded_queue_of_constant_sizes_keeps_borels_atoms():
    n = np.arange(1, 6)
    atoms = stats.poisson(1.3 * n).pmf(n - 1) / n
    assert_allclose(
        make_queue("constant", 1.3).busy_period().cdf(0.6 * n), atoms.cumsum(), atol=1e-6
    )
