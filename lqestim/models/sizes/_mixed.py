"""The size of a job that may come from any of several streams."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lqestim._base import Array
from lqestim.distributions import Lines, snap_to_atoms
from lqestim.models.sizes._discrete import DiscreteSizes
from lqestim.models.sizes._gamma import GammaSizes
from lqestim.models.sizes._size_law import JobSizeLaw


def mix_sizes(laws: Sequence[Any], weights: Sequence[float]) -> JobSizeLaw:
    """Return the mixture of job-size laws, in the simplest class that can hold it."""
    if len(laws) == 1:
        return laws[0]

    def joined(name: str) -> Array:
        return np.concatenate([getattr(law, name) for law in laws])

    kinds = {type(law) for law in laws}
    if kinds not in ({DiscreteSizes}, {GammaSizes}):
        return MixedSizes(laws, weights)
    mass = joined("weights") * np.repeat(weights, [len(law.weights) for law in laws])
    if kinds == {DiscreteSizes}:
        return DiscreteSizes(joined("values"), mass)
    return GammaSizes(joined("shapes"), joined("scales"), mass)


class MixedSizes(JobSizeLaw):
    """A mixture of job-size laws of different kinds."""

    def __init__(self, laws: Sequence[JobSizeLaw], weights: Sequence[float]) -> None:
        self.laws = tuple(laws)
        self.weights = np.array(weights) / np.sum(weights)

    def __repr__(self) -> str:
        return f"<mixture of {', '.join(map(repr, self.laws))}>"

    def _average(self, function: Callable[[JobSizeLaw], Any]) -> Any:
        return sum(w * function(law) for w, law in zip(self.weights, self.laws, strict=True))

    @property
    def decay_limit(self) -> float:
        return min(law.decay_limit for law in self.laws)

    @property
    def _is_tabulated(self) -> bool:  # type: ignore[override]
        return any(law._is_tabulated for law in self.laws)

    @property
    def _atoms(self) -> tuple[Array, Array]:
        values, masses = zip(*(law._atoms for law in self.laws), strict=True)
        weighted = [weight * mass for weight, mass in zip(self.weights, masses, strict=True)]
        return np.concatenate(values), np.concatenate(weighted)

    @cached_property
    def _condensed(self) -> JobSizeLaw:  # type: ignore[override]
        laws = tuple(law._condensed for law in self.laws)
        return self if laws == self.laws else MixedSizes(laws, list(self.weights))

    def _typical_value(self) -> float:
        return self._average(lambda law: law._typical_value())

    def _isf(self, p: Array) -> Array:
        return snap_to_atoms(super()._isf(p), np.sort(self._atoms[0]))

    def support(self) -> tuple[float, float]:
        lowest, highest = zip(*(law.support() for law in self.laws), strict=True)
        return min(lowest), max(highest)

    def _sf(self, x: Array) -> Array:
        return self._average(lambda law: law._sf(x))

    def _pdf(self, x: Array) -> Array:
        return self._average(lambda law: law._pdf(x))

    def _moment(self, order: int) -> float:
        return self._average(lambda law: law._moment(order))

    def _transform(self, alpha: Array, order: int) -> Array:
        return self._average(lambda law: law._transform(alpha, order))

    def _complement(self, alpha: Array) -> Array:
        return self._average(lambda law: law._complement(alpha))

    def _complement_on_lines(self, lines: Lines) -> Array:
        return self._average(lambda law: law._complement_on_lines(lines))

    def _rvs(self, count: int, generator: np.random.Generator) -> Array:
        return draw_from_mixture([law._rvs for law in self.laws], self.weights, count, generator)

    def _excess_rvs(self, count: int, generator: np.random.Generator) -> Array:
        shares = self.weights * [law.mean() for law in self.laws]
        return draw_from_mixture([law._excess_rvs for law in self.laws], shares, count, generator)


def draw_from_mixture(
    samplers: Sequence[Callable[[int, np.random.Generator], Array]],
    shares: Array,
    count: int,
    generator: np.random.Generator,
) -> Array:
    """Draw from the samplers, each in proportion to its share."""
    which = generator.choice(len(shares), count, p=shares / shares.sum())
    draws = np.empty(count)
    for index in np.unique(which):
        chosen = which == index
        draws[chosen] = samplers[index](int(chosen.sum()), generator)
    return draws
