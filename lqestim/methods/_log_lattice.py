"""Interpolation of a costly function of α from a lattice that is even in log α.

A Laplace transform is analytic in log α within π/2 of the real line, whatever the law, so a few
nodes to the octave carry it. The lattice is fixed, so that later questions meet the same nodes.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from lqestim._base import Array

# Two nodes to the octave and a polynomial through the nearest eight leave an error of a few parts
# in a million, for constant job sizes, whose transform is the least smooth.
_PER_OCTAVE = 2
_STENCIL = np.arange(-3, 5)
_OTHERS = ~np.eye(len(_STENCIL), dtype=bool)
_DENOMINATORS = np.subtract.outer(_STENCIL, _STENCIL).prod(axis=1, where=_OTHERS)


def lattice_weights(alpha: Array, origin: float) -> tuple[Array, sparse.csr_array]:
    """The nodes that ``alpha`` needs, and the matrix that takes values there to values at it.

    ``origin`` is a node. So is 0, which serves only itself.
    """
    positive = alpha > 0
    position = _PER_OCTAVE * (np.log2(np.where(positive, alpha, origin)) - np.log2(origin))
    cell = np.floor(position)[:, None]
    distances = position[:, None] - cell - _STENCIL
    weights = np.where(_OTHERS, distances[:, None], 1.0).prod(axis=2) / _DENOMINATORS
    points = np.where(positive[:, None], origin * 2.0 ** ((cell + _STENCIL) / _PER_OCTAVE), 0.0)
    rows, columns = np.nonzero(weights)
    nodes, which = np.unique(points[rows, columns], return_inverse=True)
    shape = len(alpha), len(nodes)
    return nodes, sparse.csr_array((weights[rows, columns], (rows, which)), shape=shape)
