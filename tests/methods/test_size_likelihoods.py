"""The likelihoods behind the job sizes, against closed forms, simulation and differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_less
from scipy import stats

import lqestim as lq
from lqestim.methods.sizes._cells import Cells, PoissonSums, StationaryWorkloads
from lqestim.methods.sizes._pieces import Pieces, even_pieces, indivisible_atoms, observed_pieces
from lqestim.methods.sizes._scoring import free_design, maximise
from lqestim.methods.sizes._transitions import PoissonTransitions
from lqestim.models.sizes._piecewise import PiecewiseSizes
from lqestim.records._record import Record

# Two uniform pieces and an atom, at load 0.525.
PIECES = Pieces(np.array([0.0, 1.0, 0.7]), np.array([0.5, 4.0, 0.7]), np.array([0.4, 0.1, 0.25]))
CELLS = Cells(0.02, 60.0)
TAILS = CELLS.tails(PIECES.lower, PIECES.upper)


def poisson_sums(n=100_000):
    rng, rate = np.random.default_rng(0), PIECES.masses.sum()
    drains = rng.choice([0.5, 3.0], n)
    owners = np.repeat(np.arange(n), rng.poisson(rate * drains))
    values = np.bincount(owners, PiecewiseSizes(*PIECES).rvs(len(owners), rng), n)
    return PoissonSums(CELLS, TAILS, values, drains, rate)


def stationary_workloads(n=100_000):
    rng, size = np.random.default_rng(0), PiecewiseSizes(*PIECES)
    owners = np.repeat(np.arange(n), rng.geometric(1 - PIECES.masses @ PIECES.means, n) - 1)
    values = np.bincount(owners, size._excess_rvs(len(owners), rng), n)
    return StationaryWorkloads(CELLS, TAILS, PIECES.means, values, 1.0)


def mm1_transitions(sampling_rate, load):
    """The part, the true rates of its pieces, and the queue. Sizes have mean 2."""
    queue = lq.LevyQueue(lq.CompoundPoisson(load / 2, stats.expon(scale=2.0)))
    values = queue.simulate(lq.poisson_times(sampling_rate, 2000, 0), 0.0, 1)
    pieces = even_pieces(2.0, 0.0, 40.0)
    cells = Cells(pieces.upper[0] / 4, max(values.max(), 40.0))
    rates = load / 2 * (np.exp(-pieces.lower / 2) - np.exp(-pieces.upper / 2))
    return PoissonTransitions(cells, pieces, Record(values), sampling_rate), rates, queue


@pytest.mark.parametrize("make", [poisson_sums, stationary_workloads])
def test_cell_probabilities_match_simulated_counts(make):
    part = make()
    chances = part.probabilities(PIECES.masses)
    assert_allclose(chances.sum(axis=(0, 2)), 1, atol=1e-3)
    expected = np.maximum(part.totals * chances, 0.0)
    assert_array_less(np.abs(part.counts - expected), 4.5 * np.sqrt(expected + 1))


@pytest.mark.parametrize("make", [poisson_sums, stationary_workloads])
def test_the_maximum_is_within_its_standard_errors_of_the_truth(make):
    part = make()
    rates, loss, *_ = maximise([part], np.full(3, 0.1), free_design(np.ones(3, bool)))
    errors = np.sqrt(np.linalg.inv(part.score(rates, np.eye(3))[1]).diagonal())
    assert_array_less(np.abs(rates - PIECES.masses), 4 * errors)
    assert_array_less(errors, 0.05 * PIECES.masses)
    assert loss <= part.loss(PIECES.masses)


@pytest.mark.parametrize("kind", ["sums", "stationary", "transitions"])
def test_the_score_is_the_slope_of_the_loss(kind):
    if kind == "transitions":
        part, rates, _ = mm1_transitions(0.7, 0.6)
    else:
        part, rates = (
            (poisson_sums if kind == "sums" else stationary_workloads)(5000),
            PIECES.masses,
        )
    rates = 0.8 * rates
    directions = rates[:, None] * np.random.default_rng(0).normal(1.0, 1.0, (len(rates), 4))
    differences = [part.loss(rates - 1e-5 * d) - part.loss(rates + 1e-5 * d) for d in directions.T]
    assert_allclose(part.score(rates, directions)[0], np.array(differences) / 2e-5, rtol=1e-4)


def test_the_stationary_law_is_impossible_at_load_1():
    assert np.isnan(stationary_workloads(100).loss(2 * PIECES.masses))


@pytest.mark.parametrize(
    ("sampling_rate", "load"), [(0.7, 0.6), (5.0, 0.9), (0.05, 0.3), (2.0, 1.4)]
)
def test_the_transition_density_of_the_mm1_queue(sampling_rate, load):
    part, rates, queue = mm1_transitions(sampling_rate, load)
    psi = queue.psi(sampling_rate)
    assert_allclose(part.psi(rates), psi, rtol=1e-3)

    # From empty, the workload is 0 or else exponential.
    atom = sampling_rate / psi
    decay, v, d = atom / 2, part.before, part.change
    peak = (1 - atom) * decay

    def free(d):
        rise = peak * psi / (psi + decay)
        return np.where(
            d > 0, rise * np.exp(-decay * abs(d)), (psi * atom + rise) * np.exp(-psi * abs(d))
        )

    y = v + d
    busy = free(d) + np.exp(-psi * v) * (peak * np.exp(-decay * y) - free(y))
    exact = np.where(y > 0, y * busy, atom * np.exp(-psi * v))
    errors = np.abs(part.densities(rates, psi) / exact - 1)
    assert np.average(errors, weights=part.counts) < 0.005
    assert errors[d < 8].max() < 0.05


def test_recurring_sums_become_atoms_and_their_own_sums_are_known():
    rng = np.random.default_rng(0)
    sums = np.append(np.repeat([0.3, 0.6, 1.0, 1.3], 20), rng.uniform(2, 3, 50))
    pieces = observed_pieces(sums + rng.normal(0, 1e-13, 130), np.ones(130), 1e-12, sums.max())
    assert_allclose(pieces.masses.sum(), 130)
    assert_allclose(pieces.lower[pieces.lower == pieces.upper], [0.3, 0.6, 1.0, 1.3])
    assert_allclose(pieces.lower[indivisible_atoms(pieces)], [0.3, 1.0])
