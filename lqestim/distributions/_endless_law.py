"""The law of a quantity that grows without end."""

from __future__ import annotations

import math

import numpy as np

from lqestim._base import Array
from lqestim.distributions._law import Law


class EndlessLaw(Law):
    """All the mass is at infinity: every finite level is exceeded, and every moment is ``inf``."""

    def __repr__(self) -> str:
        return "<endless>"

    def support(self) -> tuple[float, float]:
        return math.inf, math.inf

    def _sf(self, x: Array) -> Array:
        return np.ones(x.shape)

    def _pdf(self, x: Array) -> Array:
        return np.zeros(x.shape)

    def _isf(self, p: Array) -> Array:
        return np.full(p.shape, math.inf)

    def _moment(self, order: int) -> float:
        return math.inf
