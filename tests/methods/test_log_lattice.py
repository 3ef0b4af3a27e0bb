import numpy as np
import pytest
from numpy.testing import assert_allclose

from lqestim.methods._log_lattice import lattice_weights

ALPHA = np.geomspace(1e-9, 1e5, 300)


@pytest.mark.parametrize(
    "inflow", [lambda a: -np.expm1(-3 * a) / (3 * a), lambda a: 1 / (1 + 3 * a)]
)
def test_the_lattice_carries_the_inflow_of_constant_and_exponential_jobs(inflow):
    nodes, weights = lattice_weights(ALPHA, origin=0.7)
    assert len(nodes) < len(ALPHA) / 2
    assert_allclose(weights @ inflow(nodes), inflow(ALPHA), atol=5e-6)


def test_zero_and_the_origin_need_only_themselves():
    nodes, weights = lattice_weights(np.array([0.7, 0.0]), origin=0.7)
    assert nodes.tolist() == [0.0, 0.7]
    assert weights.toarray().tolist() == [[0, 1], [1, 0]]
