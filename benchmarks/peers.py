"""The same work done with other libraries, or as one would write it by hand."""

import ciw
import mpmath
import numpy as np
from arch.bootstrap import StationaryBootstrap
from scipy import optimize, special


def ciw_simulation(load, duration):
    """An M/M/1 queue with mean size 1, simulated."""
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(load)],
        service_distributions=[ciw.dists.Exponential(1.0)],
        number_of_servers=[1],
    )
    ciw.seed(0)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(duration)
    return simulation


def ciw_replay(arrivals, sizes, servers):
    """The waits of given jobs, in the order of their arrival."""
    gaps = [*np.diff(arrivals, prepend=0.0).tolist(), float("inf")]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential(gaps)],
        service_distributions=[ciw.dists.Sequential(sizes.tolist())],
        number_of_servers=[servers],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(len(arrivals))
    jobs = sorted(simulation.get_all_records(), key=lambda job: job.id_number)
    return np.array([job.waiting_time for job in jobs])


def numpy_direct(values, alphas, rate):
    """(7) of Nieman, Mandjes and Ravner, with one pass over the data for each α."""
    n, idle = len(values) - 1, np.mean(values[1:] == 0)
    estimates = []
    for alpha in alphas:
        factor = np.exp(-alpha * values)
        estimates.append((rate * (factor[-1] - factor[0]) / n + alpha * idle) / factor[1:].mean())
    return np.array(estimates)


def arch_standard_errors(values, alphas, rate, n_resamples, block_length):
    resampler = StationaryBootstrap(block_length, values, seed=0)
    return resampler.apply(lambda x: numpy_direct(x, alphas, rate), n_resamples).std(axis=0)


def mpmath_wait_tail(points, rate, shape, scale):
    """P(W > t) with Gamma sizes, by inverting the Pollaczek-Khinchine transform."""
    load = rate * shape * scale

    def transform(s):
        return 1 / s - (1 - load) / (s - rate + rate * (1 + scale * s) ** -shape)

    return np.array([float(mpmath.invertlaplace(transform, t, method="talbot")) for t in points])


def scalar_saddlepoint_tail(points, rate, sizes):
    """Lugannani and Rice's P(W > t) for observed sizes, with a root search for each point."""
    load = rate * sizes.mean()

    def cumulants(s):
        """K, K′ and K″ of the wait given that it is positive."""
        tilted = np.exp(s * sizes)
        excess = np.expm1(s * sizes).mean() / s
        first = ((sizes * tilted).mean() - excess) / s
        second = ((sizes**2 * tilted).mean() - 2 * first) / s
        rest = 1 - rate * excess
        value = np.log((1 - load) * excess / sizes.mean() / rest)
        slope = first / excess + rate * first / rest
        curvature = second / excess - (first / excess) ** 2 + rate * second / rest
        return value, slope, curvature + (rate * first / rest) ** 2

    pole = optimize.brentq(lambda s: rate * np.expm1(s * sizes).mean() - s, 1e-6, 10 / sizes.mean())
    tail = []
    for t in points:
        s = optimize.brentq(lambda s, t=t: cumulants(s)[1] - t, -10 / t, pole * (1 - 1e-9))
        value, _, curvature = cumulants(s)
        w, u = np.sign(s) * np.sqrt(2 * (s * t - value)), s * np.sqrt(curvature)
        tail.append(special.ndtr(-w) + np.exp(-w * w / 2) / np.sqrt(2 * np.pi) * (1 / u - 1 / w))
    return load * np.array(tail)
