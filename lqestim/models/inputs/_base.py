"""What every input of a queue offers, and the sum of inputs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lqestim._base import Array, check_count
from lqestim.distributions import Lines
from lqestim.models.sizes._mixed import draw_from_mixture
from lqestim.persistence import Persistent


class LevyInput(Persistent):
    """Work that flows in: J(t) = drift · t + σW(t) + upward jumps with Lévy measure ν.

    Independent inputs add with ``+``.

    Attributes
    ----------
    sigma, drift : float
        The Brownian part and the steady inflow; 0 where there is none.
    """

    sigma: float = 0.0
    drift: float = 0.0

    @property
    def components(self) -> tuple[LevyInput, ...]:
        """The terms of a sum of inputs; for any other input, itself alone."""
        return (self,)

    @property
    def decay_limit(self) -> float:
        """sup{s: E e^{sJ(1)} < ∞}: 0 for heavy-tailed jumps."""
        return math.inf

    def cumulant(self, order: int) -> float:
        """Return a cumulant of J(1): its mean for order 1, its variance for 2. May be ``inf``."""
        order = check_count("order", order)
        return self._jump_moment(order) + {1: self.drift, 2: self.sigma**2}.get(order, 0.0)

    def __add__(self, other: Any) -> LevyInput:
        if not isinstance(other, LevyInput):
            return NotImplemented
        return InputSum(self.components + other.components)

    def __radd__(self, other: Any) -> LevyInput:
        # sum() starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def _jump_moment(self, order: int) -> float:
        """Return ∫ x^order ν(dx)."""
        return 0.0

    def _jump_exponent(self, alpha: Array, derivative: int = 0) -> Array:
        """Return a derivative of ∫ (1 − e^{−αx}) ν(dx); infinite where a real α diverges."""
        return np.zeros_like(alpha)

    def _jump_exponent_on_lines(self, lines: Lines) -> Array:
        return self._jump_exponent(lines.nodes)

    def _sped_up(self, factor: float) -> LevyInput:
        """Return the input J(factor · t): every cumulant is ``factor`` times as large."""
        raise NotImplementedError

    def _condensed(self) -> LevyInput:
        """Return the input with large samples of sizes condensed; itself if there are none."""
        return self

    def _excess_rvs(self, count: int, generator: np.random.Generator) -> Array:
        """Draw from the density proportional to ν(x, ∞)."""
        raise NotImplementedError


class InputSum(LevyInput):
    """The sum of independent inputs, as ``+`` makes it."""

    def __init__(self, components: tuple[LevyInput, ...]) -> None:
        self._components = components
        self.sigma = math.hypot(*(part.sigma for part in components))
        self.drift = math.fsum(part.drift for part in components)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self._components))

    @property
    def components(self) -> tuple[LevyInput, ...]:
        return self._components

    @property
    def decay_limit(self) -> float:
        return min(part.decay_limit for part in self._components)

    def _jump_moment(self, order: int) -> float:
        return sum(part._jump_moment(order) for part in self._components)

    def _jump_exponent(self, alpha: Array, derivative: int = 0) -> Array:
        parts = (part._jump_exponent(alpha, derivative) for part in self._components)
        return sum(parts, np.zeros_like(alpha))

    def _excess_rvs(self, count: int, generator: np.random.Generator) -> Array:
        shares = np.array([part._jump_moment(1) for part in self._components])
        samplers = [part._excess_rvs for part in self._components]
        return draw_from_mixture(samplers, shares, count, generator)

    def _jump_exponent_on_lines(self, lines: Lines) -> Array:
        return np.sum([part._jump_exponent_on_lines(lines) for part in self._components], axis=0)

    def _condensed(self) -> LevyInput:
        parts = tuple(part._condensed() for part in self._components)
        return self if parts == self._components else InputSum(parts)

    def _sped_up(self, factor: float) -> LevyInput:
        return InputSum(tuple(part._sped_up(factor) for part in self._components))
